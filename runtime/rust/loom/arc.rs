//! The real `Arc`, in a type of its own for the sake of `from_std`.

use std::borrow::Borrow;
use std::ops::Deref;
use std::pin::Pin;
use std::sync::Arc as Real;

#[derive(Debug, Default)]
pub struct Arc<T: ?Sized>(Real<T>);

impl<T> Arc<T> {
    pub fn new(value: T) -> Self {
        Self(Real::new(value))
    }

    pub fn pin(value: T) -> Pin<Self> {
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }

    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        Real::try_unwrap(this.0).map_err(Self)
    }
}

impl<T: ?Sized> Arc<T> {
    pub fn from_std(real: Real<T>) -> Self {
        Self(real)
    }

    pub fn strong_count(this: &Self) -> usize {
        Real::strong_count(&this.0)
    }

    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        Real::get_mut(&mut this.0)
    }

    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        Real::ptr_eq(&this.0, &other.0)
    }

    pub fn as_ptr(this: &Self) -> *const T {
        Real::as_ptr(&this.0)
    }

    pub fn into_raw(this: Self) -> *const T {
        Real::into_raw(this.0)
    }

    pub unsafe fn from_raw(pointer: *const T) -> Self {
        Self(unsafe { Real::from_raw(pointer) })
    }

    pub unsafe fn increment_strong_count(pointer: *const T) {
        unsafe { Real::increment_strong_count(pointer) }
    }

    pub unsafe fn decrement_strong_count(pointer: *const T) {
        unsafe { Real::decrement_strong_count(pointer) }
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T> From<T> for Arc<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}
