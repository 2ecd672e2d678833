//! Random C by each of its specialised systems, against the interpreter with no reductions, on one
//! to three env threads.
//!
//! A system must have a violation if the program has one, and else each outcome of each thread.

mod generator;
mod instance;

use super::{clang, compile};
use crate::engines::graphs::{self, Clear, Finding, Instance, Tally};
use crate::engines::modular::{Outcome, Overflow, Schedule};
use crate::frontend::compile::{Compiled, Language};
use crate::interpreter::{Interpreter, Mode, Reductions, Settings, Sighting};
use crate::llvm::ir::Symbol;
use crate::properties::{Evidence, for_seeds};
use crate::specialiser::Specialised;
use crate::support::budget::{Budget, Limits};
use crate::system::System;
use crate::system::machine::Machine;
use crate::{Method, Options, Parameters, Program, Verdict};
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

/// The programs in one file, as the compiler takes longer to start than to compile one.
const BATCH: usize = 25;
/// What `outcome` returns.
const OUTCOMES: Range<u64> = 1 << 16..1 << 17;
/// For one exploration of a program: some tens of milliseconds. Its system also tries to start each
/// thread too early, and so gets more.
const EFFORT: u64 = 1 << 18;
const SYSTEM_EFFORT: u64 = 4 * EFFORT;
/// How often the interpreter lets a thread go round a loop: enough to start three threads.
const ROUNDS: u32 = 3;
/// Enough for the loops that the generator bounds, with three spawns in them.
const MAX_WRITES: u32 = 16;

/// After this a hopeless proof is `unknown`, which no test counts.
const PATIENCE: Duration = Duration::from_millis(200);

#[derive(Debug, PartialEq)]
enum Behaviour {
    /// Or something that is not modelled.
    Violation,
    Outcomes(BTreeSet<u64>),
}

impl Behaviour {
    fn covers(&self, other: &Self) -> bool {
        match (self, other) {
            // Any other number is the code of a value that the system does not follow.
            (Self::Outcomes(ours), Self::Outcomes(theirs)) => {
                ours.is_superset(theirs) || ours.iter().any(|it| !OUTCOMES.contains(it))
            }
            _ => *self == Self::Violation,
        }
    }
}

/// `None` if that takes too long.
fn explore(machine: &dyn Machine, effort: u64) -> Option<Result<Clear, Behaviour>> {
    let (budget, settings) =
        (Budget::new(&Limits::default()), graphs::Settings { cores: Some(1), ..<_>::default() });
    match budget
        .with_effort(effort, || graphs::explore(machine, &settings, &budget, &mut Tally::default()))
        .ok()?
    {
        Finding::Clear(clear) => Some(Ok(clear)),
        Finding::Fault(_) => Some(Err(Behaviour::Violation)),
    }
}

struct Case {
    program: Compiled,
    replicate: Vec<String>,
    /// The system's env threads for each of the interpreter's, and how many more it needs: the
    /// interpreter does not count one that is sure to start.
    threads: (usize, usize),
}

impl Case {
    fn threads(&self, env_threads: usize) -> usize {
        self.threads.0 * env_threads + self.threads.1
    }

    /// What the program does with 1, 2 and 3 env threads, as far as each is new and quick. Where
    /// that takes too long with no reductions, it has them all.
    fn behaviours(&self) -> Vec<(Behaviour, Reductions)> {
        let (mut behaviours, mut reductions) = (Vec::new(), Reductions::NONE);
        while behaviours.len() < 3 {
            match self.interpret(behaviours.len() as u32 + 1, reductions) {
                None if reductions == Reductions::NONE => reductions = Reductions::ALL,
                None => break,
                Some((behaviour, has_more)) => {
                    let is_last = !has_more || behaviour == Behaviour::Violation;
                    behaviours.push((behaviour, reductions));
                    if is_last {
                        break;
                    }
                }
            }
        }
        behaviours
    }

