//! The interpreter and the specialiser against their references: the processor, the real library,
//! brute force, and the interpreter with no reductions.

mod batch;
mod concurrent;
mod faults;
mod native;
mod reductions;
mod rust;
mod sampled;
mod sequential;
mod specialised;

use crate::frontend::compile::Compiled;
use crate::interpreter::{Reductions, Settings};
use crate::system::machine::Fault;
use batch::compile;
use fastrand::Rng;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::Write;
use std::process::Command;

/// The C compiler. If there is none, says that `test` is skipped.
fn clang(test: &str) -> Option<OsString> {
    let clang = std::env::var_os("ACQUIT_CLANG").unwrap_or("clang".into());
    let found = Command::new(&clang).arg("--version").output().is_ok();
    if !found {
        _ = writeln!(std::io::stderr(), "SKIPPED {test}: clang is not on the PATH");
    }
    found.then_some(clang)
}

fn pick<'a>(rng: &mut Rng, items: &[&'a str]) -> &'a str {
    items[rng.usize(..items.len())]
}

/// All that the function `entry` can return, or else a fault.
fn results(program: &Compiled, entry: &str, generous: bool) -> Result<BTreeSet<u64>, Fault> {
    let settings = Settings { patience: 64, generous, ..Settings::default() };
    let found =
        batch::explore(&batch::starting_in(program, entry), Reductions::ALL, settings, u64::MAX);
    let found = found.expect("it has no limit");
    assert_eq!(found.gave_up, None, "in {entry}");
    found.fault.map_or(Ok(found.results), Err)
}
