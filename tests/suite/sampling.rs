//! `--method sample`, `--seed` and `--allow-unknown`, and what an `unknown` says was done.

use crate::common::{files, has_clang, root, run};

/// Far too many executions, and no violation.
const LARGE: &str = "domain 256; shared x, y;
    dis t[6] { for i in 0..8 { store(x, load(y, seq_cst) + id, relaxed); store(y, load(x, relaxed) + 1, seq_cst); } }
    final { assert x < 256; }";

#[test]
fn large_programs_are_proved_or_have_bugs_that_replay() {
    let trace = tempfile::NamedTempFile::new().unwrap();
    let trace = trace.path().to_str().unwrap();
    for file in files(&root().join("tests/cases/large"), "rs") {
        let file = file.to_str().unwrap();
        if !std::fs::read_to_string(file).unwrap().contains("expect: unsafe") {
            assert_eq!(run(&["check", file], "").code, 0, "{file}");
            continue;
        }
        for method in ["auto", "sample"] {
            let ran = run(&["check", file, "--method", method, "--trace", trace], "");
            assert_eq!(ran.code, 1, "{}{}", ran.stdout, ran.stderr);
            assert_eq!(run(&["replay", file, trace], "").code, 0, "{file}");
        }
        // In a later revision the steps may be the same or not.
        let mut saved: serde_json::Value = std::fs::read_to_string(trace).unwrap().parse().unwrap();
        for field in ["revision", "fingerprint"] {
            saved["compiled"][field] = "another".into();
            let ran = run(&["replay", file, "-"], saved.to_string());
            assert_eq!(ran.code, 0, "{file}, {field}: {}{}", ran.stdout, ran.stderr);
        }
    }
}

#[test]
fn a_seed_decides_the_executions() {
    let program =
        "domain 64; shared x; dis t[3] { for i in 0..6 { x = x + 1; } } final { assert x != 9; }";
    let trace = |seed| {
        run(&["check", "-", "--method", "sample", "--json", "--seed", seed], program).json()["trace"].take()
    };
    assert!(trace("1").is_object() && trace("1") == trace("1") && trace("1") != trace("2"));
}

#[test]
fn sampling_never_proves_and_an_unknown_may_be_allowed() {
    let (program, options) =
        ("shared x; dis a { x = 1; assert x == 1; }", ["--method", "sample", "--timeout", "0.5"]);
    for (allowing, code) in [(&[][..], 3), (&["--allow-unknown"], 0)] {
        let ran = run(&[&["check", "-", "--json"], &options[..], allowing].concat(), program);
        assert_eq!((ran.code, ran.json()["verdict"].as_str()), (code, Some("unknown")));
        assert!(ran.json()["stats"]["samples"].as_u64() > Some(0));
    }
}

#[test]
fn an_unknown_is_not_allowed_if_nothing_ends_or_something_is_not_modelled() {
    if !has_clang("--allow-unknown on C") {
        return;
    }
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    for body in ["if (__VERIFIER_nondet_bool()) launch();", "for (;;) count++;"] {
        let head = "_Bool __VERIFIER_nondet_bool(void); void launch(void); _Atomic long count;";
        std::fs::write(&file, format!("{head} int main(void) {{ {body} }}")).unwrap();
        let ran = run(
            &[
                "check",
                file.path().to_str().unwrap(),
                "--method",
                "sample",
                "--allow-unknown",
                "--timeout",
                "1",
            ],
            "",
        );
        assert_eq!(ran.code, 3, "{body}: {}", ran.stdout);
    }
}

#[test]
fn an_exploration_that_cannot_end_says_how_far_it_came() {
    let ran =
        run(&["check", "-", "--method", "graphs", "--allow-unknown", "--timeout", "1"], LARGE);
    assert_eq!(ran.code, 0, "{}{}", ran.stdout, ran.stderr);
    for words in [
        "unknown: no violation in ",
        " explored executions, of about 10^",
        "small enough",
        "raise --timeout",
    ] {
        assert!(ran.stdout.contains(words), "{}", ran.stdout);
    }
}

#[test]
fn a_proof_of_compiled_code_has_a_second_opinion() {
    if has_clang("the second opinion") {
        let record = run(&["check", "examples/c/ticket-lock.c", "--json"], "").json();
        assert!(
            record["verdict"] == "safe" && record["stats"]["samples"].as_u64() > Some(0),
            "{record}"
        );
    }
}
