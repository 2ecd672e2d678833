//! The real locks and channels, and `Notify`.

pub use crate::arc::Arc;
pub use std::sync::{
    Barrier, Condvar, LockResult, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
    TryLockResult, WaitTimeoutResult,
};

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub mod atomic {
    pub use crate::atomic::*;
}

pub mod mpsc {
    pub use std::sync::mpsc::{Receiver, Sender, channel};
}

/// A token for one thread that waits. As in loom, one of its waits may end without it.
#[derive(Debug, Default)]
pub struct Notify {
    token: AtomicBool,
    has_woken_spuriously: AtomicBool,
}

impl Notify {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn notify(&self) {
        self.token.swap(true, Release);
    }

    pub fn wait(&self) {
        if !self.has_woken_spuriously.load(Relaxed) && either() {
            return self.has_woken_spuriously.store(true, Relaxed);
        }
        while self.token.compare_exchange(true, false, Acquire, Relaxed).is_err() {}
    }
}

/// True and false. `acquit::any` would make a loop around it a spawning loop.
fn either() -> bool {
    AtomicBool::new(false).compare_exchange_weak(false, true, Relaxed, Relaxed).is_err()
}
