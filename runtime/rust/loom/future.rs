//! Running a future, and waking it.

use crate::sync::Notify;
use std::cell::UnsafeCell;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::{Context, Poll, Wake, Waker};

struct Task(Notify);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.0.notify();
    }
}

pub fn block_on<F: Future>(future: F) -> F::Output {
    let (mut future, task) = (pin!(future), Arc::new(Task(Notify::new())));
    let waker = Waker::from(Arc::clone(&task));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => task.0.wait(),
        }
    }
}

/// Under a spin lock, which has far fewer executions than a `Mutex`.
#[derive(Debug, Default)]
pub struct AtomicWaker {
    is_locked: AtomicBool,
    waker: UnsafeCell<Option<Waker>>,
}

unsafe impl Sync for AtomicWaker {}

impl AtomicWaker {
    pub fn new() -> Self {
        Self::default()
    }

    fn replace(&self, waker: Option<Waker>) -> Option<Waker> {
        while self.is_locked.compare_exchange(false, true, Acquire, Relaxed).is_err() {}
        let earlier = unsafe { self.waker.get().replace(waker) };
        self.is_locked.store(false, Release);
        earlier
    }

    pub fn register(&self, waker: Waker) {
        self.replace(Some(waker));
    }

    pub fn register_by_ref(&self, waker: &Waker) {
        self.register(waker.clone());
    }

    pub fn take_waker(&self) -> Option<Waker> {
        self.replace(None)
    }

    pub fn wake(&self) {
        if let Some(waker) = self.take_waker() {
            waker.wake();
        }
    }
}