    /// Also tells whether there could be more env threads.
    fn interpret(&self, env_threads: u32, reductions: Reductions) -> Option<(Behaviour, bool)> {
        let budget = Budget::new(&Limits::default());
        let Ok(mut machine) = Interpreter::with(&self.program, Mode::Explored, reductions, &budget)
        else {
            panic!("it cannot start")
        };
        let replicate = self.replicate.clone();
        machine.configure(Settings {
            env_threads,
            replicate,
            patience: ROUNDS,
            ..Settings::default()
        });
        let machine = super::batch::Observed { machine, notes_all: true };
        let behaviour = match explore(&machine, EFFORT)? {
            Ok(clear) if !clear.gave_up.as_ref().is_some_and(|it| it.contains("not modelled")) => {
                let results = clear.notes.iter().map(|it| it.bits);
                Behaviour::Outcomes(results.filter(|it| OUTCOMES.contains(it)).collect())
            }
            _ => Behaviour::Violation,
        };
        Some((behaviour, machine.machine.sightings().has(Sighting::MoreEnvThreads)))
    }

    fn specialise(&self) -> Option<Specialised> {
        let Compiled { name, module, entry, .. } = &self.program;
        let function = |name: &String| match module.symbol(name) {
            Some(Symbol::Function(function)) => function,
            _ => panic!("there is no {name}"),
        };
        let replicated: Vec<_> = self.replicate.iter().map(function).collect();
        Specialised::of(name, module, *entry, &replicated, &Budget::new(&Limits::default())).ok()
    }
}

/// What `system` does with so many env threads, and whether that is all. `None` if it takes too
/// long.
fn behaviour(system: &System, threads: usize) -> Option<(Behaviour, bool)> {
    let system = instance::instance(system, threads);
    let instance = Instance::new(&system, MAX_WRITES, &Budget::new(&Limits::default())).unwrap();
    Some(match explore(&instance, SYSTEM_EFFORT)? {
        Ok(clear) => {
            let outcomes = instance.reports(&clear.notes).into_iter().map(|it| it.1[0] as u64);
            (Behaviour::Outcomes(outcomes.collect()), clear.gave_up.is_none())
        }
        Err(violation) => (violation, true),
    })
}

fn is_faulty(behaviours: &[(Behaviour, Reductions)]) -> bool {
    behaviours.iter().any(|it| it.0 == Behaviour::Violation)
}

fn is_proved(system: &System) -> bool {
    let (budget, mut schedule) =
        (Budget::new(&Limits::default()), Schedule::new(system, Overflow::Wraps));
    let mut turns = std::iter::repeat_with(|| schedule.turn(&budget));
    let outcome = budget.with_effort(SYSTEM_EFFORT, || turns.find_map(Result::transpose));
    matches!(outcome, Some(Ok(Outcome::Proved(_))))
}

/// How many comparisons came to an end, and how many of those the system passed with nothing to
/// spare.
#[derive(Debug, Default)]
struct Census {
    programs: usize,
    /// By the number of env threads, from 1.
    compared: [usize; 3],
    unreduced: [usize; 3],
    violations: usize,
    safe: usize,
    exact: usize,
    loose: usize,
    split: usize,
}

fn compare(
    case: &Case,
    expected: &[(Behaviour, Reductions)],
    specialised: &Specialised,
    census: &mut Census,
) -> Result<(), String> {
    let exact = [("exact", &specialised.system)].into_iter();
    for (name, system) in exact.chain(specialised.loose.iter().map(|it| ("loose", it))) {
        for (index, (expected, reductions)) in expected.iter().enumerate() {
            let Some((found, is_all)) = behaviour(system, case.threads(index + 1)) else {
                break;
            };
            if is_all && !found.covers(expected) {
                return Err(format!(
                    "with {} env threads the {name} system has {found:?}, but the program {expected:?}",
                    index + 1
                ));
            }
            if name == "exact" && is_all {
                census.compared[index] += 1;
                census.unreduced[index] += usize::from(*reductions == Reductions::NONE);
                census.exact += usize::from(found == *expected && found != Behaviour::Violation);
                *if *expected == Behaviour::Violation {
                    &mut census.violations
                } else {
                    &mut census.safe
                } += 1;
            }
            if found == Behaviour::Violation {
                break;
            }
        }
    }
    census.loose += usize::from(specialised.loose.is_some());
    census.split += usize::from(!specialised.parts.is_empty());
    // A part takes any value for what the other reads. Where samples do not cover that, ask a
    // prover.
    let is_clear = |part| {
        let found = behaviour(part, case.threads(expected.len()));
        matches!(found, Some((Behaviour::Outcomes(_), true)))
            && (!instance::is_sampled(part) || is_proved(part))
    };
    match is_faulty(expected) && !specialised.parts.is_empty() {
        true if specialised.parts.iter().all(is_clear) => {
            Err("no part has the violation".to_owned())
        }
        _ => Ok(()),
    }
}

