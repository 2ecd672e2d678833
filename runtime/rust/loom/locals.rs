//! `loom::thread_local!`. Its values end with the thread's part in a model, so the next model on
//! the same thread finds none.

use std::cell::Cell;
use std::{fmt, iter, ptr};

#[macro_export]
macro_rules! thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $value:expr);* $(;)?) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::thread::LocalKey<$type> = $crate::thread::LocalKey::new(|| $value);
    )*};
}

struct Entry {
    key: *const (),
    /// Null once it has been dropped.
    value: Cell<*mut ()>,
    drop: unsafe fn(*mut ()),
    earlier: Option<&'static Entry>,
}

std::thread_local! {
    static LATEST: Cell<Option<&'static Entry>> = const { Cell::new(None) };
}

fn entries() -> impl Iterator<Item = &'static Entry> {
    iter::successors(LATEST.get(), |entry| entry.earlier)
}

/// Drops the thread's values, the latest first, and those that their destructors make.
pub(crate) fn destroy() {
    while let Some(entry) = entries().find(|entry| !entry.value.get().is_null()) {
        unsafe { (entry.drop)(entry.value.replace(ptr::null_mut())) };
    }
    LATEST.set(None);
}

pub struct LocalKey<T>(fn() -> T);

impl<T: 'static> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(make: fn() -> T) -> Self {
        Self(make)
    }

    pub fn with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        self.try_with(f).expect("a thread-local variable is used after its end")
    }

    pub fn try_with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> Result<R, AccessError> {
        let key = ptr::from_ref(self).cast();
        let entry = entries().find(|entry| entry.key == key).unwrap_or_else(|| {
            let value = Cell::new(Box::into_raw(Box::new((self.0)())).cast());
            let drop = |value: *mut ()| drop(unsafe { Box::from_raw(value.cast::<T>()) });
            let entry = Box::leak(Box::new(Entry { key, value, drop, earlier: LATEST.get() }));
            LATEST.set(Some(entry));
            entry
        });
        unsafe { entry.value.get().cast::<T>().as_ref() }.map(f).ok_or(AccessError(()))
    }
}

impl<T> fmt::Debug for LocalKey<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalKey").finish_non_exhaustive()
    }
}

#[derive(Debug)]
pub struct AccessError(());

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("already destroyed")
    }
}
