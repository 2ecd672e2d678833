//! A list whose copies share their tails.

use std::sync::Arc;

pub struct Chain<T>(Option<Arc<Link<T>>>);

struct Link<T> {
    item: T,
    rest: Chain<T>,
    length: usize,
}

impl<T> Chain<T> {
    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.length)
    }

    pub fn push(&mut self, item: T) {
        let length = self.len() + 1;
        self.0 = Some(Arc::new(Link { item, rest: Self(self.0.take()), length }));
    }

    /// The latest item, and the others.
    pub fn split(&self) -> Option<(&T, &Self)> {
        self.0.as_ref().map(|link| (&link.item, &link.rest))
    }

    /// From the latest item back.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        std::iter::successors(self.split(), |(_, rest)| rest.split()).map(|(item, _)| item)
    }

    /// Whether the two are one list, and not merely equal.
    pub fn is(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }
}

impl<T> Default for Chain<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Clone for Chain<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// Link by link, as a long list would overflow the stack.
impl<T> Drop for Chain<T> {
    fn drop(&mut self) {
        while let Some(mut link) = self.0.take().and_then(Arc::into_inner) {
            self.0 = link.rest.0.take();
        }
    }
}
