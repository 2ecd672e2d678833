//! Shared memory: how objects fall into cells, and what each cell may hold.
//!
//! A System holds only numbers, so a cell gives a code to each other value that is ever stored in
//! it. A load branches on the codes. Equal values must have equal codes, or a compare-exchange
//! would miss them; a cell in which they may not is out of reach.

use super::contents::Contents;
use super::value::{Object, ThreadId, Value};
use crate::specialiser::residual::graph::Cell;
use crate::specialiser::residual::term::mask;
use crate::support::intern::Id;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Index, IndexMut};
use std::rc::Rc;

/// That a cell can hold beside pointers: null, and a few marks such as 1 and -1.
const MAX_NUMBERS: usize = 4;
/// Among arbitrary numbers, the codes of unusable values start here. A number that happens to be
/// one of them can only cause an alarm.
const UNLIKELY: u128 = 0xa5a5_a5a5_a5a5_a5a5;

/// The id of any env thread, as [`CellInfo`] has it. Each of them has a code of its own.
const ENV_ID: Value = Value::Thread(ThreadId::Other);

#[derive(Clone, Debug, Default)]
pub struct CellInfo {
    pub object: Object,
    pub offset: u32,
    /// 0 for the cell of the object's lifetime.
    pub len: u32,
    /// What it held when its object was first shared.
    pub initial: Option<Value>,
    /// Whether that may be something else, so that it takes a store.
    pub varies: bool,
    pub is_written: bool,
    numbers: BTreeSet<u128>,
    /// Whether it may hold other numbers than those.
    is_open: bool,
    others: Vec<Value>,
    /// Whether this pass has relied on the above.
    pub is_consulted: bool,
}

impl CellInfo {
    /// `value` has no parts. Tells whether it is new.
    pub fn admit(&mut self, value: &Value) -> bool {
        match *value {
            Value::Known(_) | Value::Symbolic(_) if self.is_open => false,
            Value::Known(bits) if self.numbers.contains(&bits) => false,
            Value::Known(bits) if self.numbers.len() < MAX_NUMBERS => self.numbers.insert(bits),
            Value::Known(_) | Value::Symbolic(_) => !std::mem::replace(&mut self.is_open, true),
            Value::Thread(ThreadId::Own) => self.admit(&ENV_ID),
            _ if self.others.contains(value) => false,
            _ => {
                self.others.push(value.clone());
                true
            }
        }
    }

    /// Or the ids of threads.
    fn has_pointers(&self) -> bool {
        self.others.iter().any(|it| !matches!(it, Value::Undefined | Value::Opaque(_)))
    }

    pub fn has_env_ids(&self) -> bool {
        self.others.contains(&ENV_ID)
    }

    /// What it holds, if two values with different codes may be equal.
    pub fn ambiguity(&self) -> Option<&'static str> {
        let has = |test: fn(&Value) -> bool| self.others.iter().any(test);
        let may_be_id = self.is_open || self.numbers.iter().any(|&it| it != 0 && it != mask(64));
        if may_be_id && has(|it| matches!(it, Value::Thread(_))) {
            Some("both the ids of threads and numbers")
        } else if self.has_env_ids()
            && has(|it| matches!(it, Value::Thread(ThreadId::Replicated(_))))
        {
            Some("both the handle of a replicated thread and the id of an env thread")
        } else {
            (self.is_open && self.has_pointers()).then_some("both pointers and computed numbers")
        }
    }

    /// The values that a load tells apart, with their codes. Any other is an arbitrary number, or
    /// the id of an env thread.
    pub fn cases(&self) -> Vec<(u128, Value)> {
        let codes = (if self.is_open { UNLIKELY } else { 0 }..).map(|it| it & mask(8 * self.len));
        let codes = codes.filter(|code| !self.numbers.contains(code));
        let mut cases: Vec<_> =
            codes.zip(self.others.iter().filter(|it| **it != ENV_ID).cloned()).collect();
        if !self.has_arbitrary() {
            cases.extend(self.numbers.iter().map(|&bits| (bits, Value::Known(bits))));
        }
        cases
    }

    /// Whether a load may give a number that [`Self::cases`] does not list.
    pub fn has_arbitrary(&self) -> bool {
        self.is_open || (self.numbers.len() > 1 && !self.has_pointers())
    }

    pub fn code(&self, value: &Value) -> Option<u128> {
        match *value {
            Value::Known(bits) => Some(bits),
            _ => self.cases().into_iter().find(|case| case.1 == *value).map(|case| case.0),
        }
    }
}

#[derive(Default)]
pub struct Layout {
    /// The offsets that no cell spans.
    cuts: BTreeSet<u32>,
    pub cells: BTreeMap<u32, Cell>,
    lifetime: Option<Cell>,
    /// Whether it may be allocated while other threads run.
    pub is_born_shared: bool,
    /// What it held whenever this pass has shared it.
    pub images: Vec<Rc<Contents>>,
}

#[derive(Default)]
pub struct Cells {
    info: Vec<CellInfo>,
    pub layouts: BTreeMap<Object, Layout>,
}

impl Cells {
    pub fn iter(&self) -> impl Iterator<Item = &CellInfo> {
        self.info.iter()
    }

    pub fn layout(&mut self, object: Object) -> &mut Layout {
        self.layouts.entry(object).or_default()
    }

    pub fn start_pass(&mut self) {
        self.info.iter_mut().for_each(|it| it.is_consulted = false);
        self.layouts.values_mut().for_each(|it| it.images.clear());
    }

    /// Keeps only the cuts.
    pub fn reset(&mut self) {
        self.info.clear();
        for layout in self.layouts.values_mut() {
            *layout = Layout { cuts: std::mem::take(&mut layout.cuts), ..Layout::default() };
        }
    }

    /// Tells whether a cell was in the way.
    pub fn cut(&mut self, object: Object, at: u32) -> bool {
        let layout = self.layouts.entry(object).or_default();
        layout.cuts.insert(at);
        let before = layout.cells.range(..at).next_back();
        let spanning = before.filter(|(start, cell)| *start + self.info[cell.index()].len > at);
        spanning.map(|(&start, _)| start).is_some_and(|start| layout.cells.remove(&start).is_some())
    }

    /// The cell that starts at `offset`, before which there is a cut, and whether it is new.
    pub fn at(&mut self, object: Object, offset: u32) -> (Cell, bool) {
        let (layout, new) = (self.layouts.entry(object).or_default(), Cell::new(self.info.len()));
        let cell = *layout.cells.entry(offset).or_insert(new);
        if cell == new {
            let word_end = (offset + 1).next_multiple_of(8);
            let end = layout.cuts.range(offset + 1..word_end).next().copied().unwrap_or(word_end);
            self.info.push(CellInfo { object, offset, len: end - offset, ..<_>::default() });
        }
        (cell, cell == new)
    }

    pub fn lifetime(&mut self, object: Object) -> Cell {
        *self.layouts.entry(object).or_default().lifetime.get_or_insert_with(|| {
            self.info.push(CellInfo { object, ..CellInfo::default() });
            Cell::new(self.info.len() - 1)
        })
    }
}

impl Index<Cell> for Cells {
    type Output = CellInfo;

    fn index(&self, cell: Cell) -> &CellInfo {
        &self.info[cell.index()]
    }
}

impl IndexMut<Cell> for Cells {
    fn index_mut(&mut self, cell: Cell) -> &mut CellInfo {
        &mut self.info[cell.index()]
    }
}
