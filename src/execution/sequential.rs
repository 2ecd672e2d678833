//! RC11's axiom for `seq_cst`: the relation `psc` has no cycle (Lahav, Vafeiadis, Kang, Hur and
//! Dreyer, PLDI 2017). With `SC` the `seq_cst` events and `F` the fences among them:
//!
//! ```text
//! scb = po ∪ po|≠loc ; hb ; po|≠loc ∪ hb|loc ∪ mo ∪ rb
//! psc = ([SC] ∪ [F] ; hb?) ; scb ; ([SC] ∪ hb? ; [F])  ∪  [F] ; (hb ∪ hb ; eco ; hb) ; [F]
//! ```
//!
//! This builds neither relation, and looks only for a cycle that the last event closes. Nothing is
//! lost, since the graph had none without it. That event has no successor by `po`, `rf` or `hb`. So a
//! new cycle leaves it by `mo` or `rb`, which takes a *stale* access: one that is not at the end of
//! its modification order. The edge of `psc` that does so starts at the event itself or at a fence
//! that happens before it, and the cycle must come back there.
//!
//! `psc` is followed forward from that edge. Each set on the way is closed under program order or
//! under `eco`, and so is kept as its first event in each thread, or its lowest rank in each cell.

use super::clocks::{EventId, Slot};
use super::event::{Event, Kind};
use super::graph::Graph;
use super::memory::CellId;
use crate::support::intern::Id;
use crate::system::Ordering;

const NEVER: u32 = u32::MAX;

/// A set of events that is closed under program order.
#[derive(Default)]
struct Suffixes(Vec<u32>);

impl Suffixes {
    fn reset(&mut self, threads: usize) {
        self.0.clear();
        self.0.resize(threads, NEVER);
    }

    fn add(&mut self, thread: Slot, id: EventId) {
        let first = &mut self.0[thread.index()];
        *first = (*first).min(id.0);
    }

    /// Whether a member happens before `id`, or is `id`.
    #[inline]
    fn reaches(&self, graph: &Graph, id: EventId) -> bool {
        let Event { thread, views, .. } = graph[id];
        let known = graph.clocks.row(views.current);
        self.0[thread.index()] <= id.0
            || self.0.iter().zip(known).fold(false, |any, (first, bound)| any | (first < bound))
    }
}

/// For each cell, the rank above which its accesses follow some member by `eco`.
#[derive(Default)]
struct Ranks {
    lowest: Vec<u32>,
    changed: Vec<CellId>,
}

impl Ranks {
    fn reset(&mut self) {
        self.changed.drain(..).for_each(|cell| self.lowest[cell.index()] = NEVER);
    }

    fn get(&self, cell: CellId) -> u32 {
        self.lowest.get(cell.index()).copied().unwrap_or(NEVER)
    }

    /// Adds an access. Gives the earliest write that has thereby come to follow a member.
    fn add(&mut self, graph: &Graph, event: &Event) -> Option<EventId> {
        let (cell, rank) = (event.cell, graph.rank(event));
        let old = self.get(cell);
        if rank >= old {
            return None;
        }
        if self.lowest.len() <= cell.index() {
            self.lowest.resize(cell.index() + 1, NEVER);
        }
        self.lowest[cell.index()] = rank;
        self.changed.push(cell);
        // Each read comes after its write, and an added write's own readers come after it.
        let writes = graph.memory[cell].writes.iter().take(old as usize / 2 + 1);
        writes.skip(rank as usize / 2 + 1).map(|write| write.event).min()
    }
}

#[derive(Default)]
pub struct Sequential {
    /// The fences that were reached.
    fences: Suffixes,
    /// Where `scb` may start: at what was reached, and after a fence that was.
    sources: Suffixes,
    is_source: Vec<bool>,
    /// What follows a source in program order, at another place.
    departures: Suffixes,
    /// Where `scb` ends, and what follows by `eco` an access after a fence that was reached.
    targets: Suffixes,
    after_sources: Ranks,
    after_fences: Ranks,
}

impl Sequential {
    /// Whether the graph, which satisfied the axiom without its last event `id`, still does.
    /// Adds the events that it looked at to `work`.
    #[inline]
    pub fn allows(&mut self, graph: &Graph, id: EventId, work: &mut usize) -> bool {
        debug_assert_eq!(id.0 + 1, graph.end().0, "only the last event has no successor");
        // An edge of `psc` from an event to itself would already break coherence.
        !graph[id].stale || graph.sequential < 2 || !self.closes_cycle(graph, id, work)
    }

