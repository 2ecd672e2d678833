//! loom against acquit, on the same Rust text.

use crate::measure::{LONG, cell, check_within, file_with, heading, measure};
use ::loom::sync::atomic::AtomicUsize;
use ::loom::sync::{Arc, Mutex};
use ::loom::thread;
use std::process::Command;

include!("../rust/programs.rs");

const SIZES: [(&str, usize); 6] =
    [("mutex", 2), ("mutex", 3), ("counter", 2), ("counter", 3), ("publish", 2), ("publish", 3)];

/// Runs in a process of its own.
pub fn explore(name: &str, threads: usize) {
    let program = match name {
        "mutex" => mutex,
        "counter" => counter,
        _ => publish,
    };
    // `loom::model` would also set up logging.
    ::loom::model::Builder::new().check(move || program(threads));
}

pub fn run() {
    heading(&["program", "threads", "acquit", "loom"]);
    let this = std::env::current_exe().expect("the benchmark's path");
    for (name, threads) in SIZES {
        let text = format!(
            "#![allow(dead_code)]\nuse std::sync::{{Arc, Mutex, atomic::AtomicUsize}};\nuse std::thread;\n{}\nfn main() {{ {name}({threads}) }}",
            include_str!("../rust/programs.rs")
        );
        let (_file, path) = file_with(&text, ".rs");
        // loom's time leaves out the compiler's too.
        check_within(LONG, &[&path]);
        let ours = check_within(LONG, &[&path]);
        let theirs =
            measure(Command::new(&this).args(["--loom", name, &threads.to_string()]), LONG);
        println!("| {name} | {threads} | {} | {} |", ours.cell(), cell(theirs.as_ref()));
    }
}
