//! A model runs once, and acquit explores that run.

use crate::{lazy_static, thread};
use std::path::PathBuf;
use std::time::Duration;

unsafe extern "C" {
    /// Makes a hang a violation of this program.
    safe fn __acquit_forbid_hangs();
}

/// It returns once all its threads have ended, and leaves nothing behind for the next model.
pub fn model<F: Fn() + Sync + Send + 'static>(test: F) {
    __acquit_forbid_hangs();
    thread::run_all(test);
    lazy_static::reset_all();
}

/// None of its settings has an effect.
#[derive(Debug)]
#[non_exhaustive]
pub struct Builder {
    pub max_threads: usize,
    pub max_branches: usize,
    pub max_permutations: Option<usize>,
    pub max_duration: Option<Duration>,
    pub preemption_bound: Option<usize>,
    pub checkpoint_file: Option<PathBuf>,
    pub checkpoint_interval: usize,
    pub expect_explicit_explore: bool,
    pub location: bool,
    pub log: bool,
}

impl Builder {
    pub fn new() -> Self {
        Self {
            max_threads: crate::MAX_THREADS,
            // loom's numbers, since a test may multiply them.
            max_branches: 1_000,
            checkpoint_interval: 20_000,
            max_permutations: None,
            max_duration: None,
            preemption_bound: None,
            checkpoint_file: None,
            expect_explicit_explore: false,
            location: false,
            log: false,
        }
    }

    pub fn checkpoint_file(&mut self, file: &str) -> &mut Self {
        self.checkpoint_file = Some(file.into());
        self
    }

    pub fn check<F: Fn() + Sync + Send + 'static>(&self, test: F) {
        model(test);
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}
