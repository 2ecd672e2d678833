//! The calls that acquit models.

use ::std::time::Duration;

pub type Start = unsafe extern "C" fn(*mut u8) -> *mut u8;

unsafe extern "C" {
    /// Gives the new thread's number. Group 0 is never joined as a whole.
    pub fn __acquit_spawn(start: Start, argument: *mut u8, group: usize) -> usize;
    pub safe fn __acquit_join(thread: usize) -> *mut u8;
    /// Joins the threads that this one has started in `group`.
    pub safe fn __acquit_join_all(group: usize);
    pub safe fn __acquit_self() -> usize;
    /// The thread is certain to fail, and only has its message to work out.
    pub safe fn __acquit_panicking();
    pub fn __acquit_panic(message: *const u8, length: usize) -> !;
    fn __acquit_unsupported(what: *const u8, length: usize) -> !;

    pub safe fn malloc(size: usize) -> *mut u8;
    pub safe fn aligned_alloc(align: usize, size: usize) -> *mut u8;
    pub fn free(block: *mut u8);
    pub safe fn exit(code: i32) -> !;
    pub safe fn nanosleep(length: &Timespec, rest: Option<&mut Timespec>) -> i32;
    pub fn getrandom(buffer: *mut u8, length: usize, flags: u32) -> isize;
    pub fn syscall(number: i64, ...) -> i64;

    // What acquit has found among the names that the program uses. Each costs executions or
    // proofs, so only the programs that need it pay.

    /// Whether anything asks if a thread has finished.
    pub safe static __acquit_watches: bool;
    pub safe static __acquit_unparks: bool;
    /// Whether anything asks for a thread's name.
    pub safe static __acquit_reads_names: bool;
    /// Whether the program can hold the lock of `stdout` or `stderr`.
    pub safe static __acquit_locks_output: bool;
    /// Whether a scoped thread may have thread-local variables with destructors.
    pub safe static __acquit_outlives_scope: bool;
    pub safe static __acquit_is_test: bool;
}

#[repr(C)]
pub struct Timespec(i64, i64);

impl From<Duration> for Timespec {
    fn from(length: Duration) -> Self {
        Self(length.as_secs().try_into().unwrap_or(i64::MAX), length.subsec_nanos().into())
    }
}

/// Ends the run without a verdict.
pub fn unsupported(why: &str) -> ! {
    unsafe { __acquit_unsupported(why.as_ptr(), why.len()) }
}
