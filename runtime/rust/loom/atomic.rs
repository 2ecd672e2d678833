//! The real atomics, with the two methods that loom adds. They are types of their own, as loom's
//! are, since a crate may implement one trait for both.

pub use std::hint::spin_loop as spin_loop_hint;
pub use std::sync::atomic::{Ordering, fence};

use std::fmt;

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        #[inline(always)]
        pub fn $method(&self, $($argument: $type),*) -> $result {
            self.0.$method($($argument),*)
        }
    )*};
}

macro_rules! atomic {
    ($name:ident$(<$parameter:ident>)?, $value:ty, [$($operation:ident)*]) => {
        pub struct $name$(<$parameter>)?(std::sync::atomic::$name$(<$parameter>)?);

        impl$(<$parameter>)? $name$(<$parameter>)? {
            pub fn new(value: $value) -> Self {
                Self(value.into())
            }

            pub fn into_inner(self) -> $value {
                self.0.into_inner()
            }

            pub unsafe fn unsync_load(&self) -> $value {
                unsafe { *self.0.as_ptr() }
            }

            /// It counts as a write, whatever `f` does.
            pub fn with_mut<R>(&mut self, f: impl FnOnce(&mut $value) -> R) -> R {
                let mut value = *self.0.get_mut();
                let result = f(&mut value);
                *self.0.get_mut() = value;
                result
            }

            pub fn fetch_update<F>(&self, set: Ordering, fetch: Ordering, f: F) -> Result<$value, $value>
            where
                F: FnMut($value) -> Option<$value>,
            {
                self.0.try_update(set, fetch, f)
            }

            forward! {
                load(order: Ordering) -> $value;
                store(value: $value, order: Ordering) -> ();
                swap(value: $value, order: Ordering) -> $value;
                compare_and_swap(old: $value, new: $value, order: Ordering) -> $value;
                compare_exchange(old: $value, new: $value, success: Ordering, failure: Ordering) -> Result<$value, $value>;
                compare_exchange_weak(old: $value, new: $value, success: Ordering, failure: Ordering) -> Result<$value, $value>;
                try_update(set: Ordering, fetch: Ordering, f: impl FnMut($value) -> Option<$value>) -> Result<$value, $value>;
                update(set: Ordering, fetch: Ordering, f: impl FnMut($value) -> $value) -> $value;
                $($operation(value: $value, order: Ordering) -> $value;)*
            }
        }

        impl$(<$parameter>)? Default for $name$(<$parameter>)? {
            fn default() -> Self {
                Self(Default::default())
            }
        }

        impl$(<$parameter>)? From<$value> for $name$(<$parameter>)? {
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        impl$(<$parameter>)? fmt::Debug for $name$(<$parameter>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

macro_rules! integers {
    ($($name:ident $value:ty),*) => {$(
        atomic!($name, $value, [fetch_and fetch_nand fetch_or fetch_xor fetch_add fetch_sub fetch_max fetch_min]);
    )*};
}

atomic!(AtomicPtr<T>, *mut T, []);
atomic!(AtomicBool, bool, [fetch_and fetch_nand fetch_or fetch_xor]);
integers!(AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
integers!(AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
