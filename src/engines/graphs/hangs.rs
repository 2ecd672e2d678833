//! Whether, at a point where no thread moves, every thread that has not ended waits for ever.
//!
//! A thread does if it can come to a round of a loop that reads only the last values, and that
//! cannot go any other way with them; or to a join of a thread that waits.

use super::builder::{Builder, Reading};
use super::halt::Halt;
use crate::execution::clocks::{EventId, Slot};
use crate::execution::conflicts::Flaw;
use crate::execution::event::Kind;
use crate::execution::event::NodeId;
use crate::system::machine::{Action, Word};

/// The most actions that a thread may take to come to the end of its round. A waiting loop has a few.
const MAX_DEPTH: u32 = 1024;

/// On success the graph has each thread's last round.
pub fn find(builder: &mut Builder<'_>) -> Result<Option<Flaw>, Halt> {
    let graph = &builder.graph;
    let has_given_up = |slot: Slot| graph[slot].stopped && builder.ended(graph[slot].id).is_none();
    if graph.slots().any(has_given_up) {
        return Ok(None);
    }
    let waiting: Vec<_> = graph.slots().filter(|&slot| !graph[slot].stopped).collect();
    let end = graph.end();
    // Most dead ends are no hangs, and threads hardly constrain each other: try each alone first.
    for thread in &waiting {
        let waits = all_wait(builder, std::slice::from_ref(thread), 0)?;
        builder.graph.truncate(end);
        if !waits {
            return Ok(None);
        }
    }
    if !all_wait(builder, &waiting, 0)? {
        return Ok(None);
    }
    let loops = |&&thread: &&Slot| matches!(builder.next(thread).action, Action::Idle { .. });
    let culprit = waiting.iter().find(loops).or(waiting.first()).copied();
    let mut flaw = None;
    for thread in waiting {
        if Some(thread) == culprit || matches!(builder.next(thread).action, Action::Idle { .. }) {
            let event = builder.graph.mark(thread, Kind::End);
            flaw = flaw.or((Some(thread) == culprit).then_some(Flaw::Hang(event)));
        }
    }
    Ok(flaw)
}

/// Takes each of `threads` to where it waits for ever, or leaves the graph as it was.
fn all_wait(builder: &mut Builder<'_>, threads: &[Slot], depth: u32) -> Result<bool, Halt> {
    let Some((&thread, others)) = threads.split_first() else { return Ok(true) };
    let (node, at) = (*builder.next(thread), builder.graph.end());
    let ways = match node.action {
        Action::Idle { actions } => {
            return Ok(is_endless(builder, thread, actions)? && all_wait(builder, others, 0)?);
        }
        Action::Join(id) => return Ok(builder.ended(id).is_none() && all_wait(builder, others, 0)?),
        _ if depth >= MAX_DEPTH => 0,
        Action::Load { .. } | Action::Update { .. } => {
            let graph = &builder.graph;
            (graph.memory[node.cell()].writes.len() - graph.floor(thread, node.cell())) as u64
        }
        Action::Choose(ways) => ways,
        Action::Fence(_) | Action::Allocate(_) => 1,
        _ => 0,
    };
    for way in 0..ways {
        builder.budget.spend(2)?;
        if goes_on(builder, thread, way)? && all_wait(builder, threads, depth + 1)? {
            return Ok(true);
        }
        builder.graph.truncate(at);
    }
    Ok(false)
}

/// Makes the next action in one way, and tells whether the memory is as it was.
fn goes_on(builder: &mut Builder<'_>, thread: Slot, way: u64) -> Result<bool, Halt> {
    let node = *builder.next(thread);
    match node.action {
        Action::Choose(_) => builder.choose(thread, way).map(|()| true),
        Action::Load { .. } | Action::Update { .. } => {
            let position = builder.graph.memory[node.cell()].writes.len() - 1 - way as usize;
            Ok(match builder.read(thread, position)? {
                Reading::Read => true,
                Reading::Updated => {
                    matches!(builder.next(thread).action, Action::Idle { actions: 2.. })
                }
                Reading::Taken(_) | Reading::Forbidden => false,
            })
        }
        _ => builder.act(thread).map(|()| true),
    }
}

fn is_endless(builder: &mut Builder<'_>, thread: Slot, actions: u32) -> Result<bool, Halt> {
    let graph = &builder.graph;
    let read_last = |id: EventId| {
        let event = &graph[id];
        !event.reads() || {
            let source = &graph.memory[event.cell].writes[graph[event.source].position as usize];
            source.value == graph.memory.last_value(event.cell)
        }
    };
    if !graph.round(thread, actions).all(read_last) {
        return Ok(false);
    }
    let head = graph.round(thread, actions).last().map(|first| graph[first].node);
    head.map_or(Ok(true), |head| can_leave(builder, head).map(|leaves| !leaves))
}

/// Whether some choices take a thread out of its loop, or change the memory, given the last values.
fn can_leave(builder: &mut Builder<'_>, head: NodeId) -> Result<bool, Halt> {
    let mut open = vec![head];
    while let Some(id) = open.pop() {
        builder.budget.spend(1)?;
        let node = builder.cache[id];
        match node.action {
            Action::Idle { .. } | Action::Blocked => {}
            Action::Load { .. } | Action::Update { .. } => {
                open.push(builder.child(id, builder.graph.memory.last_value(node.cell()))?);
            }
            Action::Commit(written) if written != node.answer => return Ok(true),
            Action::Commit(_) | Action::Fence(_) => open.push(builder.child(id, Word::default())?),
            Action::Choose(ways) => {
                for way in 0..ways {
                    open.push(builder.child(id, Word::new(way))?);
                }
            }
            _ => return Ok(true),
        }
    }
    Ok(false)
}
