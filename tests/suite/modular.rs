//! Proofs for threads that contend, and `--assume-no-overflow`.

use crate::common::{annotation, files, root, run};
use serde_json::{Value, json};

const OPTION: &str = "--assume-no-overflow";
const MODULAR: [&str; 2] = ["--method", "modular"];

fn read(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

fn report(text: &str, options: &[&str]) -> Value {
    run(&[&["check", "-", "--json"], options].concat(), text).json()
}

fn own_options(text: &str) -> Vec<&str> {
    annotation(text, "options").into_iter().collect()
}

#[test]
fn locks_and_counters_are_proved_and_their_variants_refuted() {
    for file in files(&root().join("examples/contention"), "ra") {
        let text = std::fs::read_to_string(&file).unwrap();
        let Some(threads) = annotation(&text, "env-threads") else {
            let found = report(&text, &[&own_options(&text)[..], &MODULAR].concat());
            assert_eq!(
                (&found["verdict"], &found["warnings"]),
                (&json!("safe"), &json!([])),
                "{file:?}"
            );
            continue;
        };
        let found = report(&text, &own_options(&text));
        assert_eq!(found["verdict"], "unsafe", "{file:?}");
        assert_eq!(found["env_threads"].to_string(), threads, "{file:?}");
        let sound = read(&file.display().to_string().replace("-broken", ""));
        let [broken, sound] =
            [&text, &sound].map(|it| it.lines().filter(|line| !line.starts_with("//")));
        assert_eq!(broken.zip(sound).filter(|(a, b)| a != b).count(), 1, "{file:?}");
    }
}

#[test]
fn a_thread_that_an_overflow_stops_keeps_its_writes() {
    let text = read("tests/cases/wrong/overflow-in-burst-loses-write.ra");
    assert_eq!(report(&text, &[&[OPTION][..], &MODULAR].concat())["verdict"], "unknown");
    assert_eq!(report(&text, &[OPTION])["verdict"], "unsafe");
}

#[test]
fn a_spinlock_needs_no_option() {
    let found = report(&read("examples/contention/spinlock.ra"), &[]);
    assert_eq!(found["proved"], "safe for any number of env threads");
    assert_eq!((&found["method"], &found["assumptions"]), (&json!("modular"), &json!([])));
}

#[test]
fn a_verdict_names_the_counters_that_it_rests_on() {
    let text = read("tests/cases/modular/ticket-lock.ra");
    let shown = run(&["check", "-", OPTION], text.clone()).stdout;
    assert!(
        shown.lines().next().unwrap().ends_with("assuming that `next` does not overflow"),
        "{shown}"
    );
    assert_eq!(report(&text, &[OPTION])["assumptions"], json!(["`next` does not overflow"]));
}

#[test]
fn a_counter_that_may_wrap_harmlessly_is_not_named() {
    let found = report(&read("tests/cases/modular/ttas.ra"), &[OPTION]);
    assert_eq!((&found["verdict"], &found["assumptions"]), (&json!("safe"), &json!([])));
}

#[test]
fn without_the_option_counters_wrap() {
    let found = report(&read("tests/cases/modular/counted-users.ra"), &MODULAR);
    let reason = found["reason"].as_str().unwrap();
    assert!(
        reason.starts_with("line 15: ") && reason.contains("`busy`") && reason.contains(OPTION),
        "{reason}"
    );
    let small = read("tests/cases/modular/ticket-lock.ra").replace("4294967296", "2");
    assert_eq!(report(&small, &[])["verdict"], "unsafe");
}

#[test]
fn every_method_obeys_the_option() {
    let text = "domain 4; shared x = 3, y = 3;
                dis a { fetch_add(x, 1); assert false; }
                dis b { let r = y; compare_exchange(y, 3, r + 1); assert false; }
                dis c { let r = 2; r = r + x; assert false; }
                dis d { compare_exchange(y, 0, y + 1); assert x == 3; }";
    assert_eq!(report(text, &[])["verdict"], "unsafe");
    for method in ["search", "graphs"] {
        let found = report(text, &[OPTION, "--method", method]);
        let proved = found["proved"].as_str().unwrap();
        assert!(
            proved.ends_with("that `x`, `y` and the sum in line 4 do not overflow"),
            "{proved}"
        );
        assert_eq!(found["warnings"].as_array().unwrap().len(), 3, "the last assertion is reached");
    }
}

#[test]
fn going_below_zero_still_wraps() {
    let text = "shared x; env t { assert fetch_sub(x, 1) != 255; }";
    assert_eq!(report(text, &[OPTION])["verdict"], "unsafe");
}

#[test]
fn an_unknown_names_the_race() {
    let found = report(&read("examples/contention/spinlock-broken.ra"), &MODULAR);
    let reason = found["reason"].as_str().unwrap();
    assert!(reason.starts_with("line 12: no invariant excludes a data race on `data`"), "{reason}");
}

#[test]
fn a_vacuous_proof_gets_a_warning() {
    let text = "shared lock = 1;\nenv t { while swap(lock, 1) == 1 {}\nassert false; }";
    let found = report(text, &MODULAR);
    assert_eq!(found["warnings"], json!(["line 3: no thread ever reaches this assertion"]));
}

#[test]
fn endless_writers_and_a_relaxed_leader_are_proved() {
    let leader = "shared flag, data;
                  dis leader { loop { store(data, any(1..4), relaxed); fence(release); store(flag, 1, relaxed); } }
                  env reader { if load(flag, acquire) == 1 { assert load(data, relaxed) != 0; } }";
    for text in [leader, &read("tests/cases/undecidable/two-endless-writers.ra")] {
        assert_eq!(report(text, &MODULAR)["verdict"], "safe", "{text}");
    }
}

#[test]
fn a_proof_that_outlasts_its_short_turn_names_the_same_counters() {
    // The sum in `idle` never overflows, so only a verdict that lists every counter names it.
    let text = read("examples/contention/arc-weak.ra") + "shared one; dis idle { one = one + 1; }";
    let alone = report(&text, &[OPTION, "--method", "modular"]);
    assert_eq!(alone["verdict"], "safe");
    assert_eq!(report(&text, &[OPTION])["assumptions"], alone["assumptions"]);
}
