//! Passes a reference into a crepe program, as the only tuple of an input relation.

use std::hash::{Hash, Hasher};
use std::ops::Deref;

/// crepe wants `Copy + Eq + Hash` of every field. A run has one context, so all are equal.
pub(crate) struct Context<'a, T: ?Sized>(pub &'a T);

impl<T: ?Sized> Clone for Context<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Context<'_, T> {}

impl<T: ?Sized> PartialEq for Context<'_, T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T: ?Sized> Eq for Context<'_, T> {}

impl<T: ?Sized> Hash for Context<'_, T> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl<T: ?Sized> Deref for Context<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0
    }
}
