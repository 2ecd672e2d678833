//! The modular method: its invariants against real runs, and its proofs against brute force.

mod compiled;
mod cover;
mod idioms;
mod numbers;
pub mod protocols;
mod runner;

use super::generator::{self, Features};
use super::{Evidence, brute_force, for_seeds, parse};
use crate::engines::modular::analysis::Analysis;
use crate::engines::modular::invariant::Invariant;
use crate::engines::modular::precision::{Precision, Settings, Split};
use crate::engines::modular::{Findings, Outcome, Overflow, Schedule};
use crate::support::budget::{Budget, Limits};
use crate::support::intern::Id;
use crate::system::{Op, Ordering, Pc, System};
use fastrand::Rng;
use std::path::Path;
use std::rc::Rc;

const EXAMPLES: &str = "examples/contention";

/// The invariant of this precision, if it is a proof and takes no more than `effort`.
fn invariant(
    system: &System,
    (precision, overflow): (Precision, Overflow),
    effort: u64,
) -> Option<(Invariant<'_>, Findings)> {
    let budget = Budget::new(&Limits::default());
    let analysis = Rc::new(Analysis::of(system, &budget).ok()?);
    let settings = Settings::new(&analysis, precision, overflow);
    let mut invariant = Invariant::new(system, analysis, settings);
    // In small turns, as a proof must not depend on where it was stopped.
    let mut turn = |shift| budget.with_effort(effort >> shift, || invariant.complete(&budget)).ok();
    let findings = [7, 5, 3, 2, 1].into_iter().find_map(&mut turn)?;
    Some((invariant, findings))
}

fn prove(system: &System, overflow: Overflow, effort: u64) -> Option<Findings> {
    let (budget, mut schedule) = (Budget::new(&Limits::default()), Schedule::new(system, overflow));
    budget.with_effort(effort, || {
        loop {
            match schedule.turn(&budget).ok()? {
                Some(Outcome::Proved(findings)) => return Some(findings),
                Some(Outcome::Failed) => return None,
                None => {}
            }
        }
    })
}

fn any_precision(system: &System, rng: &mut Rng) -> Precision {
    Precision {
        threads: if system.env.is_empty() { 0 } else { [1, 1, 1, 2, 2, 3][rng.usize(..6)] },
        depth: [1, 1, 1, 2, 2, 3, 4][rng.usize(..7)],
        split: [Split::Orders, Split::Orders, Split::Ages, Split::Views][rng.usize(..4)],
        counts: [0, 0, 2, 24][rng.usize(..4)],
    }
}

fn random_system(rng: &mut Rng) -> (System, Evidence) {
    let features = Features {
        env: rng.usize(..4) != 0,
        env_updates: true,
        loop_writers: rng.usize(..3),
        other_loops: true,
        seq_cst: rng.usize(..4) == 0,
        ..Features::default()
    };
    let features = features.with_c11(rng);
    let (text, is_protocol) = match rng.usize(..9) {
        0 => (generator::program(rng, features), false),
        1 => (generator::ring(rng, features), false),
        2..5 => (protocols::program(rng), true),
        _ => (protocols::idiom(rng), true),
    };
    let (program, evidence) = parse(&text);
    match is_protocol {
        true => (protocols::with_threads_and_plain_accesses(program.system), evidence),
        false => (program.system, evidence),
    }
}

#[test]
fn a_fact_covers_each_state_of_random_programs() {
    let mut checked = 0;
    for_seeds(700, |rng| {
        let (mut system, _evidence) = random_system(rng);
        // Without its assertions more programs have an invariant, which tracks the same values.
        for (pc, instruction) in system.code.iter_mut().enumerate() {
            if let Op::Assert { holds, .. } = instruction.op {
                instruction.op = Op::Branch { condition: holds, otherwise: Pc::new(pc + 1) };
            }
        }
        let overflow = [Overflow::Wraps, Overflow::Sums, Overflow::LongRuns][rng.usize(..3)];
        if let Some((mut found, _)) =
            invariant(&system, (any_precision(&system, rng), overflow), 1 << 17)
        {
            checked += (0..12).map(|_| cover::check_run(&mut found, rng)).sum::<usize>();
        }
    });
    assert!(checked > 5000, "only {checked} states");
}

/// Brute force agrees with a proof, and reaches no assertion that the proof has not.
fn confirm(system: &System, findings: &Findings, threads: usize) {
    let found = brute_force(system, threads);
    assert!(!found.fails && found.races.is_empty(), "a program that was proved fails");
    assert!(found.asserted.iter().all(|span| findings.asserted.contains(span)));
}

