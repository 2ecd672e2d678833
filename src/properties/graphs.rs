//! The graphs method against the explorer that follows the axioms.

use super::contention::{self, Contention};
use super::generator::{self, Features};
use super::{for_seeds, parse};
use crate::engines::graphs::{self, Finding, Instance, Settings, Tally};
use crate::frontend::Lowered;
use crate::properties::brute::{Behaviours, Explorer};
use crate::replay::Replayer;
use crate::support::budget::{Budget, Limits};
use crate::system::machine::Fault;
use crate::system::{Check, Op, System, Thread};
use fastrand::Rng;

pub const WRITES: u8 = 6;

/// Turns each assertion into a report of the values that it looks at.
pub fn observed(mut program: Lowered) -> Lowered {
    for instruction in &mut program.system.code {
        if let Op::Assert { check: Check::Assertion(operands), .. } = &instruction.op {
            instruction.op = Op::Report(operands.iter().map(|&(_, value)| value).collect());
        }
    }
    program
}

/// Gives each thread code of its own, so that none is symmetric to another.
fn without_symmetry(system: &mut System) {
    for index in 0..system.threads.len() {
        let copy = system.rewrite(system.threads[index].roles()[0], &[], |op| vec![op.clone()]);
        if let Thread::Named { role, .. } = &mut system.threads[index] {
            *role = copy;
        }
    }
}

pub fn brute_force(system: &System) -> Option<Behaviours> {
    let mut found = Behaviours::default();
    Explorer { system, max_writes: WRITES, max_states: 20_000 }.enumerate(&[], &mut found);
    (!found.truncated).then_some(found)
}

/// Cores that give work away, and forget steps, at every chance.
fn restless(rng: &mut Rng) -> Settings {
    Settings {
        cores: Some(3),
        solo_work: 0,
        stride: rng.usize(1..6),
        cache: 0,
        ..Settings::default()
    }
}

fn explore(instance: &Instance<'_>, settings: &Settings) -> (Finding, Tally) {
    let mut tally = Tally::default();
    let budget = Budget::new(&Limits::default());
    (graphs::explore(instance, settings, &budget, &mut tally).unwrap(), tally)
}

/// The method must find a race or a hang exactly if there is one, and else every outcome.
fn agrees(count: u64, draw: impl Fn(&mut Rng) -> String) {
    let (mut compared, mut total) = (0, 0);
    for_seeds(count, |rng| {
        let (program, _evidence) = parse(&draw(rng));
        let (program, budget) = (observed(program), Budget::new(&Limits::default()));
        total += 1;
        let Some(brute) = brute_force(&program.system) else { return };
        compared += 1;
        let instance = Instance::new(&program.system, WRITES.into(), &budget).unwrap();
        let settings = if rng.usize(..8) == 0 { restless(rng) } else { Settings::default() };
        for hangs in [false, true] {
            match explore(&instance, &Settings { hangs, ..settings.clone() }).0 {
                Finding::Fault(history) => {
                    match history.fault {
                        Fault::Race(..) => assert!(!brute.races.is_empty(), "it invents a race"),
                        Fault::Hang(_) => assert!(brute.hangs, "it invents a hang"),
                        _ => assert!(brute.fails, "it invents a failure"),
                    }
                    let found = graphs::execution(&instance, &program.source, &history, &budget);
                    let replayed =
                        Replayer::new(&program, &budget).unwrap().confirm(&found.unwrap());
                    assert!(replayed.is_ok(), "{replayed:?}");
                }
                Finding::Clear(clear) => {
                    assert!(!brute.fails && brute.races.is_empty(), "it misses a violation");
                    assert!(if hangs { !brute.hangs } else { brute.hangs || !clear.hang });
                    assert_eq!(instance.reports(&clear.notes), brute.reports);
                }
            }
        }
    });
    assert!(compared * 10 >= total * 6, "only {compared} of {total} programs were small enough");
}

#[test]
fn each_execution_is_visited_once() {
    let mut visited = 0;
    for_seeds(600, |rng| {
        let features = Contention { plain: rng.bool(), ..Contention::default() };
        let (program, _evidence) = parse(&contention::program(rng, features));
        let mut system = observed(program).system;
        without_symmetry(&mut system);
        let Some(brute) = brute_force(&system) else { return };
        let instance = Instance::new(&system, 0, &Budget::new(&Limits::default())).unwrap();
        let settings = if rng.usize(..4) == 0 { restless(rng) } else { Settings::default() };
        let (finding, tally) = explore(&instance, &Settings { past_races: true, ..settings });
        let Finding::Clear(clear) = finding else { panic!("the program checks nothing") };
        assert_eq!(tally.executions, brute.executions);
        assert_eq!(clear.race, !brute.races.is_empty());
        assert_eq!(instance.reports(&clear.notes), brute.reports);
        visited += tally.executions;
    });
    assert!(visited > 5000, "the programs have only {visited} executions");
}

