//! The views of a thread in a concrete execution.

use super::clock::Clock;
use crate::engines::search::memory::fences::{Fences, Half};
use crate::system::{Ordering, Var};

/// A position among the dis writes, then a place within that gap.
pub type Stamp = (usize, usize);

#[derive(Clone, Default)]
pub struct Knowledge {
    pub current: Clock<Stamp>,
    /// What an acquire fence will add.
    deferred: Clock<Stamp>,
    /// What was current at the last release fence.
    released: Clock<Stamp>,
}

impl Knowledge {
    pub fn len(&self) -> usize {
        self.current.len() + self.deferred.len() + self.released.len()
    }

    pub fn read(&mut self, var: Var, message: &Clock<Stamp>, ordering: Ordering) {
        if ordering.acquires() {
            return self.current.join(message);
        }
        self.current.set(var, self.current.get(var).max(message.get(var)));
        if ordering.is_atomic() {
            self.deferred.join(message);
        }
    }

    /// Gives the view of the new message. `source` is that of the one that an update has read.
    pub fn write(
        &mut self,
        var: Var,
        stamp: Stamp,
        ordering: Ordering,
        source: Option<&Clock<Stamp>>,
    ) -> Clock<Stamp> {
        self.current.set(var, stamp);
        let mut message = match ordering {
            Ordering::Plain => Clock::default(),
            Ordering::Relaxed => self.released.clone(),
            _ => self.current.clone(),
        };
        source.into_iter().for_each(|source| message.join(source));
        message.set(var, stamp);
        message
    }

    pub fn pass(&mut self, fences: Fences) {
        for half in fences.halves() {
            match half {
                Half::Acquire => self.current.join(&std::mem::take(&mut self.deferred)),
                Half::Release => self.released = self.current.clone(),
            }
        }
    }
}
