//! The parameters of an invariant. Any choice is sound.

use super::analysis::{Analysis, Sort};
use super::setback::{Lemma, Revision};
use crate::support::intern::Id;
use crate::system::overflow::Counter;
use crate::system::{System, Var};
use std::collections::BTreeSet;

/// The most env threads in a fact.
pub const MAX_THREADS: usize = 3;
/// The most messages of one variable that are kept exactly.
pub const MAX_DEPTH: usize = 4;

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
    /// The order of the registers of different threads.
    Registers,
    /// The order of all values, and which messages in the windows each view has seen.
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
    /// The most values of one sort that are kept exactly.
    pub values: usize,
    /// Whether counters, too, are exact until they have that many.
    pub counts_exactly: bool,
}

impl Precision {
    /// Those worth trying, from cheap to dear.
    pub fn ladder(system: &System) -> Vec<Self> {
        use Split::*;
        let rungs: &[_] = match system.env.is_empty() {
            true => &[
                (0, 1, Registers, false),
                (0, 2, Ages, false),
                (0, 2, Ages, true),
                (0, MAX_DEPTH, Views, true),
            ],
            false => &[
                (1, 1, Registers, false),
                (2, 1, Registers, false),
                (1, 2, Ages, true),
                (2, 1, Ages, false),
                (2, 2, Ages, false),
                (1, MAX_DEPTH, Views, true),
                (2, 3, Views, true),
                (MAX_THREADS, 1, Ages, true),
                (MAX_THREADS, 2, Views, true),
            ],
        };
        let precision = |&(threads, depth, split, counts_exactly)| {
            let values = if threads == 0 && counts_exactly { 256 } else { 24 };
            Self { threads, depth, split, values, counts_exactly }
        };
        rungs.iter().map(precision).collect()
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
            () if !sort.counts || sort.is_small || precision.counts_exactly => Grain::Exact,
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