/// Calls `test` with each program of some files.
fn for_programs(files: u64, mut test: impl FnMut(&Case)) {
    let folder = tempfile::tempdir().unwrap();
    for_seeds(files, |rng| {
        let programs: Vec<_> =
            (0..BATCH).map(|it| generator::program(rng).replace('@', &it.to_string())).collect();
        let path = folder.path().join("random.c");
        let text = generator::prelude(rng) + &programs.concat();
        std::fs::write(&path, text + "int main(void) {}\n").unwrap();
        let module = compile(&path, &["-w"]).module;
        for (index, text) in programs.into_iter().enumerate() {
            let case = Case {
                program: Compiled::new(
                    "random.c",
                    Arc::clone(&module),
                    Language::C,
                    &format!("main{index}"),
                )
                .unwrap(),
                replicate: text
                    .contains("/* copies")
                    .then(|| format!("worker{index}"))
                    .into_iter()
                    .collect(),
                threads: (
                    1 + text.matches("/* twice */").count(),
                    text.matches("/* one more */").count(),
                ),
            };
            let _evidence = Evidence(text);
            test(&case);
        }
    });
}

#[test]
fn a_system_has_the_outcomes_and_the_violations_of_its_program() {
    if !cfg!(target_os = "linux") || clang("the systems of random C").is_none() {
        return;
    }
    let mut census = Census::default();
    for_programs(12, |case| {
        census.programs += 1;
        if let Some(specialised) = case.specialise() {
            compare(case, &case.behaviours(), &specialised, &mut census).unwrap();
        }
    });
    println!("{census:?}");
    let Census { programs, compared, unreduced, violations, safe, exact, loose, split } = census;
    assert!(
        10 * compared[0] > 9 * programs && 10 * unreduced[2] > programs,
        "too few are compared"
    );
    assert!([violations, loose, split].iter().all(|&it| 50 * it > programs), "they are too alike");
    assert!(3 * exact > safe, "too many systems do more than their programs");
}

/// The whole way to a verdict: the system is proved, or its counterexample replayed.
#[test]
fn no_method_on_a_system_proves_a_faulty_program_or_fails_itself() {
    if !cfg!(target_os = "linux") || clang("proofs of random C").is_none() {
        return;
    }
    let (mut proved, mut refuted) = (0, 0);
    for_programs(2, |case| {
        let parameters = Parameters { replicate: case.replicate.clone(), ..Parameters::default() };
        let program = Program::compiled(case.program.clone(), parameters).unwrap();
        let is_faulty = is_faulty(&case.behaviours());
        for method in [Method::Modular, Method::Search] {
            let limits = Limits { timeout: Some(PATIENCE), ..Limits::default() };
            let options = Options { method, limits, max_threads: Some(2), ..Options::default() };
            let verdict = program.check(&options).unwrap().verdict;
            assert!(!(is_faulty && matches!(verdict, Verdict::Safe(_))), "{method:?} proves it");
            proved += usize::from(matches!(verdict, Verdict::Safe(_)));
            refuted += usize::from(matches!(verdict, Verdict::Unsafe(_)));
        }
    });
    println!("{proved} are proved, and {refuted} refuted");
    assert!(proved > 0 && refuted > 0);
}
