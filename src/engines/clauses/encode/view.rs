//! Views, and what loads, stores and fences do to them. An entry that is absent is 0.

use crate::system::{Ordering, Var};
use std::collections::BTreeMap;

/// One number of a view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entry {
    /// A position in this variable's modification order.
    At(Var),
    /// 1 if the marked access happens before. See `guess::races`.
    Mark,
    /// The last dis write that this depends on. Every load passes it on, whatever its ordering, so
    /// no value comes out of thin air.
    Clock,
}

pub type View<T> = BTreeMap<Entry, T>;

/// Which of a thread's three views.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Layer {
    Current,
    /// What relaxed loads have read, and an acquire fence will make current.
    Pending,
    /// What was current at the last release fence, and a relaxed store carries.
    Released,
}

impl Layer {
    /// Where a load of `var` puts an entry of the message's view, if anywhere.
    pub fn receiving(entry: Entry, var: Var, ordering: Ordering) -> Option<Self> {
        match ordering.acquires() || [Entry::Clock, Entry::At(var)].contains(&entry) {
            true => Some(Self::Current),
            false => ordering.is_atomic().then_some(Self::Pending),
        }
    }
}

pub type Slot = (Layer, Entry);

/// Makes the greater of what a slot holds and another number.
pub type Join<'a, T> = dyn FnMut(Slot, Option<T>, T) -> T + 'a;

#[derive(Clone)]
pub struct Views<T>(pub BTreeMap<Slot, T>);

impl<T> Default for Views<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Clone> Views<T> {
    pub fn current(&self, entry: Entry) -> Option<T> {
        self.0.get(&(Layer::Current, entry)).cloned()
    }

    pub fn set(&mut self, entry: Entry, value: T) {
        self.0.insert((Layer::Current, entry), value);
    }

    pub fn layer(&self, layer: Layer) -> View<T> {
        let own = self.0.iter().filter(|((it, _), _)| *it == layer);
        own.map(|(&(_, entry), value)| (entry, value.clone())).collect()
    }

    pub fn raise(&mut self, slot: Slot, by: T, join: &mut Join<'_, T>) {
        let raised = join(slot, self.0.remove(&slot), by);
        self.0.insert(slot, raised);
    }

    /// Takes in a message of `var`, as far as the slots in `wanted` go.
    pub fn load(
        &mut self,
        var: Var,
        ordering: Ordering,
        message: &View<T>,
        wanted: &[Slot],
        join: &mut Join<'_, T>,
    ) {
        for (&entry, value) in message {
            if let Some(layer) = Layer::receiving(entry, var, ordering)
                && wanted.binary_search(&(layer, entry)).is_ok()
            {
                self.raise((layer, entry), value.clone(), join);
            }
        }
    }

    /// What a store with this ordering carries, beside its position and its clock.
    pub fn message(&self, ordering: Ordering) -> View<T> {
        match ordering {
            _ if ordering.releases() => self.layer(Layer::Current),
            _ if ordering.is_atomic() => self.layer(Layer::Released),
            _ => View::new(),
        }
    }

    pub fn fence(&mut self, ordering: Ordering, join: &mut Join<'_, T>) {
        if ordering.acquires() {
            for (entry, value) in self.layer(Layer::Pending) {
                self.0.remove(&(Layer::Pending, entry));
                self.raise((Layer::Current, entry), value, join);
            }
        }
        if ordering.releases() {
            let passed = self.layer(Layer::Current).into_iter().filter(|it| it.0 != Entry::Clock);
            self.0.extend(passed.map(|(entry, value)| ((Layer::Released, entry), value)));
        }
    }
}
