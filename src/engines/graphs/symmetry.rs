//! Of the executions that differ only in which twin is which, few are explored.
//!
//! A thread's first move waits for its elder twin's. Among the twins that can make their first
//! move, the eldest can be taken to be the one whose move is least, by what it reads and then by
//! where it writes. So a younger one declines what the elder has, and makes no lesser move that the
//! elder could have made.

use super::clocks::{EventId, Slot};
use super::event::{Event, Kind, Opening};
use super::graph::Graph;
use super::memory::CellId;
use super::turn::Move;
use crate::support::intern::Id;
use std::cmp::Ordering;

#[inline]
pub fn must_wait(graph: &Graph, thread: Slot) -> bool {
    graph[thread].twin.is_some_and(|twin| graph[twin].opening.is_none())
}

/// The elder twin's first move, if `thread` has yet to make its own.
#[inline]
pub fn precedent(graph: &Graph, thread: Slot) -> Option<Opening> {
    graph[graph[thread].twin.filter(|_| graph[thread].opening.is_none())?].opening
}

/// How the move so far compares with the elder twin's. `None` if that does not bind it.
#[inline]
pub fn compare(graph: &Graph, play: Move) -> Option<Ordering> {
    let elder = precedent(graph, play.thread)?;
    let (theirs, mine) = (
        &graph.events[elder.first.index()..elder.end.index()],
        &graph.events[play.first.index()..],
    );
    let is_new = mine.iter().any(|event| event.reads() && event.source >= elder.first);
    (!is_new).then(|| answers(mine).cmp(answers(theirs)))
}

/// The position that a store to `cell` must come after, if it ends the same move as the twin's did.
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
