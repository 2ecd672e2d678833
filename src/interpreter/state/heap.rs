//! The blocks that no other thread can reach.

use super::{BlockId, Bytes, Position};
use crate::system::Ordering;
use std::collections::BTreeMap;
// Unlike that of `std`, it needs no atomic write to tell that it is not shared.
use triomphe::Arc;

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

    #[inline(always)]
    pub fn at_mut(&mut self, index: usize) -> &mut Object {
        unshared(&mut unshared(&mut self.0)[index].1)
    }

    pub fn insert(&mut self, id: BlockId, object: impl Into<Arc<Object>>) -> usize {
        let index = self.0.partition_point(|entry| entry.0 < id);
        Arc::make_mut(&mut self.0).insert(index, (id, object.into()));
        index
    }

    pub fn remove(&mut self, index: usize) -> Arc<Object> {
        Arc::make_mut(&mut self.0).remove(index).1
    }

    pub fn retain(&mut self, keep: impl Fn(BlockId) -> bool) {
        Arc::make_mut(&mut self.0).retain(|entry| keep(entry.0));
    }
}

/// As [`Arc::make_mut`], with the copying out of line.
#[inline(always)]
fn unshared<T: Clone>(item: &mut Arc<T>) -> &mut T {
    #[cold]
    fn copy<T: Clone>(item: &mut Arc<T>) -> &mut T {
        Arc::make_mut(item)
    }
    if item.is_unique() { Arc::get_mut(item).expect("it is unique") } else { copy(item) }
}

/// Where blocks were last found in a heap, by the low bits of their serial numbers.
pub struct Hints([u32; 256]);

impl Default for Hints {
    fn default() -> Self {
        Self([0; _])
    }
}

impl Hints {
    /// As [`Heap::index`].
    #[inline(always)]
    pub fn index(&mut self, heap: &Heap, id: BlockId) -> Option<usize> {
        let hint = &mut self.0[usize::from(id.serial() as u8)];
        if heap.0.get(*hint as usize).is_none_or(|entry| entry.0 != id) {
            *hint = heap.index(id)? as u32;
        }
        Some(*hint as usize)
    }
}
