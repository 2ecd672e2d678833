//! The cells and blocks that a core has met, and the accesses of each in the current graph.

use super::clocks::{Clock, EventId};
use crate::support::intern::{Id, id};
use crate::system::machine::{Block, Location, Machine, Word};
use rustc_hash::FxHashMap;
use std::ops::{Index, IndexMut};

id!(pub CellId);
id!(pub BlockId);

/// A place in a cell's modification order.
#[derive(Clone, Copy, Default)]
pub struct Write {
    pub event: EventId,
    pub value: Word,
    /// What a reader that synchronizes with it gains.
    pub message: Clock,
    /// Whether it is a read-modify-write, which nothing may part from the write before it.
    pub glued: bool,
    /// Its latest reader; the others are linked from there.
    pub reader: Option<EventId>,
}

#[derive(Default)]
pub struct Cell {
    pub location: Location,
    pub block: BlockId,
    /// The modification order, from the initial value on.
    pub writes: Vec<Write>,
    /// These four are in the order of the events.
    pub accesses: Vec<EventId>,
    pub stores: Vec<EventId>,
    pub plain_reads: Vec<EventId>,
    pub plain_writes: Vec<EventId>,
}

/// A block's lifetime in the current graph.
#[derive(Default)]
pub struct Lifetime {
    pub allocation: Option<EventId>,
    pub free: Option<EventId>,
    pub cells: Vec<CellId>,
}

#[derive(Default)]
pub struct Memory {
    cells: Vec<Cell>,
    lifetimes: Vec<Lifetime>,
    cell_ids: FxHashMap<Location, CellId>,
    block_ids: FxHashMap<Block, BlockId>,
}

impl Memory {
    pub fn cell(&mut self, location: Location, machine: &dyn Machine) -> CellId {
        if let Some(&known) = self.cell_ids.get(&location) {
            return known;
        }
        let (id, block) = (CellId::new(self.cells.len()), self.block(location.block));
        let initial = Write { value: machine.initial(location), ..Write::default() };
        self.cells.push(Cell { location, block, writes: vec![initial], ..Cell::default() });
        self[block].cells.push(id);
        self.cell_ids.insert(location, id);
        id
    }

    pub fn block(&mut self, block: Block) -> BlockId {
        *self.block_ids.entry(block).or_insert_with(|| {
            self.lifetimes.push(Lifetime::default());
            BlockId::new(self.lifetimes.len() - 1)
        })
    }

    pub fn cells(&self) -> impl Iterator<Item = (CellId, &Cell)> {
        (0..).map(CellId).zip(&self.cells)
    }

    pub fn last_value(&self, cell: CellId) -> Word {
        self[cell].writes.last().map_or_else(Word::default, |write| write.value)
    }

    /// Whether `cell` was written or freed by `since` or a later event.
    #[inline]
    pub fn has_changed(&self, cell: CellId, since: EventId) -> bool {
        let cell = &self[cell];
        cell.stores.last().copied().max(self[cell.block].free) >= Some(since)
    }
}

impl Index<CellId> for Memory {
    type Output = Cell;

    #[inline]
    fn index(&self, id: CellId) -> &Cell {
        &self.cells[id.index()]
    }
}

impl IndexMut<CellId> for Memory {
    #[inline]
    fn index_mut(&mut self, id: CellId) -> &mut Cell {
        &mut self.cells[id.index()]
    }
}

impl Index<BlockId> for Memory {
    type Output = Lifetime;

    #[inline]
    fn index(&self, id: BlockId) -> &Lifetime {
        &self.lifetimes[id.index()]
    }
}

impl IndexMut<BlockId> for Memory {
    #[inline]
    fn index_mut(&mut self, id: BlockId) -> &mut Lifetime {
        &mut self.lifetimes[id.index()]
    }
}
