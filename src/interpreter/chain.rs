//! A list whose copies share their tails.

use triomphe::{Arc, UniqueArc};

pub struct Chain<T>(Option<Arc<Link<T>>>);

struct Link<T> {
    item: T,
    rest: Chain<T>,
    length: usize,
}

/// Links that no list has any more, whose memory can be used again.
pub struct Spare<T>(Vec<UniqueArc<Link<T>>>);

impl<T: Default> Spare<T> {
    /// Its item is left over from its last use.
    #[inline]
    pub fn take(&mut self) -> Loose<T> {
        let new = || UniqueArc::new(Link { item: T::default(), rest: Chain(None), length: 0 });
        Loose(self.0.pop().unwrap_or_else(new))
    }
}

impl<T> Default for Spare<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// A link that is yet to be pushed.
pub struct Loose<T>(UniqueArc<Link<T>>);

impl<T> Loose<T> {
    pub fn item(&mut self) -> &mut T {
        &mut self.0.item
    }
}

impl<T> Chain<T> {
    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.length)
    }

    pub fn push(&mut self, item: T) {
        let length = self.len() + 1;
        self.0 = Some(Arc::new(Link { item, rest: Self(self.0.take()), length }));
    }

    #[inline]
    pub fn attach(&mut self, Loose(mut link): Loose<T>) {
        link.length = self.len() + 1;
        std::mem::swap(&mut link.rest, self);
        self.0 = Some(link.shareable());
    }

    /// Drops the latest item. Its link goes to `spare`, unless another list has it.
    #[inline]
    pub fn pop(&mut self, spare: &mut Spare<T>) {
        match self.0.take().map(Arc::try_unique) {
            Some(Ok(mut link)) => {
                std::mem::swap(&mut link.rest, self);
                spare.0.push(link);
            }
            Some(Err(shared)) => *self = shared.rest.clone(),
            None => {}
        }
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
    #[inline]
    fn drop(&mut self) {
        while let Some(mut link) = self.0.take().and_then(Arc::into_unique) {
            self.0 = link.rest.0.take();
        }
    }
}
