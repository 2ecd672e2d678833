//! Variables and registers between which values flow share a sort, and with it their constants.

use super::Relevance;
use super::flows::{self, Hint};
use super::webs::{Web, Webs};
use crate::engines::modular::failure::SortId;
use crate::support::arith::{Int, Interval};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::overflow::Counter;
use crate::system::{Pc, System, Var};
use petgraph::unionfind::UnionFind;
use std::collections::BTreeSet;

/// A proof of C or Rust may leave out the executions in which a counter makes this many steps. No
/// counter of 16 bits can, and one that shares a word of 32 bits with a few flags still does.
const LONG_RUN: Int = 1 << 24;
/// A counter is stopped this many steps before its limit, so that sums and tests have room.
const SLACK: Int = 16;
/// A counter with at most this many values is never taken for unbounded: they cost less than a zone.
const SMALL: Int = 8;
/// The first cells of an array have a class of indexes each. Each class multiplies the shapes.
const MAX_INDEXES: u32 = 16;
/// The largest modulus whose residues are tracked: six flags below a count. Each residue is a class.
pub const MAX_MODULUS: Int = 64;

/// A place that holds a value.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub sort: SortId,
    pub range: Interval,
}

#[derive(Clone, Debug)]
pub struct Sort {
    /// Whether new values come from old ones by arithmetic.
    pub counts: bool,
    /// Whether its values stay in registers, and index nothing.
    pub is_private: bool,
    is_small: bool,
    /// What a verdict calls it: its variables that are computed, or else the sums that step it.
    pub counters: BTreeSet<Counter>,
    /// The values that deserve a class of their own.
    pub points: Vec<Int>,
    /// The other values at which a class should start.
    pub cuts: Vec<Int>,
    pub modulus: Int,
    /// The power of two at which flags start, above a count.
    pub field: Option<Int>,
    sources: Vec<Interval>,
    /// The largest step up, if no value is ever lowered by arithmetic.
    rise: Option<Int>,
    /// The values that no wrap changes.
    unwrapped: Interval,
}

impl Sort {
    fn new() -> Self {
        Self {
            counts: false,
            is_private: true,
            is_small: true,
            counters: BTreeSet::new(),
            points: Vec::new(),
            cuts: Vec::new(),
            modulus: 1,
            field: None,
            sources: Vec::new(),
            rise: Some(0),
            unwrapped: Interval::new(-(1 << 64), 1 << 64),
        }
    }

    fn learn(&mut self, hint: Hint) {
        match hint {
            Hint::Meets(_) => {}
            Hint::Source(range) => self.sources.push(range),
            Hint::Derived { target, rise, counts } => {
                if counts || matches!(target, Counter::Variable(_)) {
                    self.counters.insert(target);
                }
                self.rise = self.rise.zip(rise).map(|(a, b)| a.max(b));
                self.counts |= counts;
            }
            Hint::Point(value) => self.points.push(value),
            Hint::Cut(value) => self.cuts.push(value),
            Hint::Modulus(modulus) => {
                let mut multiples = (1..=MAX_MODULUS / self.modulus).map(|it| it * self.modulus);
                let common = multiples.find(|it| it.checked_rem(modulus) == Some(0));
                self.modulus = common.unwrap_or(self.modulus);
            }
            Hint::Field(field) => self.field = Some(self.field.map_or(field, |it| it.min(field))),
            Hint::Wrapped(Interval { low, high }) => {
                let known = self.unwrapped;
                self.unwrapped = Interval::new(known.low.max(low), known.high.min(high));
            }
            Hint::Index(cells) => {
                self.is_private = false;
                self.points.extend(0..Int::from(cells.min(MAX_INDEXES)));
            }
        }
    }

    fn finish(&mut self) {
        // A class for where values start costs much. It says little of those that are only compared
        // with each other, and of a counter that only rises.
        let is_tested = !self.points.is_empty() || !self.cuts.is_empty() || self.field.is_some();
        if is_tested && !(self.counts && self.rise.is_some()) {
            self.points.extend(self.sources.iter().filter(|it| it.size() == 1).map(|it| it.low));
        }
        let is_variable = |counter: &Counter| matches!(counter, Counter::Variable(_));
        if self.counters.iter().any(is_variable) {
            self.counters.retain(is_variable);
        }
    }

    /// Whether it may well take very many values.
    pub fn is_counter(&self) -> bool {
        self.counts && !self.is_small
    }

    /// How many steps of this size a count can make from `start`, and stay clear of its limit: that
    /// of its type, of its field, or a constant near a large power of two. `None` if they are few.
    pub fn long_run(&self, start: Int, step: Int) -> Option<Int> {
        let is_limit = |&value: &Int| {
            value >= LONG_RUN
                && (value + SLACK * step) % (1 << (value / 2).ilog2()) <= 2 * SLACK * step
        };
        if !(1..LONG_RUN).contains(&step) {
            return None;
        }
        let constants = self.points.iter().chain(&self.cuts).copied().filter(is_limit);
        let limit = constants.chain(self.field).fold(self.unwrapped.high, Int::min);
        Some((limit - start) / step - SLACK).filter(|&steps| steps >= LONG_RUN)
    }

    /// A bound that no value passes before a long run of steps up.
    pub fn ceiling(&self) -> Option<Int> {
        let (step, sources) = (self.rise?, self.sources.iter().copied().reduce(Interval::hull)?);
        let is_rising = self.counts && sources.low >= 0 && self.unwrapped.low <= 0;
        Some(sources.high + step * self.long_run(sources.high, step).filter(|_| is_rising)?)
    }
}

pub struct Sorts {
    pub(super) webs: Webs,
    cells: Vec<Cell>,
    sorts: Vec<Sort>,
}

impl Sorts {
    pub fn of(system: &System, relevance: &Relevance, budget: &Budget) -> Result<Self, Stop> {
        let webs = Webs::of(system, relevance, budget)?;
        let hints = flows::hints(system, relevance, &webs, budget)?;
        let mut sets = UnionFind::<usize>::new(webs.len());
        for &(web, hint) in &hints {
            if let Hint::Meets(other) = hint {
                sets.union(web.index(), other.index());
            }
        }
        let (mut names, mut sorts, mut cells) = (vec![None; webs.len()], Vec::new(), Vec::new());
        for (web, range) in flows::ranges(system, &webs, &hints).into_iter().enumerate() {
            let sort = *names[sets.find(web)].get_or_insert_with(|| {
                sorts.push(Sort::new());
                SortId::new(sorts.len() - 1)
            });
            sorts[sort.index()].is_small &= range.size() <= SMALL;
            sorts[sort.index()].is_private &= web >= system.variables.len();
            cells.push(Cell { sort, range });
        }
        hints.iter().for_each(|&(web, hint)| sorts[cells[web.index()].sort.index()].learn(hint));
        sorts.iter_mut().for_each(Sort::finish);
        Ok(Self { webs, cells, sorts })
    }

    pub fn all(&self) -> &[Sort] {
        &self.sorts
    }

    pub fn get(&self, sort: SortId) -> &Sort {
        &self.sorts[sort.index()]
    }

    pub fn variable(&self, var: Var) -> Cell {
        self.cells[Web::from(var).index()]
    }

    /// The cell of the `nth` register that is live at `pc`.
    pub fn register(&self, pc: Pc, nth: usize) -> Cell {
        self.cells[self.webs.nth(pc, nth).index()]
    }
}