#[test]
fn only_an_exploration_that_seems_endless_is_given_up() {
    for (rounds, ends) in [(1, true), (12, false)] {
        let text =
            format!("domain 64; shared x; dis t[4] {{ for i in 0..{rounds} {{ x = x + id; }} }}");
        let (program, budget) = (parse(&text).0, Budget::new(&Limits::default()));
        let instance = Instance::new(&program.system, 0, &budget).unwrap();
        let settings = Settings { resignation: Some((0, 6.0)), stride: 16, ..Settings::default() };
        let explore = || graphs::explore(&instance, &settings, &budget, &mut Tally::default());
        assert_eq!(budget.with_effort(1 << 24, explore).is_ok(), ends);
        assert!(budget.work() < 1 << 22);
    }
}

#[test]
fn symmetry_loses_no_outcome() {
    agrees(400, |rng| {
        let features = Contention { symmetric: true, loops: rng.bool(), plain: false };
        contention::program(rng, features)
    });
}

#[test]
fn waiting_loses_no_outcome_race_or_hang() {
    agrees(800, |rng| {
        let features = Contention { symmetric: false, loops: true, plain: rng.bool() };
        contention::program(rng, features)
    });
}

#[test]
fn every_statement_of_the_language_is_explored() {
    agrees(200, |rng| {
        let features = Features { other_loops: true, seq_cst: rng.bool(), ..Features::default() };
        let features = features.with_c11(rng);
        if rng.bool() { generator::ring(rng, features) } else { generator::program(rng, features) }
    });
}

#[test]
fn loose_fences_keep_the_outcomes() {
    for_seeds(200, |rng| {
        let (program, _evidence) = parse(&super::races::race_with_fences(rng));
        let system = observed(program).system;
        let mut instance = Instance::new(&system, 0, &Budget::new(&Limits::default())).unwrap();
        let outcomes = [false, true].map(|loose| {
            instance.loose_fences = loose;
            let Finding::Clear(clear) = explore(&instance, &Settings::default()).0 else {
                panic!()
            };
            instance.reports(&clear.notes)
        });
        assert_eq!(outcomes[0], outcomes[1]);
    });
}

#[test]
fn an_idle_round_can_race_with_what_follows_the_loop() {
    let waits = [
        "while load(go, relaxed) == 0 { let r = p; } store(gone, 1, relaxed);",
        // This round spans two moves.
        "while load(go, relaxed) == 0 { fetch_add(z, 0, relaxed); let r = p; } store(gone, 1, relaxed);",
        // The fence publishes the start of the move, but not the round.
        "let a = load(z, relaxed); fence(release); while load(go, relaxed) == 0 { let r = p; } store(gone, 1, relaxed);",
    ];
    for wait in waits {
        let (program, _evidence) = parse(&format!(
            "shared go, gone, z; plain p;
             dis t {{ {wait} }}
             dis u {{ store(go, 1, relaxed); while load(gone, acquire) == 0 {{}} p = 1; }}"
        ));
        let budget = Budget::new(&Limits::default());
        let instance = Instance::new(&program.system, 0, &budget).unwrap();
        let (finding, _) = explore(&instance, &Settings::default());
        assert!(matches!(finding, Finding::Fault(it) if matches!(it.fault, Fault::Race(..))));
    }
}

/// Each needs one part of `scb` or `psc` that small random programs seldom do.
#[test]
fn rare_cycles_of_seq_cst_are_found() {
    let programs = [
        // Program order to another place, then happens-before, then program order again.
        "dis a { store(x, 1, seq_cst); store(y, 1, release); }
         dis b { let r = load(y, acquire); let s = load(z, seq_cst); }
         dis c { store(z, 1, seq_cst); let r = load(x, seq_cst); }
         final { assert b.r + b.s + c.r < 9; }",
        // Fences around `eco` that ends in a read.
        "dis a { store(x, 1, relaxed); }
         dis b { let r = load(x, relaxed); fence(seq_cst); let s = load(y, relaxed); }
         dis c { store(y, 1, relaxed); fence(seq_cst); let r = load(x, relaxed); }
         final { assert b.r + b.s + c.r < 9; }",
    ];
    for text in programs {
        agrees(1, |_| format!("shared x, y, z;\n{text}"));
    }
}

#[test]
fn rare_orders_of_symmetric_threads_and_turns_are_explored() {
    let programs = [
        // The younger thread's move is the lesser, but reads from the elder's.
        "dis s { x = 1; }
         dis t[2] {
             let a = load(x, relaxed); let b = fetch_add(y, 1, relaxed);
             if a == 1 && b == 0 { z = 1; } if a == 0 && b == 1 { w = 1; }
         }",
        // The threads' moves differ, so their stores come in either order.
        "dis s { x = 1; } dis t[2] { let a = x; y = a + 1; if a == 1 { z = 1; } else { w = 1; } }",
        // The only move of `t` reads an old value, which keeps `u` from the write that `t` awaits.
        "dis t { store(x, 1, seq_cst); while load(y, seq_cst) != 0 {} }
         dis u { store(y, 1, seq_cst); if load(x, seq_cst) == 0 { store(y, 0, seq_cst); } }",
    ];
    for text in programs {
        agrees(1, |_| {
            format!(
                "shared x, y, z, w;\n{text}\nfinal {{ let a = y; let b = z; let c = w; assert a + b + c < 9; }}"
            )
        });
    }
}
