//! The blocks that no other thread can reach.

use super::{BlockId, Bytes, Position};
use crate::system::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Stack,
    Heap,
    /// A global, a thread-local, or something of the C library's.
    Static,
}

#[derive(Clone)]
pub struct Object {
    pub kind: Kind,
    pub bytes: Bytes,
    /// Where it was made.
    pub origin: Position,
    /// Blocks of one site are taken to escape together. A thread-local's is its number.
    pub site: u64,
    pub fresh: Option<Box<Fresh>>,
}

/// A block that will escape, while its thread has not written to shared memory since making it.
/// An access by another thread then happens after all its writes, or not even after its allocation.
/// So only the last write to each cell need be an action.
#[derive(Clone)]
pub struct Fresh {
    /// Whether its allocation has been an action.
    pub announced: bool,
    /// Its contents as the actions so far have left them.
    pub told: Bytes,
    /// The writes since, by size and offset.
    pub writes: BTreeMap<(u32, u32), (Position, Ordering)>,
}

/// In the order of their ids, which for one thread is that of their making.
#[derive(Clone, Default)]
pub struct Heap(Arc<Vec<(BlockId, Arc<Object>)>>);

impl Heap {
    pub fn entries(&self) -> &[(BlockId, Arc<Object>)] {
        &self.0
    }

    #[inline]
    pub fn index(&self, id: BlockId) -> Option<usize> {
        self.0.binary_search_by_key(&id, |entry| entry.0).ok()
    }

    pub fn get(&self, id: BlockId) -> Option<&Arc<Object>> {
        Some(&self.0[self.index(id)?].1)
    }

    #[inline]
    pub fn at_mut(&mut self, index: usize) -> &mut Object {
        Arc::make_mut(&mut Arc::make_mut(&mut self.0)[index].1)
    }

    pub fn insert(&mut self, id: BlockId, object: Arc<Object>) -> usize {
        let index = self.0.partition_point(|entry| entry.0 < id);
        Arc::make_mut(&mut self.0).insert(index, (id, object));
        index
    }

    pub fn remove(&mut self, index: usize) -> Arc<Object> {
        Arc::make_mut(&mut self.0).remove(index).1
    }

    pub fn retain(&mut self, keep: impl Fn(BlockId) -> bool) {
        Arc::make_mut(&mut self.0).retain(|entry| keep(entry.0));
    }
}
