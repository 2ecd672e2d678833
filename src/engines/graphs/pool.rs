//! The jobs of an exploration that no core has taken yet.

use super::turn::Job;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

#[derive(Default)]
struct State {
    jobs: Vec<Job>,
    /// The jobs that have been taken and are not done.
    running: usize,
    waiting: usize,
}

#[derive(Default)]
pub struct Pool {
    state: Mutex<State>,
    changed: Condvar,
    /// The cores that wait, less the jobs that wait for them.
    hungry: AtomicUsize,
    /// Set when the exploration ends early.
    pub closed: Arc<AtomicBool>,
    /// The work of all cores.
    pub work: AtomicU64,
}

impl Pool {
    pub fn is_hungry(&self) -> bool {
        self.hungry.load(Relaxed) > 0
    }

    pub fn give(&self, job: Job) {
        let mut state = self.lock();
        state.jobs.push(job);
        self.count(&state);
        self.changed.notify_one();
    }

    /// Waits for a job. `None` once there will be no more.
    pub fn take(&self) -> Option<Job> {
        let mut state = self.lock();
        state.waiting += 1;
        self.count(&state);
        let must_wait =
            |it: &mut State| it.jobs.is_empty() && it.running > 0 && !self.closed.load(Relaxed);
        state = self.changed.wait_while(state, must_wait).unwrap_or_else(PoisonError::into_inner);
        let job = state.jobs.pop().filter(|_| !self.closed.load(Relaxed));
        state.waiting -= 1;
        state.running += usize::from(job.is_some());
        self.count(&state);
        job
    }

    pub fn finish_job(&self) {
        let mut state = self.lock();
        state.running -= 1;
        if state.running == 0 {
            self.changed.notify_all();
        }
    }

    /// Ends the exploration, and tells whether this call was the first to.
    pub fn close(&self) -> bool {
        let _state = self.lock();
        self.changed.notify_all();
        !self.closed.swap(true, Relaxed)
    }

    fn count(&self, state: &State) {
        self.hungry.store(state.waiting.saturating_sub(state.jobs.len()), Relaxed);
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
