//! Whether, at a point where no thread moves, every thread that has not ended waits for ever.
//!
//! A thread does if it can come to a round of a loop that reads only the last values, and that
//! cannot go any other way with them; or to a join of a thread that waits.

use super::cache::NodeId;
use super::clocks::{EventId, Slot};
use super::event::Kind;
use super::halt::{Flaw, Halt};
use super::rounds;
use super::stage::{Reading, Stage};
use crate::system::machine::{Action, Word};

/// The most actions that a thread may take to come to the end of its round.
const MAX_DEPTH: u32 = 1024;

/// On success the graph has each thread's last round.
pub fn find(stage: &mut Stage<'_>) -> Result<Option<Flaw>, Halt> {
    let graph = &stage.graph;
    let has_given_up = |slot: Slot| graph[slot].stopped && stage.ended(graph[slot].id).is_none();
    if graph.slots().any(has_given_up) {
        return Ok(None);
    }
    let waiting: Vec<_> = graph.slots().filter(|&slot| !graph[slot].stopped).collect();
    let end = graph.end();
    // Most dead ends are no hangs, and threads hardly constrain each other: try each alone first.
    for thread in &waiting {
        let waits = all_wait(stage, std::slice::from_ref(thread), 0)?;
        stage.graph.truncate(end);
        if !waits {
            return Ok(None);
        }
    }
    if !all_wait(stage, &waiting, 0)? {
        return Ok(None);
    }
    let loops = |&&thread: &&Slot| matches!(stage.next(thread).action, Action::Idle { .. });
    let culprit = waiting.iter().find(loops).or(waiting.first()).copied();
    let mut flaw = None;
    for thread in waiting {
        if Some(thread) == culprit || matches!(stage.next(thread).action, Action::Idle { .. }) {
            let event = stage.graph.mark(thread, Kind::End);
            flaw = flaw.or((Some(thread) == culprit).then_some(Flaw::Hang(event)));
        }
    }
    Ok(flaw)
}

/// Takes each of `threads` to where it waits for ever, or leaves the graph as it was.
fn all_wait(stage: &mut Stage<'_>, threads: &[Slot], depth: u32) -> Result<bool, Halt> {
    let Some((&thread, others)) = threads.split_first() else { return Ok(true) };
    let (node, at) = (*stage.next(thread), stage.graph.end());
    let ways = match node.action {
        Action::Idle { actions } => {
            return Ok(is_endless(stage, thread, actions)? && all_wait(stage, others, 0)?);
        }
        Action::Join(id) => return Ok(stage.ended(id).is_none() && all_wait(stage, others, 0)?),
        _ if depth >= MAX_DEPTH => 0,
        Action::Load { .. } | Action::Update { .. } => {
            let graph = &stage.graph;
            (graph.memory[node.cell()].writes.len() - graph.floor(thread, node.cell())) as u64
        }
        Action::Choose(ways) => ways,
        Action::Fence(_) | Action::Allocate(_) => 1,
        _ => 0,
    };
    for way in 0..ways {
        stage.budget.spend(2)?;
        if goes_on(stage, thread, way)? && all_wait(stage, threads, depth + 1)? {
            return Ok(true);
        }
        stage.graph.truncate(at);
    }
    Ok(false)
}

/// Makes the next action in one way, and tells whether the memory is as it was.
fn goes_on(stage: &mut Stage<'_>, thread: Slot, way: u64) -> Result<bool, Halt> {
    let node = *stage.next(thread);
    match node.action {
        Action::Choose(_) => stage.choose(thread, way).map(|()| true),
        Action::Load { .. } | Action::Update { .. } => {
            let position = stage.graph.memory[node.cell()].writes.len() - 1 - way as usize;
            Ok(match stage.read(thread, position)? {
                Reading::Read => true,
                Reading::Updated => {
                    matches!(stage.next(thread).action, Action::Idle { actions: 2.. })
                }
                Reading::Taken(_) | Reading::Forbidden => false,
            })
        }
        _ => stage.act(thread).map(|()| true),
    }
}

fn is_endless(stage: &mut Stage<'_>, thread: Slot, actions: u32) -> Result<bool, Halt> {
    let graph = &stage.graph;
    let read_last = |id: EventId| {
        let event = &graph[id];
        !event.reads() || {
            let source = &graph.memory[event.cell].writes[graph[event.source].position as usize];
            source.value == graph.memory.last_value(event.cell)
        }
    };
    if !rounds::round(graph, thread, actions).all(read_last) {
        return Ok(false);
    }
    let head = rounds::round(graph, thread, actions).last().map(|first| graph[first].node);
    head.map_or(Ok(true), |head| can_leave(stage, head).map(|leaves| !leaves))
}

/// Whether some choices take a thread out of its loop, or change the memory, given the last values.
fn can_leave(stage: &mut Stage<'_>, head: NodeId) -> Result<bool, Halt> {
    let mut open = vec![head];
    while let Some(id) = open.pop() {
        stage.budget.spend(1)?;
        let node = stage.cache[id];
        match node.action {
            Action::Idle { .. } | Action::Blocked => {}
            Action::Load { .. } | Action::Update { .. } => {
                open.push(stage.child(id, stage.graph.memory.last_value(node.cell()))?);
            }
            Action::Commit(written) if written != node.answer => return Ok(true),
            Action::Commit(_) | Action::Fence(_) => open.push(stage.child(id, Word::default())?),
            Action::Choose(ways) => {
                for way in 0..ways {
                    open.push(stage.child(id, Word::new(way))?);
                }
            }
            _ => return Ok(true),
        }
    }
    Ok(false)
}
