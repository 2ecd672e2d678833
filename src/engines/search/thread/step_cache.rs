//! Remembers what follows each access.
//!
//! A closure can take millions of cheap steps that never recur, and a growing hash map of them
//! costs more than taking them again. So cheap steps share a small table in which the newest wins.

use super::local::{Local, Successors};
use crate::system::Value;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;

/// The table stays within a processor's second-level cache.
const MAX_ENTRIES: usize = 1 << 13;
/// A step that took more work than this is kept for good: a hash map then costs less than it does.
const COSTLY: u64 = 64;

#[derive(Clone, Copy)]
struct Entry {
    access: (Local, Value),
    count: u8,
    successors: [Local; 4],
}

pub struct StepCache {
    cheap: Vec<Option<Entry>>,
    insertions: usize,
    costly: FxHashMap<(Local, Value), Successors>,
}

impl Default for StepCache {
    fn default() -> Self {
        Self { cheap: vec![None; 64], insertions: 0, costly: FxHashMap::default() }
    }
}

impl StepCache {
    #[inline]
    fn slot(&self, access: (Local, Value)) -> usize {
        FxBuildHasher.hash_one(access) as usize & (self.cheap.len() - 1)
    }

    #[inline]
    pub fn get(&self, local: Local, value: Value) -> Option<Successors> {
        match self.cheap[self.slot((local, value))] {
            Some(entry) if entry.access == (local, value) => {
                Some(Successors::from_buf_and_len(entry.successors, entry.count.into()))
            }
            _ => self.costly.get(&(local, value)).map(|known| Successors::from_slice(known)),
        }
    }

    pub fn insert(&mut self, local: Local, value: Value, successors: &[Local], work: u64) {
        let mut entry =
            Entry { access: (local, value), count: successors.len() as u8, successors: [local; 4] };
        let Some(room) = entry.successors.get_mut(..successors.len()).filter(|_| work <= COSTLY)
        else {
            self.costly.insert(entry.access, Successors::from_slice(successors));
            return;
        };
        room.copy_from_slice(successors);
        self.insertions += 1;
        if self.insertions > self.cheap.len() / 2 && self.cheap.len() < MAX_ENTRIES {
            self.cheap = vec![None; 2 * self.cheap.len()];
        }
        let slot = self.slot(entry.access);
        self.cheap[slot] = Some(entry);
    }
}
