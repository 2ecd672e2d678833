//! The token that `unpark` gives a thread and `park` takes.
//!
//! A channel parks on the library's own handle of the thread, which has a token of its own. In
//! reality the two are one, so there the library takes ours as well. The other way round needs
//! nothing: a token that a channel leaves behind only makes `park` return spuriously.

use crate::host::{self, Timespec};
use crate::table::Table;
use ::std::ptr;
use ::std::sync::atomic::AtomicU32;
use ::std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use ::std::time::Duration;

const FUTEX: i64 = if cfg!(target_arch = "x86_64") { 202 } else { 98 };
const WAIT: i32 = 0;
const WAKE: i32 = 1;

static TOKENS: Table = Table::new();

fn own() -> &'static AtomicU32 {
    TOKENS.of(host::__acquit_self())
}

fn take() -> bool {
    own().swap(0, Acquire) != 0
}

/// The wait can end spuriously, and then so does this, as the library's documentation allows.
#[inline(always)]
pub fn park(limit: Option<Duration>) {
    let limit = limit.map(Timespec::from);
    unsafe { host::syscall(FUTEX, own(), WAIT, 0, limit.as_ref().map_or(ptr::null(), ptr::from_ref)) };
    take();
}

/// acquit looks for this name among those that the program uses.
#[unsafe(export_name = "__acquit_unpark")]
#[inline(never)]
pub fn unpark(thread: usize) {
    TOKENS.of(thread).swap(1, Release);
    unsafe { host::syscall(FUTEX, TOKENS.of(thread), WAKE, 1) };
}

/// For a wait that parks only if it has to. A token that comes while it sleeps could have come before.
pub fn may_take() {
    if host::__acquit_unparks {
        // It may fail spuriously. An arbitrary value would make a loop around it a spawning loop.
        _ = own().compare_exchange_weak(1, 0, Acquire, Relaxed);
    }
}

#[allow(improper_ctypes)]
unsafe extern "Rust" {
    #[link_name = "acquit.original std::thread::thread::Thread::park"]
    safe fn original_park(thread: *const u8);
    #[link_name = "acquit.original std::thread::thread::Thread::park_timeout"]
    safe fn original_park_timeout(thread: *const u8, limit: Duration);
}

#[unsafe(export_name = "acquit.replace std::thread::thread::Thread::park")]
fn library_park(thread: *const u8) {
    if !(host::__acquit_unparks && take()) {
        original_park(thread);
    }
}

#[unsafe(export_name = "acquit.replace std::thread::thread::Thread::park_timeout")]
fn library_park_timeout(thread: *const u8, limit: Duration) {
    if !(host::__acquit_unparks && take()) {
        original_park_timeout(thread, limit);
    }
}
