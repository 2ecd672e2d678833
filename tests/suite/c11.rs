//! Programs with orderings: against herd7's results, and what the methods say of them.

use crate::common::{parse, run, shared};
use acquit::{Method, Model, Options, Parameters, Program, Source};
use std::collections::BTreeSet;

/// The listing's final states, and whether it flags a race.
fn outcomes(source: Source) -> (BTreeSet<String>, bool, String) {
    let mut parameters = Parameters::default();
    parameters.model = Some(Model::C11);
    let program = Program::parse(source, &parameters).unwrap();
    let listing = program.outcomes(&Options::default()).unwrap().listing.unwrap();
    let lines: Vec<_> = listing.lines().collect();
    let (last, states) = lines[2..].split_last().unwrap();
    let race = states.contains(&"Flag race");
    assert!(!race || program.check(&Options::default()).unwrap().verdict.name() == "unsafe");
    let states = states.iter().filter(|line| line.ends_with(';')).map(|&line| line.to_owned());
    (states.collect(), race, last.split(' ').nth(2).unwrap().to_owned())
}

#[test]
fn public_tests_have_the_races_and_final_states_of_herd7() {
    let Some(folder) = shared("litmus", "the comparison with herd7 under C11") else { return };
    for row in std::fs::read_to_string(folder.join("expected-c11.tsv")).unwrap().lines().skip(1) {
        let row: Vec<_> = row.split('\t').collect();
        let (states, race, observation) = outcomes(Source::open(folder.join(row[0])).unwrap());
        assert_eq!(race, row[1] == "yes", "{}", row[0]);
        if !race {
            let expected = row[3].split(" | ").filter(|it| !it.is_empty()).map(str::to_owned);
            assert_eq!((states, &observation[..]), (expected.collect(), row[2]), "{}", row[0]);
        }
    }
}

#[test]
fn random_tests_have_the_races_and_final_states_of_herd7() {
    let Some(file) = shared("cases/shapes.jsonl", "the random C11 litmus tests") else { return };
    for line in std::fs::read_to_string(file).unwrap().lines() {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let text = case["litmus"].as_str().unwrap();
        let (states, race, _) = outcomes(Source::new("shape.litmus", text).unwrap());
        assert_eq!(race, case["race"], "{text}");
        if !race {
            let expected: BTreeSet<String> =
                serde_json::from_value(case["final_states"].clone()).unwrap();
            assert_eq!(states, expected, "{text}");
        }
    }
}

const RELAXED_FLAG: &str = "C mp\n{}
    P0(int *x, atomic_int *y) { *x = 1; atomic_store_explicit(y, 1, memory_order_relaxed); }
    P1(int *x, atomic_int *y) { if (atomic_load_explicit(y, memory_order_relaxed)) r = 2 - *x; }
    exists (1:r=2)";

#[test]
fn a_verdict_under_ra_says_so_and_what_c11_gives() {
    let ran = run(&["check", "-"], RELAXED_FLAG);
    assert!(ran.stdout.starts_with("-: safe under RA"), "{}", ran.stdout);
    assert!(ran.stderr.contains("as written it is unsafe; see --model c11"), "{}", ran.stderr);
    let json = run(&["check", "-", "--json"], RELAXED_FLAG).json();
    assert!(json["proved"].as_str().unwrap().contains("under RA") && json["model"] == "ra");
    let json = run(&["check", "-", "--json", "--model", "c11"], RELAXED_FLAG).json();
    assert!(json["violation"] == "race" && json["model"] == "c11");
    assert!(run(&["litmus", "-", "--model", "c11"], RELAXED_FLAG).stdout.contains("\nFlag race\n"));
    assert!(!run(&["litmus", "-"], RELAXED_FLAG).stdout.contains("Flag"));
}

#[test]
fn a_hang_is_a_warning_or_with_the_option_a_violation() {
    let text = "shared ask, answer;
        dis helper { if ask == 1 { answer = 1; } }
        dis main { ask = 1; while answer == 0 {} }
        final { assert answer == 1; }";
    let ran = run(&["check", "-"], text);
    assert!(ran.code == 0 && ran.stderr.contains("waits for ever"), "{}", ran.stderr);
    assert_eq!(run(&["check", "-", "--hangs", "--json"], text).json()["violation"], "hang");
    let mended = text.replace("if ask == 1 { answer = 1; }", "while ask == 0 {} answer = 1;");
    let ran = run(&["check", "-", "--hangs"], mended);
    assert_eq!((ran.code, &ran.stderr[..]), (0, ""));
    // No other method sees a hang, so none may say that there is none.
    for method in [["--method", "search"], ["--method", "modular"], ["--engine", "crepe-linear"]] {
        assert_eq!(run(&[&["check", "-", "--hangs"], &method[..]].concat(), text).code, 3);
    }
}

#[test]
fn a_hang_may_need_fewer_threads_than_the_bound() {
    let text = "shared n; env w { fetch_add(n, 1); while n < 2 {} assert n >= 2; }";
    let json = run(&["check", "-", "--hangs", "--threads", "3", "--json"], text).json();
    assert!(json["violation"] == "hang" && json["env_threads"] == 1, "{json}");
    assert_eq!(run(&["check", "-", "--hangs"], "shared n; env w { assert n == 0; }").code, 3);
}

#[test]
fn a_method_that_does_not_apply_says_unknown() {
    let verdict = |text: &str, method| {
        let mut options = Options::default();
        (options.method, options.max_threads) = (method, Some(2));
        let report = parse(text).check(&options).unwrap();
        assert_eq!(report.method.is_some(), report.verdict.name() != "unknown");
        report.verdict.name()
    };
    let readers = "shared x; dis w { x = 1; } env r { assert x < 2; }";
    assert_eq!(verdict(readers, Method::Graphs), "unknown");
    assert_eq!(verdict(readers, Method::Search), "safe");
    assert_eq!(verdict(&readers.replace('2', "1"), Method::Graphs), "unsafe");
    assert_eq!(verdict(&readers.replace('2', "1"), Method::Modular), "unknown");
}

#[test]
fn sequential_fences_forbid_store_buffering_between_relaxed_accesses() {
    let text = "shared x, y;
        dis a { store(x, 1, relaxed); fence(seq_cst); let r = load(y, relaxed); }
        dis b { store(y, 1, relaxed); fence(seq_cst); let r = load(x, relaxed); }
        final { assert a.r + b.r > 0; }";
    assert_eq!(run(&["check", "-"], text).code, 0);
    assert_eq!(run(&["check", "-"], text.replacen("seq_cst", "acq_rel", 1)).code, 1);
}

#[test]
fn executions_are_counted_once_whatever_the_cores_do() {
    // The order of seven additions, by threads that are not symmetric.
    let text = "shared x; dis t[7] { fetch_add(x, id + 1, relaxed); } final { assert x == 28; }";
    let json = run(&["check", "-", "--method", "graphs", "--json"], text).json();
    assert_eq!(json["stats"]["executions"], 5040);
    let symmetric = text.replace("id + 1", "4");
    assert_eq!(
        run(&["check", "-", "--method", "graphs", "--json"], symmetric).json()["stats"]["executions"],
        1
    );
}
