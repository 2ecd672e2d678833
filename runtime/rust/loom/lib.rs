//! What a checked program gets as `loom`: the API of loom 0.7 over the real types.
//!
//! The wrapper compiles this in place of loom's own source, as any other crate of the program.

pub mod cell;
pub mod future;
pub mod lazy_static;
pub mod model;
pub mod sync;
pub mod thread;

mod arc;
mod atomic;
mod locals;

pub use model::model;

/// loom's limit, by which programs size their tables. It is no limit here.
pub const MAX_THREADS: usize = 5;

// With these a test leaves out executions. A check covers them all the same.
pub fn explore() {}
pub fn stop_exploring() {}
pub fn skip_branch() {}

pub mod hint {
    pub use std::hint::{spin_loop, unreachable_unchecked};
}

pub mod alloc {
    pub use std::alloc::{Layout, alloc, alloc_zeroed, dealloc};

    #[derive(Debug)]
    pub struct Track<T>(T);

    impl<T> Track<T> {
        pub fn new(value: T) -> Self {
            Self(value)
        }

        pub fn get_ref(&self) -> &T {
            &self.0
        }

        pub fn get_mut(&mut self) -> &mut T {
            &mut self.0
        }

        pub fn into_inner(self) -> T {
            self.0
        }
    }
}