#[test]
fn brute_force_refutes_no_proof() {
    let mut proved = 0;
    for_seeds(700, |rng| {
        let (system, _evidence) = random_system(rng);
        let overflow = if rng.bool() { Overflow::Wraps } else { Overflow::Sums };
        if let Some((_, findings)) =
            invariant(&system, (any_precision(&system, rng), overflow), 1 << 16)
        {
            let system =
                if overflow == Overflow::Sums { system.without_overflow() } else { system };
            confirm(&system, &findings, 2);
            proved += 1;
        }
    });
    assert!(proved > 50, "only {proved} proofs");
}

/// The safe programs in `folder`, each with what its header assumes.
fn cases(folder: &str) -> Vec<(System, Overflow, Evidence)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let mut files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| !file.to_string_lossy().ends_with("-broken.ra"));
    files.sort();
    let case = |file| {
        let text = std::fs::read_to_string(file).unwrap();
        let (program, evidence) = parse(&text);
        let overflow =
            if text.contains("// options: --assume") { Overflow::Sums } else { Overflow::Wraps };
        (program.system, overflow, evidence)
    };
    files.into_iter().map(case).collect()
}

#[test]
fn a_fact_covers_each_state_of_the_cases() {
    for (system, overflow, _evidence) in
        cases("tests/cases/modular").into_iter().chain(cases(EXAMPLES))
    {
        let mut attempts = Precision::schedule(&system).into_iter();
        let found =
            attempts.find_map(|precision| invariant(&system, (precision, overflow), 1 << 25));
        let (mut found, mut checked) = (found.expect("a proof").0, 0);
        for_seeds(20, |rng| checked += cover::check_run(&mut found, rng));
        assert!(checked >= 10, "only {checked} states");
    }
}

/// The system without the effect of one instruction, or with one ordering a step weaker.
fn mutants(system: &System) -> Vec<(Pc, System)> {
    use Ordering::*;
    let weaker = |ordering| match ordering {
        SeqCst => &[AcqRel][..],
        AcqRel => &[Acquire, Release],
        Acquire | Release => &[Relaxed],
        Plain | Relaxed => &[],
    };
    let mut mutants = Vec::new();
    for (pc, instruction) in (0..).map(Pc).zip(&system.code) {
        let mut ops = match instruction.op {
            Op::Store { .. } | Op::Fence(_) | Op::Assume(_) | Op::Branch { .. } => {
                vec![Op::Jump(pc.next())]
            }
            Op::Update { reg, place, failure, .. } => {
                vec![Op::Load { reg, place, ordering: failure }]
            }
            _ => Vec::new(),
        };
        ops.extend(match instruction.op {
            Op::Branch { otherwise, .. } => Some(Op::Jump(otherwise)),
            _ => None,
        });
        if let Op::Load { ordering, .. }
        | Op::Store { ordering, .. }
        | Op::Update { ordering, .. }
        | Op::Fence(ordering) = instruction.op
        {
            ops.extend(weaker(ordering).iter().map(|&to| match instruction.op {
                Op::Load { reg, place, .. } => Op::Load { reg, place, ordering: to.load_half() },
                Op::Store { place, value, .. } => {
                    Op::Store { place, value, ordering: to.store_half() }
                }
                Op::Update { reg, place, condition, value, failure, .. } => {
                    let failure = failure.min(to.load_half());
                    Op::Update { reg, place, condition, value, ordering: to, failure }
                }
                _ => Op::Fence(to),
            }));
        }
        for op in ops {
            let mut mutant = system.clone();
            mutant.code[pc.index()].op = op;
            mutants.push((pc, mutant));
        }
    }
    mutants
}

#[test]
fn a_mutant_that_fails_has_no_proof() {
    let (mut proved, mut lost) = (0, 0);
    for (system, overflow, _evidence) in cases(EXAMPLES) {
        for (pc, mutant) in mutants(&system) {
            let _evidence = Evidence(format!("{:?} became {:?}", system.at(pc), mutant.at(pc).op));
            let Some(findings) = prove(&mutant, overflow, 1 << 17) else {
                lost += 1;
                continue;
            };
            let mutant =
                if overflow == Overflow::Sums { mutant.without_overflow() } else { mutant };
            confirm(&mutant, &findings, 2);
            proved += 1;
        }
    }
    assert!(proved > 10 && lost > 100, "{proved} proved, {lost} not");
}
