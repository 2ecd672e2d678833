//! Starts and joins threads.
//!
//! A proof for any number of threads needs each spawn to leave shared memory alone. So a closure
//! goes to its thread in a block of its own, and the result comes back in another.

use crate::table::Table;
use crate::{host, locals};
use ::std::cell::UnsafeCell;
use ::std::mem::{forget, needs_drop};
use ::std::sync::Arc;
use ::std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// What `malloc` aligns to.
const MALLOC_ALIGN: usize = 16;

static FINISHED: Table = Table::new();

pub struct Task<T> {
    pub thread: usize,
    /// A result that has a destructor waits here, for the last of the thread and its handle.
    packet: Option<Arc<UnsafeCell<Option<T>>>>,
}

unsafe impl<T> Send for Task<T> {}
unsafe impl<T> Sync for Task<T> {}
impl<T> ::std::panic::RefUnwindSafe for Task<T> {}
impl<T> ::std::panic::UnwindSafe for Task<T> {}

impl<T> Task<T> {
    /// Runs `work`, drops its result if that is left to the thread, and then runs `after`.
    pub fn spawn(group: usize, work: impl FnOnce() -> T, after: impl FnOnce()) -> Self {
        if const { needs_drop::<T>() } {
            let packet = Arc::new(UnsafeCell::new(None));
            let theirs = Arc::clone(&packet);
            let deliver = move || {
                unsafe { *theirs.get() = Some(work()) };
                drop(theirs);
                after();
            };
            Self { thread: spawn(group, deliver), packet: Some(packet) }
        } else {
            Self { thread: spawn(group, move || (work(), after()).0), packet: None }
        }
    }

    pub fn join(self) -> T {
        let result = host::__acquit_join(self.thread);
        match &self.packet {
            Some(packet) => unsafe { (*packet.get()).take().unwrap_unchecked() },
            None => unsafe { unpack(result) },
        }
    }
}

fn spawn<F: FnOnce() -> T, T>(group: usize, work: F) -> usize {
    unsafe { host::__acquit_spawn(run::<F, T>, pack(work), group) }
}

unsafe extern "C" fn run<F: FnOnce() -> T, T>(work: *mut u8) -> *mut u8 {
    let result = pack(unsafe { unpack::<F>(work) }());
    finish();
    result
}

#[inline(never)]
fn finish() {
    if host::__acquit_watches {
        FINISHED.of(host::__acquit_self()).store(1, Release);
    }
    locals::destroy();
}

/// acquit looks for this name among those that the program uses.
#[unsafe(export_name = "__acquit_has_finished")]
#[inline(never)]
pub fn has_finished(thread: usize) -> bool {
    FINISHED.of(thread).load(Relaxed) != 0
}

/// Waits for a thread's closure, but not for the destructors of its thread-local variables.
pub fn await_finish(thread: usize) {
    while FINISHED.of(thread).load(Acquire) == 0 {}
}

pub fn pack<T>(value: T) -> *mut u8 {
    if const { size_of::<T>() == 0 } {
        forget(value);
        return ::std::ptr::null_mut();
    }
    let block = match const { align_of::<T>() <= MALLOC_ALIGN } {
        true => host::malloc(size_of::<T>()),
        false => host::aligned_alloc(align_of::<T>(), size_of::<T>()),
    };
    unsafe { block.cast::<T>().write(value) };
    block
}

unsafe fn unpack<T>(block: *mut u8) -> T {
    if const { size_of::<T>() == 0 } {
        return unsafe { ::std::ptr::dangling::<T>().read() };
    }
    unsafe { (block.cast::<T>().read(), host::free(block)).0 }
}
