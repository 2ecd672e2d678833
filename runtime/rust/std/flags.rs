//! A flag for each thread, which takes no allocation when the thread starts.

use ::std::sync::atomic::AtomicBool;

const MAX_THREADS: usize = 4096;

pub struct Flags([AtomicBool; MAX_THREADS]);

impl Flags {
    pub const fn new() -> Self {
        Self([const { AtomicBool::new(false) }; MAX_THREADS])
    }

    pub fn of(&self, thread: usize) -> &AtomicBool {
        self.0.get(thread).unwrap_or_else(|| crate::host::unsupported("the program has too many threads"))
    }
}
