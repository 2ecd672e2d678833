//! What earlier passes over the program have learnt.
//!
//! A pass hopes for the best: that every loop unrolls, that paths can be merged, that an object
//! belongs to one thread, that a cell keeps its value. Where that proves false it notes so and goes
//! on. Only a pass that learns nothing counts.

use super::cells::Cells;
use super::state::{Point, Slot};
use super::value::Object;
use crate::specialiser::residual::graph::Origin;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// Paths that differ in this slot are kept apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Split {
    pub slot: Slot,
    /// Whether even different numbers are.
    pub is_exact: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    /// The loop with this name is not unrolled.
    Rolled(Point),
    /// The object is used by a thread and by one that it has started.
    Handed(Object),
    /// A pointer to the object is stored in shared memory.
    Published(Object),
    /// A handle of one of these env threads is joined, or kept in a vector.
    Kept(Origin),
    /// An env thread may end with a result that was never written.
    UndefinedResult,
}

/// What the threads from one origin return, if anyone asks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Returned {
    #[default]
    NotYet,
    Always(u128),
    Varying,
}

#[derive(Default)]
pub struct Knowledge {
    facts: FxHashSet<Fact>,
    splits: FxHashMap<Point, Vec<Split>>,
    /// They hold from the next pass on.
    new_splits: Vec<(Point, Split)>,
    /// The rolled loops that spawn, with the objects that they share.
    nurseries: FxHashMap<Point, BTreeSet<Object>>,
    pub cells: Cells,
    pub returned: BTreeMap<Origin, Returned>,
    pub has_grown: bool,
    /// Whether the objects are now others, or are shared at other times.
    is_upset: bool,
}

impl Knowledge {
    pub fn start_pass(&mut self) {
        for (point, split) in std::mem::take(&mut self.new_splits) {
            let splits = self.splits.entry(point).or_default();
            splits.extend((!splits.contains(&split)).then_some(split));
        }
        if std::mem::take(&mut self.is_upset) {
            self.cells.reset();
        }
        self.cells.start_pass();
        self.has_grown = false;
    }

    pub fn holds(&self, fact: Fact) -> bool {
        self.facts.contains(&fact)
    }

    pub fn learn(&mut self, fact: Fact) {
        let is_new = self.facts.insert(fact);
        self.is_upset |= is_new;
        self.has_grown |= is_new;
    }

    pub fn splits(&self, point: Point) -> &[Split] {
        self.splits.get(&point).map_or(&[], Vec::as_slice)
    }

    /// Tells whether that is new.
    pub fn split(&mut self, point: Point, split: Split) -> bool {
        let is_new = !self.splits(point).contains(&split);
        self.new_splits.extend(is_new.then_some((point, split)));
        self.has_grown |= is_new;
        is_new
    }

    pub fn nursery(&self, name: Point) -> Option<&BTreeSet<Object>> {
        self.nurseries.get(&name)
    }

    pub fn spawns_in(&mut self, name: Point, shared: &[Object]) {
        let before = self.nursery(name).map(BTreeSet::len);
        let objects = self.nurseries.entry(name).or_default();
        objects.extend(shared);
        self.is_upset |= before != Some(objects.len());
        self.has_grown |= self.is_upset;
    }
}
