//! What earlier passes over the program have learnt.
//!
//! A pass is optimistic: it assumes that every loop unrolls, that paths can be merged, that an
//! object belongs to one thread, and that a cell keeps its value. Each instruction checks the
//! assumptions that it relies on, and where one is false, records a fact and goes on. Only a pass
//! that records nothing counts, so in that one they all hold.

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
pub struct Facts {
    known: FxHashSet<Fact>,
    splits: FxHashMap<Point, Vec<Split>>,
    /// They hold from the next pass on.
    new_splits: Vec<(Point, Split)>,
    /// The rolled loops that spawn, with the objects that they share.
    spawning_loops: FxHashMap<Point, BTreeSet<Object>>,
    pub cells: Cells,
    pub returned: BTreeMap<Origin, Returned>,
    pub has_grown: bool,
    /// Whether the objects are now others, or are shared at other times.
    are_cells_stale: bool,
}

impl Facts {
    pub fn start_pass(&mut self) {
        for (point, split) in std::mem::take(&mut self.new_splits) {
            let splits = self.splits.entry(point).or_default();
            splits.extend((!splits.contains(&split)).then_some(split));
        }
        if std::mem::take(&mut self.are_cells_stale) {
            self.cells.reset();
        }
        self.cells.start_pass();
        self.has_grown = false;
    }

    pub fn holds(&self, fact: Fact) -> bool {
        self.known.contains(&fact)
    }

    pub fn learn(&mut self, fact: Fact) {
        let is_new = self.known.insert(fact);
        self.are_cells_stale |= is_new;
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

    pub fn shared_by_loop(&self, name: Point) -> Option<&BTreeSet<Object>> {
        self.spawning_loops.get(&name)
    }

    pub fn spawns_in(&mut self, name: Point, shared: &[Object]) {
        let before = self.shared_by_loop(name).map(BTreeSet::len);
        let objects = self.spawning_loops.entry(name).or_default();
        objects.extend(shared);
        self.are_cells_stale |= before != Some(objects.len());
        self.has_grown |= self.are_cells_stale;
    }
}
