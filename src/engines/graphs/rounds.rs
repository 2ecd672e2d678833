//! What becomes of a thread that is at the end of an idle round.

use super::builder::Builder;
use super::halt::Halt;
use super::restart_state::Dropped;
use super::turn::Turn;
use crate::execution::clocks::Slot;
use crate::execution::memory::CellId;

/// Whether an idle round that touches `cell` would be the one that this execution keeps.
#[inline]
pub fn keeps(builder: &Builder<'_>, cell: CellId) -> bool {
    let Builder { graph, restart_state, .. } = builder;
    !restart_state.kept.is_empty()
        && graph.idle_rounds == 0
        && restart_state.kept.contains(&graph.memory[cell].location)
}

#[inline]
pub fn is_kept(builder: &Builder<'_>, thread: Slot, actions: u32) -> bool {
    let graph = &builder.graph;
    !builder.restart_state.kept.is_empty()
        && graph
            .round(thread, actions)
            .any(|it| graph[it].accessed().is_some_and(|it| keeps(builder, it)))
}

/// Leaves the dropped accesses of the round that `thread` has ended, in its turn if that saw the round begin.
pub fn drop_accesses(
    builder: &mut Builder<'_>,
    thread: Slot,
    actions: u32,
    turn: Option<&mut Turn>,
) -> Result<(), Halt> {
    let Builder { graph, restart_state, .. } = builder;
    let mut turn = turn.filter(|turn| graph.round(thread, actions).all(|it| it >= turn.play.first));
    let mut expected = true;
    for event in graph.round(thread, actions).map(|event| &graph[event]) {
        let Some(cell) = event.accessed() else { continue };
        let access = Dropped::of(event);
        expected &= restart_state.expects(access);
        match &mut turn {
            Some(turn) if turn.dropped.contains(&(cell, access)) => {}
            Some(turn) => turn.dropped.push((cell, access)),
            None => _ = restart_state.spanning.insert((graph.memory[cell].location, access)),
        }
    }
    if expected { Ok(()) } else { Err(Halt::Restart) }
}
