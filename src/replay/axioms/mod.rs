//! The axioms of RC11, with the release sequences of C++20. Release-acquire is the special case in
//! which every load acquires and every store releases.
//!
//! Events come in an order in which each source stands before its readers, which is the axiom
//! against values out of thin air. No relation is closed transitively, so a check is near-linear.

mod causality;
mod coherence;
mod schedule;
mod seq_cst;

pub use causality::Causality;

use super::refusal::{Refusal, refuse};
use crate::support::budget::Budget;
use crate::system::{Ordering, Var};
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// A load, a store, or a read-modify-write, which is both.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub var: Var,
    pub reads: bool,
    /// The event that it reads from, unless that is the initial value.
    pub source: Option<usize>,
    pub writes: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Access(Access),
    Fence,
    /// Starts this thread.
    Spawn(usize),
    /// Waits for this thread to end.
    Join(usize),
    /// Only has a place in program order.
    Other,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub thread: usize,
    pub ordering: Ordering,
    pub kind: Kind,
}

impl Event {
    pub fn access(&self) -> Option<Access> {
        match self.kind {
            Kind::Access(access) => Some(access),
            _ => None,
        }
    }
}

/// An execution without its values. Messages call event `n` step `n + 1`.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub threads: usize,
    pub events: Vec<Event>,
    /// Each variable's modification order, without its initial value.
    pub order: BTreeMap<Var, Vec<usize>>,
    /// A thread that starts only when these others have ended.
    pub last: Option<(usize, Vec<usize>)>,
}

/// What messages call a variable.
pub type Names<'a> = &'a dyn Fn(Var) -> String;

impl Graph {
    /// Checks every axiom, and gives the relation "happens before".
    pub fn check(&self, name: Names<'_>, budget: &Budget) -> Result<Causality, Refusal> {
        let times = coherence::timestamps(self, name)?;
        let causality = Causality::of(self)?;
        coherence::check(self, &causality, &times, name, budget)?;
        if !seq_cst::holds(self, &causality, &times, budget)? {
            refuse!("no single order of the seq_cst steps explains what is read");
        }
        Ok(causality)
    }

    /// For each event, those that must have happened for it to: the last before it in its thread,
    /// its source, and the last of the threads that it waits for.
    pub fn causes(&self) -> Vec<SmallVec<[usize; 2]>> {
        let mut latest = vec![None; self.threads];
        let cause = |(index, event): (usize, &Event)| {
            let mut causes: SmallVec<_> = latest[event.thread].into_iter().collect();
            if let Some((last, awaited)) = &self.last
                && *last == event.thread
                && causes.is_empty()
            {
                causes.extend(awaited.iter().filter_map(|&thread| latest[thread]));
            }
            match event.kind {
                Kind::Access(access) => causes.extend(access.source),
                Kind::Spawn(child) => latest[child] = Some(index),
                Kind::Join(child) => causes.extend(latest[child]),
                Kind::Fence | Kind::Other => {}
            }
            latest[event.thread] = Some(index);
            causes
        };
        self.events.iter().enumerate().map(cause).collect()
    }

    /// The events in an order that is as close to an interleaving as can be. A read that is stale
    /// in it shows weak memory, and not only the order in which an engine worked.
    pub fn natural_order(&self) -> Vec<usize> {
        schedule::of(self)
    }

    /// Checks that these two events are a data race.
    pub fn check_race(&self, causality: &Causality, a: usize, b: usize) -> Result<(), Refusal> {
        let (a, b) = (a.min(b), a.max(b));
        let steps = format!("steps {} and {}", a + 1, b + 1);
        let find = |at: usize| self.events.get(at).and_then(|it| Some((it, it.access()?)));
        let (Some((first, one)), Some((second, other))) = (find(a), find(b)) else {
            refuse!("{steps} do not race: they are not both accesses");
        };
        let reason = match () {
            _ if one.var != other.var => "they access different places",
            _ if first.thread == second.thread => "they belong to one thread",
            _ if !one.writes && !other.writes => "neither writes",
            _ if first.ordering.is_atomic() && second.ordering.is_atomic() => "both are atomic",
            _ if causality.happens_before(a, b) => "the first happens before the second",
            _ => return Ok(()),
        };
        refuse!("{steps} do not race: {reason}")
    }
}
