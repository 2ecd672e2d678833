//! `std::thread`, in which a spawn and a join are one event each. Its types have the sizes of the
//! library's, on which programs rely.

pub use crate::scoped::{Scope, ScopedJoinHandle, scope};
pub use ::std::thread::{AccessError, LocalKey, Result, panicking};

use crate::spawning::Task;
use crate::{host, parking};
use ::std::cell::Cell;
use ::std::mem::transmute;
use ::std::num::NonZero;
use ::std::time::Duration;
use ::std::{fmt, io};

/// In one word, which is never 0. An `Option` of a handle then tests this word and not the thread's
/// number, with which a proof cannot compute.
type Name = &'static Option<&'static str>;

::std::thread_local! {
    static NAME: Cell<Name> = const { Cell::new(&None) };
    static CURRENT: Cell<Option<NonZero<usize>>> = const { Cell::new(None) };
}

/// As in the library it is never 0, which programs that transmute it take for no thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(NonZero<u64>);

/// The thread's number, with [`MAIN`] for 0. Only a program that reads names pays for an
/// allocation: there it is the address of a [`Named`].
#[derive(Clone)]
#[repr(transparent)]
pub struct Thread(NonZero<usize>);

const MAIN: NonZero<usize> = NonZero::<usize>::MAX;

struct Named {
    number: usize,
    name: Name,
}

impl Thread {
    fn named(number: usize, name: Name) -> Self {
        unsafe { transmute(Box::new(Named { number, name })) }
    }

    fn as_named(&self) -> &'static Named {
        unsafe { &*(self.0.get() as *const Named) }
    }

    fn number(&self) -> usize {
        match self.0 {
            _ if host::__acquit_reads_names => self.as_named().number,
            MAIN => 0,
            number => number.get(),
        }
    }

    pub fn id(&self) -> ThreadId {
        ThreadId(unsafe { NonZero::new_unchecked(self.number() as u64 + 1) })
    }

    /// acquit looks for this name among those that the program uses.
    #[unsafe(export_name = "__acquit_thread_name")]
    #[inline(never)]
    pub fn name(&self) -> Option<&str> {
        *self.as_named().name
    }

    #[inline]
    pub fn unpark(&self) {
        parking::unpark(self.number());
    }
}

impl fmt::Debug for Thread {
    /// It is compiled with the program, so that acquit sees the use of the name.
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Thread").field("id", &self.id()).field("name", &self.name()).finish_non_exhaustive()
    }
}

#[inline(never)]
pub(crate) fn set_name(name: Name) {
    NAME.set(name);
}

#[inline(never)]
fn check_name(name: &str) {
    assert!(name.bytes().all(|byte| byte != 0), "thread name may not contain interior null bytes");
}

#[inline(never)]
pub fn current() -> Thread {
    if !host::__acquit_reads_names {
        return Thread(NonZero::new(host::__acquit_self()).unwrap_or(MAIN));
    }
    let word = CURRENT.get().unwrap_or_else(|| Thread::named(host::__acquit_self(), NAME.get()).0);
    CURRENT.set(Some(word));
    Thread(word)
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
    JoinHandle { task: Task::spawn(0, f, || ()), name: &None }
}

#[derive(Debug)]
#[must_use = "must eventually spawn the thread"]
pub struct Builder {
    name: Name,
    _padding: [usize; 5],
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

impl Builder {
    pub fn new() -> Self {
        Self { name: &None, _padding: [0; 5] }
    }

    pub fn name(self, name: String) -> Self {
        Self { name: Box::leak(Box::new(Some(&*name.leak()))), ..self }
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
        let name = self.name;
        let task = match name {
            Some(text) => {
                check_name(text);
                Task::spawn(group, move || (set_name(name), work()).1, after)
            }
            None => Task::spawn(group, work, after),
        };
        JoinHandle { task, name }
    }
}

pub struct JoinHandle<T> {
    pub(crate) task: Task<T>,
    name: Name,
}

impl<T> JoinHandle<T> {
    pub fn thread(&self) -> &Thread {
        match host::__acquit_reads_names {
            true => Box::leak(Box::new(Thread::named(self.task.thread, self.name))),
            // Only the main thread has the number 0.
            false => unsafe { transmute(&self.task.thread) },
        }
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
