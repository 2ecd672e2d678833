//! Rust programs, against the real standard library.

use crate::common::{Ran, acquit, annotation, files, root, run};
use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

const SCENARIOS: &str = "tests/rust/scenarios.rs";
const RUNNER: &str = "tests/rust/runner.rs";

/// The record of each test of `file`, as the compiler of `toolchain` or else the usual one has it.
fn records(file: &str, toolchain: Option<&str>, options: &[&str]) -> Vec<Value> {
    let mut command = acquit();
    if let Some(toolchain) = toolchain {
        command.env("RUSTUP_TOOLCHAIN", toolchain).env_remove("RUSTC");
    }
    let ran = Ran::of(command.args(["check", file, "--json", "--tests"]).args(options));
    let text = std::fs::read_to_string(root().join(file)).unwrap();
    assert_eq!(ran.stdout.lines().count(), text.matches("#[test]").count(), "{}", ran.stderr);
    assert!(!ran.stdout.contains("knows by name"), "{}", ran.stdout);
    ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn check_scenarios(toolchain: Option<&str>) {
    let files = [(SCENARIOS, &[][..]), ("tests/rust/waiting.rs", &["--hangs"])];
    for record in files.into_iter().flat_map(|(file, options)| records(file, toolchain, options)) {
        let (expected, _) = record["test"].as_str().unwrap().split_once("::").unwrap();
        let found = record.get("violation").unwrap_or(&record["verdict"]);
        assert_eq!(found, expected, "{}: {}", record["test"], record["reason"]);
        assert_ne!(record["class"], "env threads", "{}", record["test"]);
    }
}

#[test]
fn each_scenario_gets_the_verdict_that_its_module_names() {
    check_scenarios(None);
}

#[test]
fn a_proof_by_contracts_assumes_nothing_and_still_warns_of_a_hang() {
    for record in records("tests/rust/contracts.rs", None, &[]) {
        let warns = record["warnings"].to_string().contains("waits for ever");
        assert_eq!(warns, record["test"].as_str().unwrap().starts_with("hang::"), "{record}");
        assert!(record["verdict"] == "safe" && record["assumptions"][0].is_null(), "{record}");
    }
}

#[test]
fn the_nightly_compiler_gives_the_same_verdicts_and_proofs() {
    let list = Command::new("rustup").args(["toolchain", "list"]).output();
    let list = list.map(|it| String::from_utf8(it.stdout).unwrap()).unwrap_or_default();
    let Some(nightly) = list.split_whitespace().find(|it| it.starts_with("nightly")) else {
        _ = writeln!(std::io::stderr(), "SKIPPED the nightly compiler: rustup has none");
        return;
    };
    check_scenarios(Some(nightly));
    for record in records("tests/rust/any_number.rs", Some(nightly), &["--method", "modular"]) {
        assert!(record["proved"].as_str().is_some_and(|it| it.contains("any number")), "{record}");
    }
}

#[test]
fn programs_that_were_misjudged_get_what_their_headers_say() {
    for file in files(&root().join("tests/cases/wrong"), "rs") {
        let text = std::fs::read_to_string(&file).unwrap();
        let options = annotation(&text, "options").unwrap_or_default().split_whitespace();
        let record = Ran::of(acquit().args(["check", "--json"]).arg(&file).args(options)).json();
        assert_eq!(record["verdict"], annotation(&text, "expect").unwrap(), "{record}");
    }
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

#[test]
fn quick_tests_come_first_and_ctrl_c_leaves_a_tally() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_acquit"));
    command.current_dir(root()).args(["check", RUNNER, "--tests", "--timeout", "100"]);
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut first: Vec<_> = lines.by_ref().take(2).collect();
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let (last, code) = (lines.last(), child.wait().unwrap().code());
    first.sort();
    assert!(first[0].starts_with("quick: safe") && !first[0].contains("ignored"), "{first:?}");
    assert!(first[1].starts_with("quick_and_ignored: safe") && first[1].ends_with(" [ignored]"));
    assert_eq!(last.unwrap(), "5 tests: 2 safe, 0 unsafe, 0 unknown, 3 not checked");
    assert_eq!(code, Some(130));
}

#[test]
fn each_test_is_in_one_share() {
    let share =
        |share| run(&["check", RUNNER, "--tests", "quick", "--json", "--partition", share], "");
    for wrong in ["0/2", "3/2", "1/0", "2"] {
        assert_eq!(share(wrong).code, 2, "{wrong}");
    }
    assert_eq!(run(&["check", RUNNER, "--partition", "1/2"], "").code, 2);
    let names = |which| {
        let ran = share(which);
        assert_eq!(ran.code, 0, "{}", ran.stderr);
        ran.stdout
            .lines()
            .map(|it| serde_json::from_str::<Value>(it).unwrap()["test"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(["1/3", "2/3", "3/3"].map(names), [&["quick"][..], &["quick_and_ignored"], &[]]);
}
