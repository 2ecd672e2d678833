//! The env closure: all that any number of env threads can do, given the dis messages.
//!
//! It keeps the messages that they can publish and the states in which they can wait for a load,
//! each with its minimal views. A lower view can do all that a higher one can, so the others add nothing.
//! Closures share their unchanged groups.

use crate::engines::search::memory::antichain::Antichain;
use crate::engines::search::memory::view::{View, Views};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, Interner, id};
use crate::system::{Value, Var};
use rustc_hash::FxHashMap;

id!(
    /// The default is the empty closure.
    pub Closure
);
id!(
    /// A sorted list of facts; the default is the empty one.
    pub Group
);
id!(
    /// A variable and a value.
    pub Payload
);

/// The paper's `etp` if the key is a [`Local`](crate::engines::search::thread::local::Local), its `emp` if a [`Payload`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact {
    pub key: u32,
    pub view: View,
}

/// The facts that one kind of access to one variable concerns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Bucket {
    Loading(Var),
    /// Kept only if it can race: a store is always possible, so its results stand for it.
    Storing(Var),
    Messages(Var),
}

pub struct Closures {
    closures: Interner<Closure, (Bucket, Group)>,
    pub groups: Interner<Group, Fact>,
    payloads: Interner<Payload, (Var, Value)>,
    inclusions: FxHashMap<(Group, Group), bool>,
}

impl Closures {
    pub fn new() -> Self {
        Self {
            closures: Interner::starting_with(&[]),
            groups: Interner::starting_with(&[]),
            payloads: Interner::default(),
            inclusions: FxHashMap::default(),
        }
    }

    pub fn payload(&mut self, var: Var, value: Value) -> Payload {
        self.payloads.intern(&[(var, value)])
    }

    /// The variable and value of a message's key.
    #[inline]
    pub fn content(&self, key: u32) -> (Var, Value) {
        self.payloads.uniform(Payload(key), 1)[0]
    }

    pub fn group(&self, closure: Closure, bucket: Bucket) -> Group {
        let entries = &self.closures[closure];
        entries
            .binary_search_by_key(&bucket, |&(bucket, _)| bucket)
            .map_or(Group(0), |at| entries[at].1)
    }

    pub fn facts(&self, closure: Closure, bucket: Bucket) -> &[Fact] {
        &self.groups[self.group(closure, bucket)]
    }

    /// `closure` with some of its groups replaced.
    pub fn replace(&mut self, closure: Closure, mut changed: Vec<(Bucket, Group)>) -> Closure {
        if changed.is_empty() {
            return closure;
        }
        changed.extend_from_slice(&self.closures[closure]);
        // The sort is stable, so the first entry of each bucket is the new one.
        changed.sort_by_key(|&(bucket, _)| bucket);
        changed.dedup_by_key(|&mut (bucket, _)| bucket);
        self.closures.intern(&changed)
    }

    /// Applies a monotone map to every view, and keeps the minimal results.
    pub fn renumber(
        &mut self,
        closure: Closure,
        views: &mut Views,
        budget: &Budget,
        map: impl Fn(&mut Views, View) -> View,
    ) -> Result<Closure, Stop> {
        let (mut images, mut changed) = (FxHashMap::default(), Vec::new());
        let mut facts = Vec::new();
        for at in 0..self.closures[closure].len() {
            let (bucket, group) = self.closures[closure][at];
            let old = &self.groups[group];
            budget.spend(1 + old.len() / 4)?;
            let mut image = |views: &mut Views, view| match view {
                View::BOTTOM => view,
                _ => *images.entry(view).or_insert_with(|| map(views, view)),
            };
            if old.iter().all(|fact| image(views, fact.view) == fact.view) {
                continue;
            }
            facts.clear();
            for same_key in old.chunk_by(|a, b| a.key == b.key) {
                let (start, mut minimal) = (facts.len(), Antichain::default());
                budget.spend(same_key.len())?;
                for fact in same_key {
                    let view = image(views, fact.view);
                    minimal.insert(views, view);
                }
                minimal.each(views, None, |view| facts.push(Fact { key: same_key[0].key, view }));
                facts[start..].sort_unstable();
            }
            changed.push((bucket, self.groups.intern(&facts)));
        }
        Ok(self.replace(closure, changed))
    }

    /// Whether each fact of `small` has one in `large` with its key and a view at or below its own.
    pub fn includes(
        &mut self,
        views: &Views,
        budget: &Budget,
        large: Closure,
        small: Closure,
    ) -> Result<bool, Stop> {
        for at in 0..self.closures[small].len() {
            let (bucket, inner) = self.closures[small][at];
            let outer = self.group(large, bucket);
            if outer != inner && !self.group_includes(views, budget, outer, inner)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn group_includes(
        &mut self,
        views: &Views,
        budget: &Budget,
        outer: Group,
        inner: Group,
    ) -> Result<bool, Stop> {
        if let Some(&known) = self.inclusions.get(&(outer, inner)) {
            return Ok(known);
        }
        let mut included = true;
        for fact in &self.groups[inner] {
            let candidates = with_key(&self.groups[outer], fact.key);
            budget.spend(1 + candidates.len() / 8)?;
            if candidates.iter().all(|other| !views.le(other.view, fact.view)) {
                included = false;
                break;
            }
        }
        self.inclusions.insert((outer, inner), included);
        Ok(included)
    }
}

pub fn with_key(sorted: &[Fact], key: u32) -> &[Fact] {
    let rest = &sorted[sorted.partition_point(|fact| fact.key < key)..];
    &rest[..rest.partition_point(|fact| fact.key == key)]
}

impl Bucket {
    /// Numbers the buckets densely, below three times the number of variables.
    pub fn index(self) -> usize {
        match self {
            Self::Loading(var) => 3 * var.index(),
            Self::Storing(var) => 3 * var.index() + 1,
            Self::Messages(var) => 3 * var.index() + 2,
        }
    }
}
