//! The start and the end of the program, without signal handlers and stack guards.

use crate::{host, locals, thread};

#[unsafe(export_name = "acquit.replace std::rt::lang_start_internal")]
fn start(
    main: &dyn Fn() -> i32,
    _count: isize,
    _arguments: *const *const u8,
    _sigpipe: u8,
) -> isize {
    thread::set_name("main");
    let code = main();
    locals::destroy();
    code as isize
}

#[unsafe(export_name = "acquit.replace std::process::exit")]
fn exit(code: i32) -> ! {
    locals::destroy();
    host::exit(code)
}
