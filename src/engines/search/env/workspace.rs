//! The facts of a closure while it grows, indexed by key and by bucket.

use super::closure::{Bucket, Closure, Closures, Fact};
use crate::engines::search::memory::antichain::Antichain;
use crate::engines::search::memory::view::Views;
use crate::engines::search::thread::local::Local;
use crate::system::hazards::Hazards;

#[derive(Default)]
struct Shelf {
    keys: Vec<u32>,
    open: bool,
    changed: bool,
}

/// Buckets are copied from the old closure only when a rule touches them.
#[derive(Default)]
pub struct Workspace {
    base: Closure,
    threads: Vec<Antichain>,
    messages: Vec<Antichain>,
    shelves: Vec<Shelf>,
    opened: Vec<Bucket>,
    /// For each thread state, the last walk that visited it.
    visits: Vec<u64>,
    walk: u64,
}

impl Workspace {
    pub fn new(variables: usize) -> Self {
        let shelves = std::iter::repeat_with(Shelf::default).take(3 * variables).collect();
        Self { shelves, ..Self::default() }
    }

    pub fn forget_visits(&mut self) {
        self.walk += 1;
    }

    /// Whether this is the first visit to `local` since they were forgotten.
    #[inline]
    pub fn visit(&mut self, local: Local) -> bool {
        if self.visits.len() <= local.0 as usize {
            self.visits.resize(local.0 as usize + 1, 0);
        }
        std::mem::replace(&mut self.visits[local.0 as usize], self.walk) != self.walk
    }

    pub fn base(&self) -> Closure {
        self.base
    }

    /// Starts afresh from `base`.
    pub fn reset(&mut self, base: Closure) {
        self.base = base;
        while let Some(bucket) = self.opened.pop() {
            let mut keys = std::mem::take(&mut self.shelves[bucket.index()]).keys;
            keys.drain(..).for_each(|key| *self.antichain_mut(bucket, key) = Antichain::default());
            self.shelves[bucket.index()].keys = keys;
        }
    }

    fn antichain_mut(&mut self, bucket: Bucket, key: u32) -> &mut Antichain {
        let table =
            if let Bucket::Messages(_) = bucket { &mut self.messages } else { &mut self.threads };
        if table.len() <= key as usize {
            table.resize_with(key as usize + 1, Antichain::default);
        }
        &mut table[key as usize]
    }

    /// The minimal views of a key of an open bucket.
    #[inline]
    pub fn antichain(&self, bucket: Bucket, key: u32) -> &Antichain {
        let table = if let Bucket::Messages(_) = bucket { &self.messages } else { &self.threads };
        &table[key as usize]
    }

    /// The keys of an open bucket. New ones go to the end.
    #[inline]
    pub fn keys(&self, bucket: Bucket) -> &[u32] {
        &self.shelves[bucket.index()].keys
    }

    #[inline]
    pub fn open(&mut self, closures: &Closures, views: &Views, bucket: Bucket) {
        if std::mem::replace(&mut self.shelves[bucket.index()].open, true) {
            return;
        }
        self.opened.push(bucket);
        for same_key in closures.facts(self.base, bucket).chunk_by(|a, b| a.key == b.key) {
            self.shelves[bucket.index()].keys.push(same_key[0].key);
            let antichain = self.antichain_mut(bucket, same_key[0].key);
            same_key.iter().for_each(|fact| antichain.push(views, fact.view));
        }
    }

    /// Adds `fact` if it is minimal, and says so.
    pub fn insert(
        &mut self,
        closures: &Closures,
        views: &Views,
        bucket: Bucket,
        fact: Fact,
    ) -> bool {
        self.open(closures, views, bucket);
        let antichain = self.antichain_mut(bucket, fact.key);
        let (first, new) = (antichain.is_empty(), antichain.insert(views, fact.view));
        let shelf = &mut self.shelves[bucket.index()];
        shelf.keys.extend(first.then_some(fact.key));
        shelf.changed |= new;
        new
    }

    /// The old closure with all that was added.
    pub fn freeze(&mut self, closures: &mut Closures, views: &Views, hazards: &Hazards) -> Closure {
        let (mut changed, mut facts) = (Vec::new(), Vec::new());
        for &bucket in &self.opened {
            if !self.shelves[bucket.index()].changed
                || matches!(bucket, Bucket::Storing(var) if !hazards.threaten(var))
            {
                continue;
            }
            // The old keys are in order already, which a stable sort makes use of.
            self.shelves[bucket.index()].keys.sort();
            facts.clear();
            for &key in self.keys(bucket) {
                let start = facts.len();
                self.antichain(bucket, key)
                    .each(views, None, |view| facts.push(Fact { key, view }));
                facts[start..].sort_unstable();
            }
            changed.push((bucket, closures.groups.intern(&facts)));
        }
        closures.replace(self.base, changed)
    }
}
