//! Printing. It keeps nothing, but it still reads what is printed: that may race, or have been freed.
//! It takes the stream's lock only in a program that can hold that lock itself.

use crate::host;
use ::std::cell::Cell;
use ::std::fmt::{self, Arguments, Formatter, Write};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Quiet,
    Printing,
    /// Printing, and asking whether a formatter writes to [`Nowhere`].
    Asking,
}

::std::thread_local! {
    static STATE: Cell<State> = const { Cell::new(State::Quiet) };
}

struct Nowhere;

impl Write for Nowhere {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        STATE.set(State::Printing);
        text.as_bytes().iter().for_each(touch);
        Ok(())
    }
}

fn touch<T: Copy>(value: &T) {
    _ = unsafe { ::std::ptr::read_volatile(value) };
}

macro_rules! printing {
    ($stream:ident: $($name:literal)*) => {$(
        const _: () = {
            #[unsafe(export_name = concat!("acquit.replace std::io::stdio::", $name))]
            fn print(arguments: Arguments<'_>) {
                let _lock = host::__acquit_locks_output.then(|| ::std::io::$stream().lock());
                let before = STATE.replace(State::Printing);
                if Nowhere.write_fmt(arguments).is_err() {
                    crate::panics::fail(&"a formatting trait implementation returned an error");
                }
                STATE.set(before);
            }
        };
    )*};
}

printing!(stdout: "_print");
printing!(stderr: "_eprint" "attempt_print_to_stderr");

/// What is printed may itself format into a string, and then use that.
#[inline(never)]
fn goes_nowhere(f: &mut Formatter<'_>) -> bool {
    STATE.get() == State::Printing && {
        STATE.set(State::Asking);
        _ = f.write_str("");
        STATE.replace(State::Printing) == State::Printing
    }
}

/// To work out digits is to branch on a value, which would cost a proof dearly, and for nothing.
macro_rules! without_digits {
    ($format:ident: $($number:ty),*) => {$(
        const _: () = {
            #[allow(improper_ctypes, clashing_extern_declarations)]
            unsafe extern "Rust" {
                #[link_name = concat!("acquit.original <", stringify!($number), " as core::fmt::", stringify!($format), ">::fmt")]
                safe fn original(value: &$number, f: &mut Formatter<'_>) -> fmt::Result;
            }

            #[unsafe(export_name = concat!("acquit.replace <", stringify!($number), " as core::fmt::", stringify!($format), ">::fmt"))]
            fn format(value: &$number, f: &mut Formatter<'_>) -> fmt::Result {
                if goes_nowhere(f) { Ok(touch(value)) } else { original(value, f) }
            }
        };
    )*};
}

without_digits!(Display: u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize, f32, f64);
without_digits!(LowerHex: u8, u16, u32, u64, usize);
without_digits!(Debug: f32, f64, core::time::Duration, std::time::Instant, std::time::SystemTime);

/// What `io::stdout()` and `io::stderr()` come down to. They do take the library's lock.
#[unsafe(no_mangle)]
unsafe extern "C" fn write(file: i32, bytes: *const u8, length: usize) -> isize {
    if file != 1 && file != 2 {
        host::unsupported("writing to a file is not modelled");
    }
    unsafe { ::std::slice::from_raw_parts(bytes, length) }.iter().for_each(touch);
    length as isize
}
