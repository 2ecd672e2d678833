//! What a check of Rust costs before its first instruction, and for each.

use crate::measure::{LONG, check_within, file_with, heading};

pub fn run() {
    heading(&["program", "cached check"]);
    let (_file, empty) = file_with("fn main() {}", ".rs");
    for (name, path) in [("empty", &*empty), ("collections", "benches/rust/sequential.rs")] {
        // The first check compiles it.
        check_within(LONG, &[path]);
        println!("| {name} | {} |", check_within(LONG, &[path]).cell());
    }
}
