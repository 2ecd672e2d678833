//! Leaves out executions that differ from an explored one only in which symmetric thread is which.
//!
//! A spawn promises that the child can trade places with its *elder*, the child before it. So any
//! execution can be renamed: of the symmetric threads that can make their first move, let the eldest
//! be the one whose move is least, by what it reads and then by where it writes. The result has the
//! same violations, and is explored, as it meets the three rules here:
//!
//! - A thread's first move waits for its elder's.
//! - It declines what the elder has declined.
//! - It is not less than the elder's, unless it reads something that the elder could not have.

use super::turn::Move;
use crate::execution::clocks::{EventId, Slot};
use crate::execution::event::{Event, Kind, Opening};
use crate::execution::graph::Graph;
use crate::execution::memory::CellId;
use crate::support::intern::Id;
use std::cmp::Ordering;

#[inline]
pub fn must_wait(graph: &Graph, thread: Slot) -> bool {
    graph[thread].elder.is_some_and(|elder| graph[elder].opening.is_none())
}

/// The elder's first move, if `thread` has yet to make its own.
#[inline]
pub fn precedent(graph: &Graph, thread: Slot) -> Option<Opening> {
    graph[graph[thread].elder.filter(|_| graph[thread].opening.is_none())?].opening
}

/// How the move so far compares with the elder's. `None` if that does not bind it.
#[inline]
pub fn compare(graph: &Graph, play: Move) -> Option<Ordering> {
    let elder = precedent(graph, play.thread)?;
    debug_assert!(elder.end <= play.first, "the elder has moved first");
    let (theirs, mine) = (
        &graph.events[elder.first.index()..elder.end.index()],
        &graph.events[play.first.index()..],
    );
    let is_new = mine.iter().any(|event| event.reads() && event.source >= elder.first);
    (!is_new).then(|| answers(mine).cmp(answers(theirs)))
}

/// The position that a store to `cell` must come after, if it ends the same move as the elder's did.
#[inline]
pub fn floor(graph: &Graph, play: Move, cell: CellId) -> usize {
    let elder = precedent(graph, play.thread).map(|elder| &graph[EventId(elder.end.0 - 1)]);
    let same = elder.filter(|last| {
        last.kind == Kind::Write
            && last.cell == cell
            && compare(graph, play) == Some(Ordering::Equal)
    });
    same.map_or(0, |last| last.position as usize)
}

fn answers(events: &[Event]) -> impl Iterator<Item = u64> {
    events.iter().filter_map(|event| match event.kind {
        Kind::Choice(choice) => Some(choice),
        _ => event.reads().then_some(event.source.0.into()),
    })
}
