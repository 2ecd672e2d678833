//! What becomes of a thread that is at the end of an idle round.

use super::clocks::{EventId, Slot};
use super::event::Kind;
use super::graph::Graph;
use super::halt::Halt;
use super::lore::Ghost;
use super::memory::CellId;
use super::stage::Stage;
use super::turn::Turn;

/// The events of the last `actions` actions of `thread`, from the latest back.
pub fn round(graph: &Graph, thread: Slot, actions: u32) -> impl Iterator<Item = EventId> {
    let mut left = i64::from(actions);
    graph.backwards(thread).take_while(move |&event| {
        let belongs = left > 0;
        left -= if graph[event].kind == Kind::Update { 2 } else { 1 };
        belongs
    })
}

/// Whether an idle round that touches `cell` would be the one that this execution keeps.
#[inline]
pub fn keeps(stage: &Stage<'_>, cell: CellId) -> bool {
    let Stage { graph, lore, .. } = stage;
    !lore.kept.is_empty()
        && graph.idle_rounds == 0
        && lore.kept.contains(&graph.memory[cell].location)
}

#[inline]
pub fn is_kept(stage: &Stage<'_>, thread: Slot, actions: u32) -> bool {
    let graph = &stage.graph;
    !stage.lore.kept.is_empty()
        && round(graph, thread, actions)
            .any(|it| graph[it].accessed().is_some_and(|it| keeps(stage, it)))
}

/// Leaves the ghosts of the round that `thread` has ended, in its turn if that saw the round begin.
pub fn bury(
    stage: &mut Stage<'_>,
    thread: Slot,
    actions: u32,
    turn: Option<&mut Turn>,
) -> Result<(), Halt> {
    let Stage { graph, lore, .. } = stage;
    let mut turn =
        turn.filter(|turn| round(graph, thread, actions).all(|it| it >= turn.play.first));
    let mut expected = true;
    for event in round(graph, thread, actions).map(|event| &graph[event]) {
        let Some(cell) = event.accessed() else { continue };
        let ghost = Ghost::of(event);
        expected &= lore.expects(ghost);
        match &mut turn {
            Some(turn) if turn.ghosts.contains(&(cell, ghost)) => {}
            Some(turn) => turn.ghosts.push((cell, ghost)),
            None => _ = lore.wanderers.insert((graph.memory[cell].location, ghost)),
        }
    }
    if expected { Ok(()) } else { Err(Halt::Restart) }
}
