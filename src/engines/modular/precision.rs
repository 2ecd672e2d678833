//! The parameters of an invariant. Any choice is sound.

use super::analysis::{Analysis, Sort};
use super::failure::{Lemma, Revision};
use crate::support::intern::Id;
use crate::system::overflow::Counter;
use crate::system::{System, Var};
use std::collections::BTreeSet;

/// The most env threads in a fact. The work grows with one more than this power of their states.
pub const MAX_THREADS: usize = 3;
/// The most messages of one variable that are kept exactly. An entry of a view has bits for so many.
pub const MAX_DEPTH: usize = 4;

/// The most values of a sort that are kept exactly, if it is no counter: as many as a set of old
/// values can tell apart.
const EXACT_VALUES: usize = 24;

/// Which executions a proof may leave out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overflow {
    /// None: every counter wraps.
    Wraps,
    /// Those in which a sum that is assigned or stored reaches its domain.
    Sums,
    /// Those in which a counter makes 2^24 or more steps up, towards a limit.
    LongRuns,
}

/// What keeps facts of one shape apart. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Split {
    /// The order of the values of one sort.
    Orders,
    /// Which messages in the windows each view has seen. From here on, old messages have views, and
    /// a CAS keeps the value that it expects.
    Ages,
    /// All that views hold.
    Views,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Precision {
    /// The env threads in a fact.
    pub threads: usize,
    /// The messages of each variable that are kept exactly.
    pub depth: usize,
    pub split: Split,
    /// The most values of a counter that are kept exactly.
    pub counts: usize,
}

impl Precision {
    /// Those worth trying, from cheap to expensive. A further thread multiplies the facts by the
    /// states of a thread, so each finer choice is tried with fewer threads first.
    pub fn schedule(system: &System) -> Vec<Self> {
        use Split::*;
        // Threads, depth, split, and how many values of a counter are kept exactly.
        let attempts: &[_] = match system.env.is_empty() {
            true => &[
                // Locks by read-modify-writes, which only ever take the last message.
                (0, 1, Orders, 0),
                // Peterson's and the bakery's, where it matters who may read which old value.
                (0, 2, Ages, 0),
                // The same with a counter of a byte, which a zone cannot follow as it wraps.
                (0, 2, Ages, 256),
                // All that there is.
                (0, MAX_DEPTH, Views, 256),
            ],
            false => &[
                // Most locks, once-cells and reference counts: a ghost speaks for the other threads.
                (1, 1, Orders, 0),
                // The same, where a counter stays small and its very value matters.
                (1, 1, Orders, 8),
                // Ticket and queue locks: two threads hold different values.
                (2, 1, Orders, 0),
                // Relays, where a reader learns something from an old message.
                (1, 1, Ages, 0),
                // Those three refinements, in pairs and then together.
                (2, 1, Orders, 8),
                (2, 1, Ages, 0),
                // With one thread even the finest views are affordable.
                (1, 3, Views, 24),
                (2, 2, Ages, 8),
                // Two threads with a third between them, as at the head and the tail of a queue.
                (MAX_THREADS, 1, Orders, 8),
                (MAX_THREADS, 1, Views, 8),
                // The last two end only on small programs.
                (MAX_THREADS, 2, Ages, 8),
                (2, 3, Views, 24),
            ],
        };
        let precision = |&(threads, depth, split, counts)| Self { threads, depth, split, counts };
        attempts.iter().map(precision).collect()
    }

    /// The work after which an attempt is given up. The most expensive help small programs only,
    /// and those need a fraction of a second.
    pub fn patience(self) -> u64 {
        match self.threads {
            MAX_THREADS => 1 << 22,
            2 if self.depth > 1 => 1 << 23,
            _ => u64::MAX,
        }
    }

    /// The most values of `sort` that are kept exactly.
    pub fn exact_values(self, sort: &Sort) -> usize {
        if sort.is_counter() { self.counts } else { self.counts.max(EXACT_VALUES) }
    }
}

/// How finely the values of a sort are told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grain {
    Exact,
    /// By the intervals between constants, and by the flags above and below a count.
    Packed,
    Intervals,
    /// Not at all: only zones bound them.
    Whole,
}

/// A precision, and what earlier attempts at it have learnt.
#[derive(Clone, Debug)]
pub struct Settings {
    pub precision: Precision,
    pub overflow: Overflow,
    /// The counters of which `overflow` assumes nothing.
    pub wrapping: BTreeSet<Counter>,
    /// For each sort.
    pub grains: Vec<Grain>,
    /// The variables whose races are found by marking one access.
    pub marked: BTreeSet<Var>,
    pub refuted: Vec<Lemma>,
}

impl Settings {
    pub fn new(analysis: &Analysis, precision: Precision, overflow: Overflow) -> Self {
        let grain = |sort: &Sort| match () {
            () if precision.exact_values(sort) > 0 => Grain::Exact,
            () if sort.is_private => Grain::Whole,
            () => Grain::Packed,
        };
        Self {
            precision,
            overflow,
            wrapping: BTreeSet::new(),
            grains: analysis.sorts.all().iter().map(grain).collect(),
            marked: BTreeSet::new(),
            refuted: Vec::new(),
        }
    }

    pub fn assumes(&self, overflow: Overflow, counter: Counter) -> bool {
        self.overflow == overflow && !self.wrapping.contains(&counter)
    }

    /// Whether a cheaper attempt of the schedule starts with these very grains.
    pub fn is_redundant(&self, analysis: &Analysis) -> bool {
        let Precision { threads, split, counts, .. } = self.precision;
        let mut counters =
            analysis.sorts.all().iter().zip(&self.grains).filter(|it| it.0.is_counter());
        threads < MAX_THREADS
            && split == Split::Orders
            && counts > 0
            && counters.all(|it| *it.1 != Grain::Exact)
    }

    pub fn revise(&mut self, revision: Revision, analysis: &Analysis) {
        match revision {
            Revision::Coarsen(sort) => {
                let (grain, sort) = (&mut self.grains[sort.index()], analysis.sorts.get(sort));
                *grain = match *grain {
                    Grain::Exact if sort.is_private && sort.counts => Grain::Whole,
                    Grain::Exact => Grain::Packed,
                    Grain::Packed => Grain::Intervals,
                    Grain::Intervals | Grain::Whole => Grain::Whole,
                };
            }
            Revision::Mark(var) => _ = self.marked.insert(var),
            Revision::Refute(lemmas) => self.refuted.extend(lemmas),
        }
    }
}
