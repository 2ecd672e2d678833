//! A word for each thread, which takes no allocation when the thread starts.

use ::std::sync::atomic::AtomicU32;

/// More than any check starts, and than the numbers that a proof gives its threads.
const MAX_THREADS: usize = 4096;

pub struct Table([AtomicU32; MAX_THREADS]);

impl Table {
    pub const fn new() -> Self {
        Self([const { AtomicU32::new(0) }; MAX_THREADS])
    }

    pub fn of(&self, thread: usize) -> &AtomicU32 {
        self.0.get(thread).unwrap_or_else(|| crate::host::unsupported("the program has too many threads"))
    }
}
