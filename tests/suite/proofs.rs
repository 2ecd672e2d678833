//! Proofs of C and Rust for any number of threads. `tests/cases/c/any-*.c` has more.

use crate::common::{root, run};
use serde_json::Value;

const PROGRAMS: &str = "tests/rust/any_number.rs";

/// The record of each test.
fn records(file: &str, arguments: &[&str]) -> Vec<Value> {
    let ran = run(&[&["check", file, "--json", "--tests"], arguments].concat(), "");
    let text = std::fs::read_to_string(root().join(file)).unwrap();
    assert_eq!(ran.stdout.lines().count(), text.matches("#[test]").count(), "{}", ran.stderr);
    ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_program_is_proved_for_any_number_and_reaches_its_assertions() {
    for record in records(PROGRAMS, &["--method", "modular"]) {
        assert!(record["proved"].as_str().is_some_and(|it| it.contains("any number")), "{record}");
        assert!(record["warnings"].as_array().is_none_or(Vec::is_empty), "{record}");
    }
}

#[test]
fn no_broken_program_is_proved() {
    for record in records(PROGRAMS, &["--", "--cfg", "bug"]) {
        assert_eq!(record["verdict"], "unsafe", "{record}");
    }
    // A hopeless proof may go on for long.
    let options = ["--tests", "--method", "modular", "--timeout", "1", "--", "--cfg", "bug"];
    let ran = run(&[&["check", PROGRAMS], &options[..]].concat(), "");
    assert!(ran.code == 3 && !ran.stdout.contains(": safe"), "{}", ran.stdout);
}

#[test]
fn no_program_that_loses_track_of_a_handle_is_proved() {
    for (method, verdict) in [("graphs", "unsafe"), ("modular", "unknown")] {
        for record in records("tests/rust/handles.rs", &["--method", method]) {
            assert_eq!(record["verdict"], verdict, "{record}");
        }
    }
}

#[test]
fn the_broken_examples_are_not_proved() {
    for example in ["std_mutex", "std_arc", "spin_lock"] {
        let path = format!("examples/rust/{example}.rs");
        let options =
            ["check", &path, "--method", "modular", "--timeout", "1", "--", "--cfg", "bug"];
        assert_eq!(run(&options, "").code, 3, "{example}");
    }
}
