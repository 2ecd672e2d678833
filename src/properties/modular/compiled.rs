//! What only C and Rust have: spawns, joins, and the rule for counters that make long runs.

use super::protocols::{PRELUDE, with_threads_and_plain_accesses};
use super::{cover, invariant, prove};
use crate::engines::modular::Overflow;
use crate::engines::modular::precision::Precision;
use crate::properties::{for_seeds, parse};
use crate::system::System;

fn system(text: &str) -> System {
    with_threads_and_plain_accesses(parse(&format!("{PRELUDE}{text}")).0.system)
}

/// The number of counters that a proof rests on, if there is one.
fn assumptions(text: &str) -> Option<usize> {
    prove(&system(text), Overflow::LongRuns, 1 << 19).map(|findings| findings.counters.len())
}

const SHARED_OWNERSHIP: &str = "domain 4294967296; shared count = 1; plain value = 7;
    dis main {
        repeat { assert fetch_add(count, 1, relaxed) < 0x8000_0000; spawn = 0; }
        if fetch_sub(count, 1, release) == 1 { fence(acquire); value = 0; }
    }
    env user {
        assert value == 7;
        if fetch_sub(count, 1, release) == 1 { fence(acquire); value = 0; }
    }";

const SCOPE: &str = "domain 4294967296; shared lock, count = 1; plain a, b;
    dis main {
        repeat { fetch_add(count, 1, relaxed); spawn = 0; }
        join = 0;
        plainly = 0; assert count == 1;
        assert a == b;
    }
    env user {
        while swap(lock, 1, acquire) == 1 {}
        a = a ^ 1; b = b ^ 1;
        store(lock, 0, release);
        fetch_sub(count, 1, release);
    }";

#[test]
fn spawns_hand_over_references_and_joins_take_them_back() {
    for text in [SHARED_OWNERSHIP, SCOPE] {
        let system = system(text);
        let settings = (Precision::schedule(&system)[0], Overflow::LongRuns);
        let (mut found, _) = invariant(&system, settings, 1 << 20).expect("a proof");
        for_seeds(100, |rng| _ = cover::check_run(&mut found, rng));
    }
    assert_eq!(assumptions(&SHARED_OWNERSHIP.replace("spawn = 0;", "spawn = 0; spawn = 0;")), None);
    assert_eq!(assumptions(&SCOPE.replace("join = 0;", "")), None);
}

#[test]
fn only_long_runs_are_left_out() {
    let counter = |domain: u64, start: u64, step: &str, bad: u64| {
        assumptions(&format!(
            "domain {domain}; shared n = {start}; env t {{ assert {step} != {bad}; }}"
        ))
    };
    let (up, down, word) = ("fetch_add(n, 1)", "fetch_sub(n, 1)", 1 << 32);
    assert_eq!(counter(word, 1, up, 0), Some(1));
    assert_eq!(counter(1 << 16, 1, up, 0), None, "a short counter wraps");
    assert_eq!(counter(word, word - 1000, up, 0), None, "and one that starts near its limit");
    assert_eq!(counter(word, 1, down, 5), None, "and one that falls");
    assert_eq!(counter(word, 1, "fetch_add(n, 1000)", 0), None, "and one with large steps");
    assert_eq!(counter(word, 1, up, 20_000_001), None, "an assertion is no limit");
    assert_eq!(counter(word, 0, "fetch_add(n, 2) % 2", 1), Some(0));
}
