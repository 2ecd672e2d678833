//! How a shared block is cut into cells, and who uses each.
//!
//! A cell that nobody writes keeps its first value, and one that only the main thread uses is as
//! good as private. Neither can race, so their accesses are no actions. Each access is checked
//! against that belief, and one that refutes it starts the exploration again.
//!
//! The same holds of any cell, atomic or not, that only one thread uses. To believe that of each
//! would cost many restarts, so a thread claims only those whose writes keep its loop from being idle.

use crate::system::machine::ThreadId;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};

/// Only a shared cell's accesses are actions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Use {
    ReadByMain,
    WrittenByMain,
    Read,
    /// By the thread with this id alone.
    Claimed(u32),
    Shared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(u32, u32, Use, bool)", into = "(u32, u32, Use, bool)")]
pub struct Cell {
    pub offset: u32,
    pub size: u32,
    pub usage: Use,
    pub atomic: bool,
}

impl Cell {
    pub fn end(self) -> u32 {
        self.offset + self.size
    }
}

impl From<(u32, u32, Use, bool)> for Cell {
    fn from((offset, size, usage, atomic): (u32, u32, Use, bool)) -> Self {
        Self { offset, size, usage, atomic }
    }
}

impl From<Cell> for (u32, u32, Use, bool) {
    fn from(cell: Cell) -> Self {
        (cell.offset, cell.size, cell.usage, cell.atomic)
    }
}

/// Every write is of whole cells, so two accesses of one cell that conflict share a byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// It may take a part of a cell.
    Read,
    Write,
    /// It takes exactly one cell.
    Atomic,
    /// Of a fresh block, whose other bytes are at hand to fill a cell.
    Initialise,
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub start: u32,
    pub end: u32,
    pub mode: Mode,
    pub by_main: bool,
    pub thread: ThreadId,
}

/// What it took to make room for an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Harmless,
    /// Earlier steps would now be different.
    Voiding,
    /// The access does not fit an atomic cell.
    Impossible,
}

pub type Cells = SmallVec<[Cell; 2]>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    cells: BTreeMap<u32, Cell>,
    /// How often a cell turned out to be shared. The more often, the less is assumed of the others.
    surprises: u8,
    all_shared: bool,
    /// The offsets that have been claimed, rightly or not.
    #[serde(skip)]
    claims: BTreeSet<u32>,
}

impl Layout {
    fn overlapping(&self, start: u32, end: u32) -> impl Iterator<Item = Cell> {
        let near = self.cells.range(start.saturating_sub(15)..end).map(|(_, &cell)| cell);
        near.filter(move |cell| cell.end() > start)
    }

    fn fits(cell: Cell, access: Access) -> bool {
        match access.mode {
            Mode::Read | Mode::Initialise => true,
            Mode::Write => access.start <= cell.offset && cell.end() <= access.end,
            Mode::Atomic => (cell.offset, cell.end()) == (access.start, access.end),
        }
    }

    fn usage_after(&self, usage: Option<Use>, access: Access) -> Use {
        match (usage, access.mode, access.by_main) {
            _ if self.all_shared || usage.is_none() && self.surprises >= 2 => Use::Shared,
            (Some(Use::Claimed(owner)), ..) if owner == access.thread.0 => Use::Claimed(owner),
            (None | Some(Use::ReadByMain), Mode::Read, true) => Use::ReadByMain,
            (None | Some(Use::ReadByMain | Use::Read), Mode::Read, _) => Use::Read,
            (None | Some(Use::ReadByMain | Use::WrittenByMain), Mode::Read | Mode::Write, true) => {
                Use::WrittenByMain
            }
            _ => Use::Shared,
        }
    }

