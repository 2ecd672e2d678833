//! `std::thread`, in which a spawn and a join are one event each.

pub use crate::scoped::{Scope, ScopedJoinHandle, scope};
pub use ::std::thread::{AccessError, LocalKey, Result, panicking};

use crate::spawning::Task;
use crate::{host, parking};
use ::std::cell::Cell;
use ::std::num::NonZero;
use ::std::time::Duration;
use ::std::{fmt, io};

::std::thread_local! {
    static NAME: Cell<Option<&'static str>> = const { Cell::new(None) };
}

/// As in the library it is never 0, which programs that transmute it take for no thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(NonZero<u64>);

#[derive(Clone)]
pub struct Thread {
    pub(crate) number: usize,
    name: Option<&'static str>,
}

impl Thread {
    pub fn id(&self) -> ThreadId {
        ThreadId(unsafe { NonZero::new_unchecked(self.number as u64 + 1) })
    }

    pub fn name(&self) -> Option<&str> {
        self.name
    }

    #[inline]
    pub fn unpark(&self) {
        parking::unpark(self.number);
    }
}

impl fmt::Debug for Thread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Thread").field("id", &self.id()).field("name", &self.name).finish_non_exhaustive()
    }
}

#[inline(never)]
pub(crate) fn set_name(name: &'static str) {
    NAME.set(Some(name));
}

#[inline(never)]
fn check_name(name: &str) {
    assert!(name.bytes().all(|byte| byte != 0), "thread name may not contain interior null bytes");
}

#[inline(never)]
pub fn current() -> Thread {
    Thread { number: host::__acquit_self(), name: NAME.get() }
}

#[inline(never)]
pub fn park() {
    parking::park(None);
}

#[inline(never)]
pub fn park_timeout(limit: Duration) {
    parking::park(Some(limit));
}

#[deprecated(note = "replaced by `std::thread::park_timeout`")]
pub fn park_timeout_ms(limit: u32) {
    park_timeout(Duration::from_millis(limit.into()));
}

pub fn sleep(length: Duration) {
    host::nanosleep(&length.into(), None);
}

#[deprecated(note = "replaced by `std::thread::sleep`")]
pub fn sleep_ms(length: u32) {
    sleep(Duration::from_millis(length.into()));
}

pub fn yield_now() {}

pub fn available_parallelism() -> io::Result<NonZero<usize>> {
    Ok(const { NonZero::new(2).unwrap() })
}

pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    JoinHandle::new(Task::spawn(0, f, || ()), None)
}

#[derive(Debug, Default)]
#[must_use = "must eventually spawn the thread"]
pub struct Builder {
    name: Option<&'static str>,
}

impl Builder {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn name(self, name: String) -> Self {
        Self { name: Some(name.leak()) }
    }

    pub fn stack_size(self, _: usize) -> Self {
        self
    }

    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        unsafe { self.spawn_unchecked(f) }
    }

    pub unsafe fn spawn_unchecked<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        Ok(self.start(0, f, || ()))
    }

    pub(crate) fn start<T>(
        self,
        group: usize,
        work: impl FnOnce() -> T,
        after: impl FnOnce(),
    ) -> JoinHandle<T> {
        let task = match self.name {
            Some(name) => {
                check_name(name);
                Task::spawn(group, move || (set_name(name), work()).1, after)
            }
            None => Task::spawn(group, work, after),
        };
        JoinHandle::new(task, self.name)
    }
}

pub struct JoinHandle<T> {
    task: Task<T>,
    thread: Thread,
}

impl<T> JoinHandle<T> {
    fn new(task: Task<T>, name: Option<&'static str>) -> Self {
        Self { thread: Thread { number: task.thread, name }, task }
    }

    pub fn thread(&self) -> &Thread {
        &self.thread
    }

    /// A panic ends the run, so the result is never `Err`.
    pub fn join(self) -> Result<T> {
        Ok(self.task.join())
    }

    pub fn is_finished(&self) -> bool {
        crate::spawning::has_finished(self.task.thread)
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle").finish_non_exhaustive()
    }
}

#[cfg(unix)]
impl<T> ::std::os::unix::thread::JoinHandleExt for JoinHandle<T> {
    fn as_pthread_t(&self) -> ::std::os::unix::thread::RawPthread {
        host::unsupported("`JoinHandleExt` is not modelled")
    }

    fn into_pthread_t(self) -> ::std::os::unix::thread::RawPthread {
        self.as_pthread_t()
    }
}
