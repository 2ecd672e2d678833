//! Litmus tests, against herd7's final states and against what C says.

use crate::common::{check, run, shared};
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
fn integer_types_follow_c() {
    let cases = [
        ("unsigned u = 0; r = u - 1 > 0;", "1"),
        ("r = -1 < 0u; r += 2 * (-1L < 0u);", "2"),
        ("unsigned r = -1; r /= 2;", "2147483647"),
        ("unsigned r = -1;", "4294967295"),
        ("r = (char)200 + (uint8_t)-1 + (short)0x18000 + (bool)6;", "-32568"),
        ("r = 010 + 0x10;", "24"),
        ("long w = 2147483647; r = ++w;", "2147483648"),
        ("uint64_t w = -1; int r = w * w == 1 && w / 2 > 1L << 62 && w >> 63;", "1"),
        ("intptr_t r = *x; while (r < 9) r++;", "9"),
        ("r = *x ? -1 : 1u;", "4294967295"),
        ("r = (1 << *x) + (-9 >> 1) + (0x80000000 >> 31);", "28"),
    ];
    for (body, value) in cases {
        assert_eq!(states(body, "0:r"), format!("0:r={value};"), "{body}");
    }
    let narrow = "C t\n{ uint8_t x = 255; }\nP0(_Atomic(uint8_t) *x) { atomic_fetch_add(x, 1); }\nforall (x=0)";
    assert_eq!(run(&["check", "-"], narrow).code, 0);
}

#[test]
fn statements_follow_c() {
    let cases = [
        ("for (int i = 0; i < 9; i++) { if (i == 1) continue; if (i == 4) break; r += i; }", "5"),
        ("do { r++; if (r < 3) continue; r *= 2; } while (r < 4);", "6"),
        ("r = 1; if (*x) return; r = 2;", "1"),
        ("int i = 1; r = i++ * 10, r += ++i, r <<= 1, r ^= 1;", "27"),
        ("*x += 2; (*x)--; r = *x > 9 ? 1 : *x == 6 ? 2 : 3;", "2"),
        ("int count_t = 2; r = count_t * 3;", "6"),
    ];
    for (body, value) in cases {
        assert_eq!(states(body, "P0:r"), format!("0:r={value};"), "{body}");
    }
    let shift = run(&["check", "-"], "C t\n{ x = 32; }\nP0(int *x) { r = 1 << *x; }\nexists (x=1)");
    assert!(shift.code == 1 && shift.stdout.contains("shift count"), "{}", shift.stdout);
}

#[test]
fn the_arithmetic_of_linux_gives_what_it_does_there() {
    let cases = [
        ("atomic_fetch_andnot(6, x)", 5, 1),
        ("atomic_fetch_add_unless(x, 2, 4)", 5, 7),
        ("atomic_inc_not_zero(x) + atomic_inc_not_zero(y)", 1, 6),
        ("atomic_inc_unless_negative(x)", 1, 6),
        ("atomic_dec_unless_positive(x)", 0, 5),
        ("atomic_dec_if_positive(x) * 10 + atomic_dec_if_positive(y)", 39, 4),
        ("atomic_add_negative(-6, x)", 1, -1),
        ("(e = 3, atomic_try_cmpxchg_relaxed(x, &e, 9) * 10 + e)", 5, 5),
    ];
    for (call, result, x) in cases {
        assert_eq!(
            states(&format!("r = {call};"), "0:r; x"),
            format!("0:r={result}; [x]={x};"),
            "{call}"
        );
    }
}

#[test]
fn implication_binds_tighter_than_the_other_connectives() {
    let cases = [
        (r"x=0 /\ x=1 => x=1", 1),
        (r"x=1 \/ x=1 => x=0", 0),
        (r"x=0 => x=0 /\ x=0", 1),
        (r"x=0 => x=1 => x=0", 0),
        (r"~x=1 => x=1", 0),
    ];
    for (condition, code) in cases {
        let test = format!("C t\n{{ x = 1; }}\nP0(int *x) {{}}\nforall ({condition})");
        assert_eq!(run(&["check", "-"], test).code, code, "{condition}");
    }
}

#[test]
fn a_warning_says_which_verdict_is_in_doubt() {
    let cas = "atomic_compare_exchange_strong_explicit";
    let cases = [
        ("atomic_store_explicit(x, 1, memory_order_relaxed);", "x=1", "`safe`"),
        ("atomic_store(x, 1);", "x=1", "`unsafe`"),
        ("atomic_load_explicit(x, memory_order_consume);", "x=1", "`safe`"),
        ("atomic_inc(x);", "x=1", "`safe`"),
        ("smp_mb__after_atomic();", "x=1", "`safe`"),
        ("r = smp_load_acquire(x) + smp_load_acquire(y);", "x=1", "left to right"),
        (&format!("{cas}(x, y, 1, memory_order_acq_rel, memory_order_acquire);"), "x=1", "`safe`"),
        (
            &format!("int e; {cas}(x, &e, 1, memory_order_acq_rel, memory_order_relaxed);"),
            "x=1",
            "`safe`",
        ),
        ("int r1 = 1;", "x=1 \\/ 0:rl=1", "did you mean `r1`?"),
        ("", "z=1", "no thread has a variable `z`"),
        ("", "false", "says nothing"),
        ("int r; { int r; }", "x=1", "the earlier `r`"),
    ];
    for (body, condition, part) in cases {
        let test = format!("C t\n{{}}\nP0(int *x, int *y) {{ {body} }}\nexists ({condition})");
        let warnings = check(&test).warnings;
        assert!(matches!(&warnings[..], [one] if one.contains(part)), "{body}: {warnings:?}");
    }
    assert!(check("C t\n{}\nP0() {}").warnings[0].contains("no condition"));
}

#[test]
fn under_c11_the_primitives_of_linux_are_refused_by_name() {
    for call in ["READ_ONCE(*x)", "smp_mb()", "atomic_fetch_add(1, x)", "atomic_load_acquire(x)"] {
        let test = format!("C t\n{{}}\nP0(int *x) {{ {call}; }}\nexists (x=1)");
        let ran = run(&["check", "-", "--model", "c11"], test);
        let named = format!("`{}` is Linux's", call.split('(').next().unwrap());
        assert!(ran.code == 2 && ran.stderr.contains(&named), "{}", ran.stderr);
    }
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
        ("switch (1) {}", "`switch`"),
        ("float f = 1;", "the type `float`"),
        ("my_word_t w = 1;", "the type `my_word_t`"),
        ("r = *(char *)x;", "mixed sizes"),
        ("__int128 w = 1 << 30; w *= 4;", "128-bit"),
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
