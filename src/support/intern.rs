//! Small typed ids, and tables that give equal slices or values equal ids.

use hashbrown::{HashTable, hash_table::Entry};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ops::Index;

/// An index into one table.
pub(crate) trait Id: Copy {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

/// Declares an [`Id`] type.
macro_rules! id {
    ($(#[$doc:meta])* $visibility:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(pub(crate) u32);

        impl $crate::support::intern::Id for $name {
            #[inline]
            fn new(index: usize) -> Self {
                Self(u32::try_from(index).expect("memory runs out before ids do"))
            }
            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use id;

/// Distinct slices, stored end to end and numbered from 0 in order of arrival.
pub(crate) struct Interner<I, T> {
    items: Vec<T>,
    /// Slice `i` is `items[bounds[i]..bounds[i + 1]]`.
    bounds: Vec<usize>,
    /// Ids with their hashes, so that growing the table never touches `items`.
    table: HashTable<(u32, u32)>,
    id: PhantomData<I>,
}

impl<I, T> Default for Interner<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), bounds: vec![0], table: HashTable::new(), id: PhantomData }
    }
}

impl<I: Id, T: Copy + Eq + Hash> Interner<I, T> {
    /// A table in which `first` has id 0, the id type's default.
    pub fn starting_with(first: &[T]) -> Self {
        let mut interner = Self::default();
        interner.intern(first);
        interner
    }

    #[inline]
    pub fn intern(&mut self, slice: &[T]) -> I {
        self.insert(slice).0
    }

    /// The slice's id, and whether it is new.
    pub fn insert(&mut self, slice: &[T]) -> (I, bool) {
        let full = FxBuildHasher.hash_one(slice);
        let hash = (full ^ (full >> 32)) as u32;
        let spread = |hash: u32| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let Self { items, bounds, table, .. } = self;
        let same = |&(id, other): &(u32, u32)| {
            other == hash && items[bounds[id as usize]..bounds[id as usize + 1]] == *slice
        };
        match table.entry(spread(hash), same, |&(_, hash)| spread(hash)) {
            Entry::Occupied(found) => (I::new(found.get().0 as usize), false),
            Entry::Vacant(vacant) => {
                let index = bounds.len() - 1;
                vacant.insert((index as u32, hash));
                items.extend_from_slice(slice);
                bounds.push(items.len());
                (I::new(index), true)
            }
        }
    }

    /// The slice of `id`, in a table whose slices all have this length.
    #[inline]
    pub fn uniform(&self, id: I, length: usize) -> &[T] {
        &self.items[id.index() * length..][..length]
    }

    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }
}

impl<I: Id, T> Index<I> for Interner<I, T> {
    type Output = [T];

    #[inline]
    fn index(&self, id: I) -> &[T] {
        &self.items[self.bounds[id.index()]..self.bounds[id.index() + 1]]
    }
}

/// Distinct values, numbered from 0 in order of arrival.
pub(crate) struct Table<I, T> {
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

    pub fn items(&self) -> &[T] {
        &self.items
    }
}

impl<I: Id, T> Index<I> for Table<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}
