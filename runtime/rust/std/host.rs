//! The calls that acquit models.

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
    #[link_name = "__VERIFIER_nondet_bool"]
    pub safe fn any() -> bool;

    pub safe fn malloc(size: usize) -> *mut u8;
    pub safe fn aligned_alloc(align: usize, size: usize) -> *mut u8;
    pub fn free(block: *mut u8);
    pub safe fn exit(code: i32) -> !;
    /// Does nothing, but a clock that is read afterwards has moved.
    pub safe fn usleep(microseconds: u32) -> i32;

    /// Whether the program ever asks if a thread has finished.
    pub safe static __acquit_watches: bool;
}

/// Ends the run without a verdict.
pub fn unsupported(why: &str) -> ! {
    unsafe { __acquit_unsupported(why.as_ptr(), why.len()) }
}
