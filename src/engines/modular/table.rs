//! Distinct values, numbered in order of arrival.

use crate::support::intern::Id;
use rustc_hash::FxHashMap;
use std::hash::Hash;
use std::ops::Index;

pub struct Table<I, T> {
    items: Vec<T>,
    ids: FxHashMap<T, I>,
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), ids: FxHashMap::default() }
    }
}

impl<I: Id, T: Clone + Eq + Hash> Table<I, T> {
    pub fn intern(&mut self, item: T) -> I {
        *self.ids.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            I::new(self.items.len() - 1)
        })
    }
}

impl<I: Id, T> Index<I> for Table<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}
