//! Litmus tests, against herd7's final states and against what C says.

use crate::common::{run, shared};
use acquit::{Options, Parameters, Program, Source};
use std::collections::BTreeSet;

#[test]
fn public_tests_have_the_final_states_of_herd7() {
    let Some(folder) = shared("litmus", "the comparison with herd7's final states") else { return };
    for row in std::fs::read_to_string(folder.join("expected.tsv")).unwrap().lines().skip(1) {
        let [file, quantifier, observation, states] = row.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("{row}")
        };
        let program =
            Program::parse(Source::open(folder.join(file)).unwrap(), &Parameters::default())
                .unwrap();
        let listing = program.outcomes(&Options::default()).unwrap().listing.unwrap();
        let lines: Vec<_> = listing.lines().collect();
        let found: BTreeSet<_> = lines[2..lines.len() - 1].iter().copied().collect();
        assert_eq!(
            found,
            states.split(" | ").filter(|state| !state.is_empty()).collect(),
            "{file}"
        );
        assert_eq!(lines[lines.len() - 1].split(' ').nth(2), Some(observation), "{file}");
        let holds = observation == if quantifier == "forall" { "Always" } else { "Never" };
        let verdict = program.check(&Options::default()).unwrap().verdict;
        assert_eq!(verdict.name(), if holds { "safe" } else { "unsafe" }, "{file}");
    }
}

/// The final states of one thread with this body, over `x = 5` and `y = 0`.
fn states(body: &str, locations: &str) -> String {
    let test = format!(
        "C t\n{{ x = 5; }}\nP0(int *x, int *y) {{ {body} }}\nlocations [{locations}]\nexists (true)"
    );
    let ran = run(&["litmus", "-"], test);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ran.stdout.lines().filter(|line| line.ends_with(';')).collect::<Vec<_>>().join(" | ")
}

#[test]
fn expressions_follow_c() {
    assert_eq!(
        states("int a = -7 / 2, b = -7 % 2, c = 7 / -2;", "0:a; 0:b; 0:c"),
        "0:a=-3; 0:b=-1; 0:c=-3;"
    );
    assert_eq!(
        states("r = 2 & 2 == 2; s = ~*x; t = (int)-1 < 0;", "0:r; 0:s; 0:t"),
        "0:r=0; 0:s=-6; 0:t=1;"
    );
    assert_eq!(
        states("if (0) if (1) r = 1; else r = 2; while (s < 3) s = s + 1;", "0:r; 0:s"),
        "0:r=0; 0:s=3;"
    );
}

#[test]
fn both_spellings_of_read_modify_writes_work() {
    assert_eq!(
        states("r = atomic_fetch_sub(x, 2); s = atomic_fetch_sub(1, x);", "0:r; 0:s; x"),
        "0:r=5; 0:s=3; [x]=2;"
    );
    assert_eq!(
        states("r = atomic_dec_return_acquire(x); s = atomic_add_unless(x, 1, 4);", "0:r; 0:s; x"),
        "0:r=4; 0:s=0; [x]=4;"
    );
    assert_eq!(
        states("r = atomic_compare_exchange_strong(x, y, 1);", "0:r; x; y"),
        "0:r=0; [x]=5; [y]=5;"
    );
    assert_eq!(
        states("int e = 5; r = atomic_compare_exchange_weak(x, &e, 1);", "0:r; x"),
        "0:r=0; [x]=5; | 0:r=1; [x]=1;"
    );
}

#[test]
fn only_sequentially_consistent_fences_forbid_store_buffering() {
    let fences = [
        ("smp_mb();", 0),
        ("atomic_thread_fence(memory_order_seq_cst);", 0),
        ("smp_wmb();", 1),
        ("atomic_thread_fence(memory_order_acq_rel);", 1),
    ];
    for (fence, code) in fences {
        let thread = |n, a, b| {
            format!(
                "P{n}(int *x, int *y) {{ smp_store_release({a}, 1); {fence} r = smp_load_acquire({b}); }}"
            )
        };
        let test = format!(
            "C sb\n{{}}\n{}\n{}\nexists (0:r=0 /\\ 1:r=0)",
            thread(0, "x", "y"),
            thread(1, "y", "x")
        );
        let ran = run(&["check", "-"], test);
        assert_eq!((ran.code, &ran.stderr[..]), (code, ""), "{fence}");
    }
}

#[test]
fn other_orders_are_checked_as_release_acquire_with_a_warning() {
    let ran = run(&["check", "-"], "C t\n{}\nP0(int *x) {\n WRITE_ONCE(*x, 1); }\nforall (x=1)");
    assert_eq!(ran.code, 0);
    assert!(
        ran.stderr.contains("line 4") && ran.stderr.contains("holds for RA only"),
        "{}",
        ran.stderr
    );
}

#[test]
fn replicated_threads_can_reach_what_one_cannot() {
    let test = "C count\n{}\nP0(int *x) { r = *x; }\nP1(int *x) { *x = *x + 1; }\nexists (0:r=3)";
    assert_eq!(run(&["check", "-"], test).code, 0);
    assert_eq!(run(&["check", "-", "--replicate", "P1", "--json"], test).json()["env_threads"], 2);
    assert!(
        run(&["litmus", "-", "--replicate", "P1", "--threads", "2"], test)
            .stdout
            .contains("States 4\n")
    );
    assert_eq!(run(&["check", "-", "--replicate", "P7"], test).code, 2);
}

#[test]
fn what_is_not_supported_is_named_with_its_line() {
    let bodies = [
        ("spin_lock(x);", "`spin_lock`"),
        ("r = *x; s = *r;", "computed pointer"),
        ("*x = x;", "pointers as values"),
        ("for (;;) {}", "`for`"),
    ];
    for (body, named) in bodies {
        let ran =
            run(&["litmus", "-"], format!("C t\n{{}}\nP0(int *x) {{\n{body}\n}}\nexists (x=1)"));
        assert_eq!(ran.code, 2);
        assert!(
            [named, "not supported", "<stdin>:4:"].iter().all(|part| ran.stderr.contains(part)),
            "{}",
            ran.stderr
        );
    }
}
