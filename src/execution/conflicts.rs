//! Data races, and accesses outside a block's lifetime. Each check is of the graph's last event.

use super::clocks::EventId;
use super::event::{Event, Kind};
use super::graph::Graph;

/// What is wrong with a graph, as [`Fault`](crate::system::machine::Fault) says of a history.
#[derive(Clone, Copy, Debug)]
pub enum Flaw {
    Failed(EventId),
    Race(EventId, EventId),
    Dead { access: EventId, free: EventId },
    Unborn { access: EventId, allocation: EventId },
    Hang(EventId),
}

/// An earlier access that races with the access `id`, in a graph that had no race before it.
///
/// There a plain write is ordered with every other access, so what precedes the last one is safe.
#[inline]
pub fn race(graph: &Graph, id: EventId) -> Option<Flaw> {
    let event = &graph[id];
    let (cell, atomic) = (&graph.memory[event.cell], event.ordering.is_atomic());
    let last_plain = cell.plain_writes.iter().rev().copied().find(|&write| write != id);
    let conflicts: &[EventId] = match (event.writes(), atomic) {
        (false, true) => &[],
        (false, false) => &cell.stores,
        (true, true) => &cell.plain_reads,
        (true, false) => &cell.accesses,
    };
    let since = conflicts.iter().rev().copied().take_while(|&other| Some(other) > last_plain);
    let other = since.chain(last_plain).find(|&other| !happens_before(graph, other, event))?;
    Some(Flaw::Race(other, id))
}

/// What is wrong with the time at which `id` accesses, allocates or frees its block.
#[inline]
pub fn untimely(graph: &Graph, id: EventId) -> Option<Flaw> {
    let event = &graph[id];
    let lifetime = &graph.memory[match event.kind {
        Kind::Allocate(block) | Kind::Free(block) => block,
        _ => graph.memory[event.cell].block,
    }];
    if let Some(free) = lifetime.free.filter(|&free| free != id) {
        return Some(Flaw::Dead { access: id, free });
    }
    if let Some(allocation) = lifetime.allocation.filter(|&it| !happens_before(graph, it, event)) {
        return Some(Flaw::Unborn { access: id, allocation });
    }
    let mut accesses =
        lifetime.cells.iter().flat_map(|&cell| &graph.memory[cell].accesses).copied();
    match event.kind {
        Kind::Allocate(_) => accesses.next().map(|access| Flaw::Unborn { access, allocation: id }),
        Kind::Free(_) => accesses
            .find(|&access| !happens_before(graph, access, event))
            .map(|access| Flaw::Dead { access, free: id }),
        _ => None,
    }
}

#[inline]
fn happens_before(graph: &Graph, earlier: EventId, later: &Event) -> bool {
    graph.knows(later.thread, later.views.current, earlier)
}
