//! Rust programs, against the real standard library.

use crate::common::{files, root, run};
use serde_json::Value;

const SCENARIOS: &str = "tests/rust/scenarios.rs";

#[test]
fn each_scenario_gets_the_verdict_that_its_module_names() {
    let ran = run(&["check", SCENARIOS, "--json", "--tests"], "");
    let text = std::fs::read_to_string(root().join(SCENARIOS)).unwrap();
    assert_eq!(ran.stdout.lines().count(), text.matches("#[test]").count(), "{}", ran.stderr);
    for record in ran.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let (expected, _) = record["test"].as_str().unwrap().split_once("::").unwrap();
        let found = record.get("violation").unwrap_or(&record["verdict"]);
        assert_eq!(found, expected, "{}: {}", record["test"], record["reason"]);
    }
    assert_eq!(ran.code, 1);
}

#[test]
fn a_panic_is_shown_with_its_message_and_the_users_line_and_replays() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.json");
    let trace = trace.to_str().unwrap();
    let ran = run(&["check", SCENARIOS, "--tests", "lost_update", "--trace", trace], "");
    let text = std::fs::read_to_string(root().join(SCENARIOS)).unwrap();
    let line = text.lines().position(|line| line.contains("an update was lost")).unwrap() + 1;
    for expected in
        ["assertion::lost_update: unsafe", "an update was lost", &format!("scenarios.rs:{line}")]
    {
        assert!(ran.stdout.contains(expected), "{expected}: {}{}", ran.stdout, ran.stderr);
    }
    assert!(!ran.stdout.contains("_ZN") && !ran.stdout.contains("/rustc/"), "{}", ran.stdout);
    assert_eq!(run(&["replay", SCENARIOS, trace], "").code, 0);
}

#[test]
fn the_examples_are_safe_until_their_bugs_are_switched_on() {
    for example in files(&root().join("examples/rust"), "rs") {
        let example = example.to_str().unwrap();
        let good = run(&["check", "--json", example], "").json();
        let any_number = std::fs::read_to_string(example).unwrap().contains("acquit::any()");
        let proved = good["proved"].as_str().unwrap_or_else(|| panic!("{good}"));
        assert_eq!(proved.contains("any number"), any_number, "{good}");
        assert_eq!(run(&["check", example, "--", "--cfg", "bug"], "").code, 1, "{example}");
    }
}
