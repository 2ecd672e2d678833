//! The destructors of thread-local variables.

use ::std::cell::Cell;

type Destructor = unsafe extern "C" fn(*mut u8);

struct Entry {
    destructor: Destructor,
    variable: *mut u8,
    earlier: Option<&'static Entry>,
}

::std::thread_local! {
    static LATEST: Cell<Option<&'static Entry>> = const { Cell::new(None) };
}

/// What the library asks of glibc when a variable is first used.
#[unsafe(no_mangle)]
extern "C" fn __cxa_thread_atexit_impl(
    destructor: Destructor,
    variable: *mut u8,
    _: *mut u8,
) -> i32 {
    let entry = crate::host::malloc(size_of::<Entry>()).cast::<Entry>();
    unsafe { entry.write(Entry { destructor, variable, earlier: LATEST.get() }) };
    LATEST.set(Some(unsafe { &*entry }));
    0
}

/// Runs them, the latest first.
#[inline(never)]
pub fn destroy() {
    while let Some(entry) = LATEST.get() {
        LATEST.set(entry.earlier);
        unsafe { (entry.destructor)(entry.variable) };
    }
}

/// The library would make a key of pthreads, only to drop its handle of the thread in the end.
#[unsafe(export_name = "acquit.replace std::sys::thread_local::guard::key::enable")]
fn keep_handle() {}