    fn closes_cycle(&mut self, graph: &Graph, id: EventId, work: &mut usize) -> bool {
        let Event { thread, views, ordering, .. } = graph[id];
        let is_fence_before = |other: EventId| {
            let event = &graph[other];
            event.kind == Kind::Fence
                && event.ordering == Ordering::SeqCst
                && graph.knows(thread, views.current, other)
        };
        (ordering == Ordering::SeqCst && self.finds(graph, id, false, work, |it| it == id))
            || (graph.sequential_fences > 0
                && (0..id.0).rev().map(EventId).any(is_fence_before)
                && self.finds(graph, id, true, work, is_fence_before))
    }

    /// Whether `psc` leads to a goal from the new edges of `id` itself, or of the fences before it.
    fn finds(
        &mut self,
        graph: &Graph,
        id: EventId,
        fenced: bool,
        work: &mut usize,
        is_goal: impl Fn(EventId) -> bool,
    ) -> bool {
        for set in [&mut self.fences, &mut self.sources, &mut self.departures, &mut self.targets] {
            set.reset(graph.threads.len());
        }
        self.is_source.clear();
        self.is_source.resize(graph.events.len(), false);
        self.after_sources.reset();
        self.after_fences.reset();
        let mut next = self.after_sources.add(graph, &graph[id]).unwrap_or(id);
        if fenced {
            self.after_fences.add(graph, &graph[id]);
        }
        while next <= id {
            let (at, event) = (next, &graph[next]);
            next.0 += 1;
            *work += 1;
            if !takes_part(event) {
                continue;
            }
            let first_source = EventId(self.sources.0[event.thread.index()]);
            if first_source < at && !same_place(&graph[first_source], event) {
                self.departures.add(event.thread, at);
            }
            let after_fence = self.fences.reaches(graph, at);
            let ends_scb = first_source < at || self.follows_source(graph, at);
            let ends_eco =
                event.accessed().is_some_and(|it| graph.rank(event) > self.after_fences.get(it));
            if ends_scb || ends_eco {
                self.targets.add(event.thread, at);
            }
            let is_fence = event.kind == Kind::Fence;
            let reached = event.ordering == Ordering::SeqCst
                && if is_fence { after_fence || self.targets.reaches(graph, at) } else { ends_scb };
            if reached && is_goal(at) {
                return true;
            }
            if reached && is_fence {
                self.fences.add(event.thread, at);
            }
            if reached || after_fence {
                self.sources.add(event.thread, at);
                self.is_source[at.index()] = true;
            }
            // Edges of `eco` may lead to earlier events, so the sweep goes back to them.
            if event.accessed().is_some() {
                let by_scb = (reached || after_fence).then(|| self.after_sources.add(graph, event));
                let by_eco = after_fence.then(|| self.after_fences.add(graph, event));
                next = [by_scb, by_eco].into_iter().flatten().flatten().fold(next, EventId::min);
            }
        }
        false
    }

    /// Whether `scb` leads to `id` from a source in another way than by program order: by `mo` or
    /// `rb` to a write, by `hb|loc` to a read, or by `po|≠loc ; hb ; po|≠loc`.
    fn follows_source(&self, graph: &Graph, id: EventId) -> bool {
        let event = &graph[id];
        if let Some(cell) = event.accessed()
            && graph.rank(event) >= self.after_sources.get(cell)
        {
            let is_source_before = |&other: &EventId| {
                other < id
                    && self.is_source[other.index()]
                    && graph.knows(event.thread, event.views.current, other)
            };
            let follows = match event.writes() {
                true => graph.rank(event) > self.after_sources.get(cell),
                false => graph.memory[cell].accesses.iter().rev().any(is_source_before),
            };
            if follows {
                return true;
            }
        }
        if event.kind == Kind::Start || !self.departures.reaches(graph, id) {
            return false;
        }
        let mut before = event.previous;
        while !takes_part(&graph[before]) || same_place(&graph[before], event) {
            before = graph[before].previous;
        }
        self.departures.reaches(graph, before)
    }
}

fn takes_part(event: &Event) -> bool {
    !matches!(event.kind, Kind::Choice(_) | Kind::Idle | Kind::Allocate(_) | Kind::Free(_))
}

fn same_place(a: &Event, b: &Event) -> bool {
    a.accessed().is_some() && a.accessed() == b.accessed()
}
