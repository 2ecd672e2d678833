//! A panic ends the run where it starts. No hook runs, and nothing unwinds.

use crate::host;
use ::core::panic::{Location, PanicInfo};
use ::std::any::Any;
use ::std::fmt::Display;

pub fn fail(message: &dyn Display) -> ! {
    host::__acquit_panicking();
    let message = message.to_string();
    unsafe { host::__acquit_panic(message.as_ptr(), message.len()) }
}

#[unsafe(export_name = "acquit.replace __rustc::rust_begin_unwind")]
fn with_message(info: &PanicInfo<'_>) -> ! {
    fail(&info.message())
}

/// `panic_any`, and `panic!` before the edition of 2021. The payload's trait is not stable, but its
/// one supertrait is `Display`, whose table is therefore the start of its own.
#[unsafe(export_name = "acquit.replace std::panicking::panic_with_hook")]
fn with_payload(payload: &dyn Display, _: &Location<'_>, _unwinds: bool, _quiet: bool) -> ! {
    fail(payload)
}

#[unsafe(export_name = "acquit.replace std::panic::resume_unwind")]
fn resumed(_: Box<dyn Any + Send>) -> ! {
    fail(&"resume_unwind")
}
