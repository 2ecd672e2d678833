//! The start and the end of the program, without signal handlers and stack guards.

use crate::{host, locals, panics, thread};

#[unsafe(export_name = "acquit.replace std::rt::lang_start_internal")]
fn start(
    main: &dyn Fn() -> i32,
    _count: isize,
    _arguments: *const *const u8,
    _sigpipe: u8,
) -> isize {
    thread::set_name(&Some("main"));
    if main() != 0 {
        panics::fail(&"the program returns an error");
    }
    locals::destroy();
    0
}

#[unsafe(export_name = "acquit.replace std::process::exit")]
fn exit(code: i32) -> ! {
    if host::__acquit_is_test && code != 0 {
        panics::fail(&format_args!("the test exits with the code {code}"));
    }
    locals::destroy();
    host::exit(code)
}