    /// The cells of an access, if nothing must change for it.
    pub fn find(&self, access: Access) -> Option<Cells> {
        let (mut cells, mut next) = (Cells::new(), access.start);
        for cell in self.overlapping(access.start, access.end) {
            let is_ready = cell.offset <= next
                && Self::fits(cell, access)
                && (cell.atomic || access.mode != Mode::Atomic)
                && self.usage_after(Some(cell.usage), access) == cell.usage;
            cells.push(is_ready.then_some(cell)?);
            next = cell.end();
        }
        (next >= access.end).then_some(cells)
    }

    /// Makes [`Self::find`] succeed.
    pub fn admit(&mut self, access: Access) -> Change {
        let Access { start, end, mode, .. } = access;
        let misfits: Vec<_> =
            self.overlapping(start, end).filter(|&cell| !Self::fits(cell, access)).collect();
        if misfits.iter().any(|cell| cell.atomic) {
            return Change::Impossible;
        }
        for cell in &misfits {
            let (first, last) = (cell.offset.max(start), cell.end().min(end));
            self.cells.remove(&cell.offset);
            let inside = (first, if mode == Mode::Atomic { first } else { last });
            for (offset, end) in [(cell.offset, first), inside, (last, cell.end())] {
                if offset < end {
                    self.cells.insert(offset, Cell { offset, size: end - offset, ..*cell });
                }
            }
        }
        let (mut next, mut surprised) = (start, false);
        while next < end {
            let known = self.overlapping(next, end).next();
            let old = known.filter(|cell| cell.offset <= next);
            let limit = if mode == Mode::Atomic { end } else { end.min(next / 8 * 8 + 8) };
            let size = known.map_or(limit, |cell| limit.min(cell.offset)).saturating_sub(next);
            let usage = self.usage_after(old.map(|cell| cell.usage), access);
            surprised |= usage == Use::Shared && old.is_some_and(|it| it.usage != Use::Shared);
            let cell = old.unwrap_or(Cell { offset: next, size, usage, atomic: false });
            let atomic = cell.atomic || mode == Mode::Atomic;
            self.cells.insert(cell.offset, Cell { usage, atomic, ..cell });
            next = cell.end();
        }
        if surprised {
            self.generalise();
        }
        if surprised || !misfits.is_empty() { Change::Voiding } else { Change::Harmless }
    }

    /// Keeps an array from costing a restart for each element.
    fn generalise(&mut self) {
        self.surprises = self.surprises.saturating_add(1);
        if self.surprises >= 4 {
            self.share_all();
        } else if self.surprises >= 2 {
            let written = self.cells.values_mut().filter(|cell| cell.usage == Use::WrittenByMain);
            written.for_each(|cell| cell.usage = Use::Shared);
        }
    }

    /// Gives the cell at `offset` to `thread`, and tells whether it has. Each is given only once.
    pub fn claim(&mut self, offset: u32, thread: ThreadId) -> bool {
        let cell = self.cells.get_mut(&offset).filter(|it| it.usage == Use::Shared);
        let cell = cell.filter(|_| !self.all_shared && self.claims.insert(offset));
        cell.map(|it| it.usage = Use::Claimed(thread.0)).is_some()
    }

    pub fn is_all_shared(&self) -> bool {
        self.all_shared
    }

    pub fn share_all(&mut self) -> Change {
        self.all_shared = true;
        let mut change = Change::Harmless;
        for cell in self.cells.values_mut().filter(|cell| cell.usage != Use::Shared) {
            (cell.usage, change) = (Use::Shared, Change::Voiding);
        }
        change
    }

    /// Whether a run could have made it, for a block of this size.
    pub fn is_sound(&self, size: u64) -> bool {
        let mut next = 0;
        self.cells.iter().all(|(&offset, cell)| {
            let fits = offset == cell.offset
                && offset >= next
                && (1..=if cell.atomic { 16 } else { 8 }).contains(&cell.size)
                && u64::from(offset) + u64::from(cell.size) <= size
                && match cell.usage {
                    Use::Shared => true,
                    Use::Claimed(_) => !self.all_shared,
                    _ => !cell.atomic && !self.all_shared,
                };
            next = offset.saturating_add(cell.size);
            fits
        })
    }
}
