//! `loom::lazy_static!`. Its values end with the model.

pub use crate::thread::{AccessError, panicking, yield_now};

use std::cell::UnsafeCell;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

#[macro_export]
macro_rules! lazy_static {
    ($($(#[$attribute:meta])* $visibility:vis static ref $name:ident: $type:ty = $value:expr;)*) => {$(
        $(#[$attribute])*
        #[allow(non_camel_case_types)]
        $visibility struct $name {}

        $(#[$attribute])*
        $visibility static $name: $name = $name {};

        $(#[$attribute])*
        impl ::core::ops::Deref for $name {
            type Target = $type;

            fn deref(&self) -> &$type {
                static __LOOM_LAZY: $crate::lazy_static::Lazy<$type> = $crate::lazy_static::Lazy::new(|| $value);
                __LOOM_LAZY.get()
            }
        }
    )*};
}

/// The list of those that have a value. A lock would order its users, and so hide their races.
static LATEST: AtomicPtr<Entry> = AtomicPtr::new(ptr::null_mut());

struct Entry {
    lazy: &'static dyn Reset,
    earlier: *mut Entry,
}

trait Reset {
    fn reset(&self);
}

/// All other threads of the model have ended.
pub(crate) fn reset_all() {
    while let Some(entry) = unsafe { LATEST.load(Relaxed).as_ref() } {
        LATEST.store(entry.earlier, Relaxed);
        entry.lazy.reset();
    }
}

pub struct Lazy<T> {
    make: fn() -> T,
    value: UnsafeCell<OnceLock<T>>,
}

/// As in loom, whatever `T` is.
unsafe impl<T> Sync for Lazy<T> {}

impl<T> Reset for Lazy<T> {
    fn reset(&self) {
        drop(unsafe { (*self.value.get()).take() });
    }
}

impl<T: 'static> Lazy<T> {
    #[doc(hidden)]
    pub const fn new(make: fn() -> T) -> Self {
        Self { make, value: UnsafeCell::new(OnceLock::new()) }
    }

    pub fn get(&'static self) -> &'static T {
        unsafe { &*self.value.get() }.get_or_init(|| {
            let value = (self.make)();
            let entry = Box::leak(Box::new(Entry { lazy: self, earlier: ptr::null_mut() }));
            entry.earlier = LATEST.swap(entry, Relaxed);
            value
        })
    }
}
