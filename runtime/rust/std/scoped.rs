//! `std::thread::scope`.

use crate::thread::{Builder, JoinHandle, Result, Thread};
use crate::{host, parking, spawning};
use ::std::cell::Cell;
use ::std::marker::PhantomData;
use ::std::sync::atomic::{
    AtomicUsize,
    Ordering::{Acquire, Relaxed, Release},
};
use ::std::{fmt, io};

::std::thread_local! {
    /// How many scopes the thread is in.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    /// The threads that it has started in those, if a join would wait for too much.
    static STARTED: Cell<Option<&'static Started>> = const { Cell::new(None) };
}

struct Started {
    thread: usize,
    group: usize,
    earlier: Option<&'static Started>,
}

pub struct Scope<'scope, 'env: 'scope> {
    state: &'scope State,
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

struct State {
    owner: usize,
    /// Of the threads that the owner starts, which one call joins.
    group: usize,
    /// How many of those that other threads have started are still running.
    others: AtomicUsize,
}

impl State {
    #[inline(never)]
    fn open() -> Self {
        DEPTH.set(DEPTH.get() + 1);
        Self { owner: host::__acquit_self(), group: DEPTH.get(), others: AtomicUsize::new(0) }
    }

    #[inline(never)]
    fn adopt(&self, thread: usize) {
        if host::__acquit_outlives_scope {
            let started = Started { thread, group: self.group, earlier: STARTED.get() };
            STARTED.set(Some(unsafe { &*spawning::pack(started).cast() }));
        }
    }

    /// acquit looks for this name among those that the program uses.
    #[unsafe(export_name = "__acquit_close_scope")]
    #[inline(never)]
    fn close(&self) {
        if host::__acquit_outlives_scope {
            let mut started = ::std::iter::successors(STARTED.get(), |it| it.earlier);
            started.clone().filter(|it| it.group == self.group).for_each(|it| spawning::await_finish(it.thread));
            STARTED.set(started.find(|it| it.group < self.group));
        } else {
            host::__acquit_join_all(self.group);
        }
        while self.others.load(Acquire) != 0 {}
        // The library's scope parks while it waits.
        parking::may_take();
        DEPTH.set(self.group - 1);
    }
}

pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let state = State::open();
    let scope = Scope { state: &state, lifetimes: PhantomData };
    let result = f(&scope);
    scope.state.close();
    result
}

impl<'scope> Scope<'scope, '_> {
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        self.start(Builder::new(), f)
    }

    fn start<T>(
        &'scope self,
        builder: Builder,
        work: impl FnOnce() -> T,
    ) -> ScopedJoinHandle<'scope, T> {
        let State { owner, group, others } = self.state;
        let handle = if *owner == host::__acquit_self() {
            let handle = builder.start(*group, work, || ());
            self.state.adopt(handle.task.thread);
            handle
        } else {
            others.fetch_add(1, Relaxed);
            builder.start(0, work, move || _ = others.fetch_sub(1, Release))
        };
        ScopedJoinHandle(handle, PhantomData)
    }
}

impl Builder {
    pub fn spawn_scoped<'scope, 'env, F, T>(
        self,
        scope: &'scope Scope<'scope, 'env>,
        f: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        Ok(scope.start(self, f))
    }
}

pub struct ScopedJoinHandle<'scope, T>(JoinHandle<T>, PhantomData<&'scope ()>);

impl<T> ScopedJoinHandle<'_, T> {
    pub fn thread(&self) -> &Thread {
        self.0.thread()
    }

    pub fn join(self) -> Result<T> {
        self.0.join()
    }

    pub fn is_finished(&self) -> bool {
        self.0.is_finished()
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for ScopedJoinHandle<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopedJoinHandle").finish_non_exhaustive()
    }
}
