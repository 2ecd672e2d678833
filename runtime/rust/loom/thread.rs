//! Threads. Those of a model are in one scope, and unlike std's they need not be `Send`.

pub use crate::locals::{AccessError, LocalKey};
pub use std::thread::{Thread, ThreadId, current, panicking, park, yield_now};

use crate::locals;
use std::cell::Cell;
use std::thread::{Result, Scope, ScopedJoinHandle};
use std::{io, mem};

type Model = &'static Scope<'static, 'static>;

std::thread_local! {
    static MODEL: Cell<Option<Model>> = const { Cell::new(None) };
}

/// Runs `test`, and waits for the threads that it has started and for theirs.
pub(crate) fn run_all(test: impl FnOnce()) {
    // The scope outlives every thread that is given it.
    std::thread::scope(|scope| run_in(unsafe { mem::transmute(scope) }, test));
}

fn run_in<T>(model: Model, work: impl FnOnce() -> T) -> T {
    MODEL.set(Some(model));
    let result = work();
    locals::destroy();
    MODEL.set(None);
    result
}

struct Sent<T>(T);

unsafe impl<T> Send for Sent<T> {}

impl<T> Sent<T> {
    /// A closure that named the field would capture only that.
    fn open(self) -> T {
        self.0
    }
}

pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(work: F) -> JoinHandle<T> {
    let (model, work) = prepare(work);
    JoinHandle(model.spawn(work))
}

fn prepare<T>(work: impl FnOnce() -> T) -> (Model, impl FnOnce() -> Sent<T> + Send) {
    let model = MODEL.get().expect("a loom thread is started outside `loom::model`");
    let work = Sent(work);
    (model, move || Sent(run_in(model, work.open())))
}

#[derive(Debug)]
pub struct Builder(std::thread::Builder);

impl Builder {
    pub fn new() -> Self {
        Self(std::thread::Builder::new())
    }

    pub fn name(self, name: String) -> Self {
        Self(self.0.name(name))
    }

    pub fn stack_size(self, size: usize) -> Self {
        Self(self.0.stack_size(size))
    }

    pub fn spawn<F, T>(self, work: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        let (model, work) = prepare(work);
        self.0.spawn_scoped(model, work).map(JoinHandle)
    }
}

#[derive(Debug)]
pub struct JoinHandle<T>(ScopedJoinHandle<'static, Sent<T>>);

impl<T> JoinHandle<T> {
    pub fn join(self) -> Result<T> {
        self.0.join().map(Sent::open)
    }

    pub fn thread(&self) -> &Thread {
        self.0.thread()
    }
}
