//! `std::thread::scope`.

use crate::host;
use crate::thread::{Builder, JoinHandle, Result, Thread};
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
}

pub struct Scope<'scope, 'env: 'scope> {
    state: State,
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
    fn close(&self) {
        host::__acquit_join_all(self.group);
        while self.others.load(Acquire) != 0 {}
        DEPTH.set(self.group - 1);
    }
}

pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let scope = Scope { state: State::open(), lifetimes: PhantomData };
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
        let State { owner, group, others } = &self.state;
        let handle = if *owner == host::__acquit_self() {
            builder.start(*group, work, || ())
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
