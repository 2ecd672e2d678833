//! What was done to each cell since a given time, in all the graphs that were explored since.
//!
//! A turn asks it whether some write was independent of the move that it made.

use crate::execution::clocks::{EventId, Slot};
use crate::execution::event::Kind;
use crate::execution::graph::Graph;
use crate::execution::memory::{BlockId, CellId};
use crate::support::intern::Id;
use smallvec::SmallVec;

/// Counts the events that were recorded.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(u64);

/// A kind of event, and the relation by which it may depend on a move.
#[derive(Clone, Copy)]
pub enum Effect {
    /// Any write, by `po ∪ rf`. The others are by happens-before.
    Source(CellId),
    Write(CellId),
    PlainWrite(CellId),
    PlainRead(CellId),
    Free(BlockId),
}

impl Effect {
    fn index(self) -> (usize, usize) {
        match self {
            Self::Source(cell) => (0, cell.index()),
            Self::Write(cell) => (1, cell.index()),
            Self::PlainWrite(cell) => (2, cell.index()),
            Self::PlainRead(cell) => (3, cell.index()),
            Self::Free(block) => (4, block.index()),
        }
    }
}

/// When an effect was done, and the first event of one thread that it did not depend on. A later effect
/// that depends on no more replaces an entry, so both rise along the list.
type Frontier = SmallVec<[(Time, EventId); 2]>;

#[derive(Default)]
pub struct Later {
    now: Time,
    /// By kind, place and thread.
    frontiers: [Vec<Vec<Frontier>>; 5],
}

impl Later {
    pub fn now(&self) -> Time {
        self.now
    }

    /// Records the last event of `doer` for each thread that has a turn on which it does not depend.
    #[inline]
    pub fn record(&mut self, graph: &Graph, actor: Slot, effect: Effect) {
        let views = graph.views(actor);
        let by_causes = matches!(effect, Effect::Source(_));
        let known = graph.clocks.row(if by_causes { views.causes } else { views.current });
        let (kind, place) = effect.index();
        self.now.0 += 1;
        for ((slot, thread), &bound) in graph.slots().zip(&graph.threads).zip(known) {
            let Some(turn) = thread.turn.filter(|_| slot != actor) else { continue };
            let bound = match EventId(bound) {
                bound if by_causes => bound.max(after_elder(graph, actor, slot)),
                bound => whole_moves(graph, bound),
            };
            if bound > turn {
                continue;
            }
            let places = &mut self.frontiers[kind];
            if places.len() <= place {
                places.resize_with(place + 1, Vec::new);
            }
            let threads = &mut places[place];
            if threads.len() <= slot.index() {
                threads.resize_with(graph.threads.len(), Frontier::new);
            }
            let frontier = &mut threads[slot.index()];
            while frontier.last().is_some_and(|&(_, other)| other >= bound) {
                frontier.pop();
            }
            frontier.push((self.now, bound));
        }
    }

    /// Whether the effect was done after `time`, independently of what `thread` did from `first` on.
    #[inline]
    pub fn was_done(&self, effect: Effect, time: Time, thread: Slot, first: EventId) -> bool {
        let frontier = self.threads(effect).get(thread.index()).map_or(&[][..], |it| it);
        let later = frontier.partition_point(|&(then, _)| then <= time);
        frontier.get(later).is_some_and(|&(_, bound)| bound <= first)
    }

    /// Whether the effect was ever independent of a turn.
    pub fn was_ever_done(&self, effect: Effect) -> bool {
        !self.threads(effect).is_empty()
    }

    #[inline]
    fn threads(&self, effect: Effect) -> &[Frontier] {
        let (kind, place) = effect.index();
        self.frontiers[kind].get(place).map_or(&[], Vec::as_slice)
    }
}

/// A thread cannot move before its elders, so all that it does depends on their first moves.
#[inline]
pub fn after_elder(graph: &Graph, younger: Slot, other: Slot) -> EventId {
    let mut elders = std::iter::successors(graph[younger].elder, |&it| graph[it].elder);
    let opening = graph[other].opening.filter(|_| other < younger && elders.any(|it| it == other));
    opening.map_or(EventId::default(), |opening| opening.end)
}

/// A release fence publishes only the part of its move before it, so that move does not count.
#[inline]
fn whole_moves(graph: &Graph, bound: EventId) -> EventId {
    let last = bound.0.checked_sub(1).map(|last| &graph[EventId(last)]);
    last.filter(|event| event.kind == Kind::Fence).map_or(bound, |fence| fence.opener)
}
