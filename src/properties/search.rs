//! The default engine against brute force.

use super::generator::{Features, program};
use super::races::{race_for_gaps, race_with_a_leader, race_with_fences};
use super::{BRUTE_WRITES, brute_force, for_seeds, parse};
use crate::engines::search::{Finding, Search};
use crate::frontend::Lowered;
use crate::replay::{Replayer, Violation};
use crate::support::arith::Operator;
use crate::support::budget::{Budget, Limits};
use crate::support::source::Span;
use crate::system::{Check, Op, System, Value};
use crate::verify::check;
use crate::{Options, Verdict};
use fastrand::Rng;

/// A search that needs more than this is left out.
const EFFORT: u64 = 1 << 20;

/// Makes each assertion report the registers that it looks at, or just whether it holds.
fn observe(system: &mut System, rng: &mut Rng) {
    for instruction in &mut system.code {
        if let Op::Assert { holds, check: Check::Assertion(operands) } = &instruction.op {
            let registers = operands.iter().map(|&(_, value)| value).collect();
            instruction.op = Op::Report(if rng.usize(..4) == 0 { vec![*holds] } else { registers });
        }
    }
}

/// `program`, failing exactly where it would report `values` at `span`.
fn forbid(program: &Lowered, span: Span, values: &[Value]) -> Lowered {
    let mut program = program.clone();
    let System { code, exprs, .. } = &mut program.system;
    for instruction in code.iter_mut().filter(|instruction| instruction.span == span) {
        let Op::Report(reported) = &instruction.op else { continue };
        let holds = reported.iter().zip(values).fold(exprs.constant(0), |any, (&expr, &value)| {
            let differs = exprs.compare(Operator::Ne, expr, value.into());
            exprs.test(Operator::Or, any, differs)
        });
        instruction.op = Op::Assert { holds, check: Check::Assertion([].into()) };
    }
    program
}

fn outcomes_agree(count: u64, env_threads: usize, draw: impl Fn(&mut Rng) -> String) {
    altered_outcomes_agree(count, env_threads, draw, |_, _| {});
}

/// The search must find a race if brute force does, and otherwise every outcome. What it finds must
/// have an execution that replays. So the two agree, however many threads an outcome needs.
/// Brute force runs up to `env_threads`, which is 0 if the programs have no env role.
pub fn altered_outcomes_agree(
    count: u64,
    env_threads: usize,
    draw: impl Fn(&mut Rng) -> String,
    alter: impl Fn(&mut System, &mut Rng),
) -> Census {
    let mut census = Census::default();
    for_seeds(count, |rng| {
        let (mut program, mut evidence) = parse(&draw(rng));
        observe(&mut program.system, rng);
        alter(&mut program.system, rng);
        let orderings = program
            .system
            .code
            .iter()
            .filter_map(|it| it.op.write_ordering().or(it.op.read_ordering(false)));
        evidence.0 += &format!("// {:?}", orderings.collect::<Vec<_>>());
        census.total += 1;
        compare(&program, env_threads, &mut census);
    });
    assert!(census.finished * 10 >= census.total * 8, "too few searches finished: {census:?}");
    census
}

/// What became of the programs of a test.
#[derive(Debug, Default)]
pub struct Census {
    pub total: usize,
    pub finished: usize,
    pub exact: usize,
    pub racy: usize,
}

fn compare(program: &Lowered, env_threads: usize, census: &mut Census) {
    let (budget, writes) = (&Budget::new(&Limits::default()), u32::from(BRUTE_WRITES));
    let refute = |it: &Lowered| Search::new(budget).refute(&it.system, &it.source, writes);
    let Ok(finding) = budget.with_effort(EFFORT, || refute(program)) else { return };
    let is_exact = Search::new(budget).is_exact(&program.system).unwrap();
    census.finished += 1;
    census.exact += usize::from(is_exact);
    let (sightings, exhausted) = match finding {
        Finding::NoViolation { sightings, exhausted } => (sightings, exhausted),
        Finding::Violation(race) => {
            assert!(matches!(race.violation, Violation::Race(..)), "the program checks nothing");
            let replayed = Replayer::new(program, budget).unwrap().confirm(&race);
            assert!(replayed.is_ok() || !is_exact, "the search invents a race: {replayed:?}");
            census.racy += 1;
            return;
        }
    };
    for threads in env_threads.min(1)..=env_threads {
        let brute = brute_force(&program.system, threads);
        assert!(brute.races.is_empty(), "the search misses a race on {:?}", brute.races);
        let missed: Vec<_> = brute.reports.difference(&sightings.reports).collect();
        assert!(missed.is_empty(), "the search misses {missed:?}");
        assert!(
            env_threads > 0 || !is_exact || brute.truncated || brute.reports == sightings.reports,
            "the search invents outcomes"
        );
    }
    for (span, values) in sightings.reports.iter().filter(|_| is_exact) {
        let program = forbid(program, *span, values);
        let finding = refute(&program).unwrap();
        // Which writes go beyond the budget depends on the search's guesses.
        let Some(execution) = finding.violation() else {
            assert!(exhausted, "{values:?} is found only once");
            continue;
        };
        let replayed = Replayer::new(&program, budget).unwrap().confirm(&execution);
        assert!(replayed.is_ok(), "the search invents {values:?}: {replayed:?}");
    }
}

#[test]
fn outcomes_of_dis_threads() {
    let features = Features { other_loops: true, ..Features::default() };
    outcomes_agree(250, 0, |rng| program(rng, features));
}

#[test]
fn outcomes_with_env_threads() {
    let features = Features { env: true, ..Features::default() };
    outcomes_agree(250, 2, |rng| program(rng, features));
}

#[test]
fn outcomes_of_races_for_gaps() {
    outcomes_agree(200, 1, race_for_gaps);
}

#[test]
fn outcomes_of_races_with_a_leader() {
    outcomes_agree(100, 1, race_with_a_leader);
}

#[test]
fn outcomes_of_races_with_fences() {
    outcomes_agree(200, 0, race_with_fences);
}

#[test]
fn outcomes_with_a_leader() {
    let features =
        Features { env: true, loop_writers: 1, other_loops: true, ..Features::default() };
    outcomes_agree(100, 2, |rng| program(rng, features));
}

#[test]
fn outcomes_with_budgets_of_writes() {
    let features = Features { loop_writers: 2, other_loops: true, ..Features::default() };
    outcomes_agree(30, 0, |rng| program(rng, features));
}

#[test]
fn a_bounded_instance_is_decided_exactly() {
    for_seeds(300, |rng| {
        let features = Features { env: true, env_updates: rng.bool(), ..Features::default() };
        let ((program, _evidence), threads) = (parse(&program(rng, features)), rng.usize(0..=2));
        let brute = brute_force(&program.system, threads);
        match check(&program, &Options { threads: Some(threads), ..Options::default() })
            .unwrap()
            .verdict
        {
            Verdict::Safe(_) => assert!(!brute.fails),
            Verdict::Unsafe(found) => {
                assert!(found.env_threads() <= threads && (brute.fails || brute.truncated))
            }
            Verdict::Unknown(reason) => panic!("{reason}"),
        }
    });
}

#[test]
fn verdicts_outside_the_decidable_classes_hold() {
    let mut verdicts = std::collections::BTreeSet::new();
    for_seeds(200, |rng| {
        let env = rng.usize(..4) > 0;
        let features = Features {
            env,
            env_updates: true,
            loop_writers: if env { rng.usize(..3) } else { 2 },
            other_loops: rng.bool(),
            ..Features::default()
        };
        let (program, _evidence) = parse(&program(rng, features));
        let mut options =
            Options { max_threads: Some(2), max_writes: Some(2), ..Options::default() };
        options.limits.timeout = Some(std::time::Duration::from_secs(1));
        // An unsafe verdict has been replayed, or this is an error.
        let report = check(&program, &options).unwrap();
        verdicts.insert(report.verdict.name());
        if let Verdict::Safe(_) = report.verdict {
            let brute = brute_force(&program.system, 2);
            assert!(!brute.fails);
            for span in brute.asserted {
                let warning = format!(
                    "line {}: no thread ever reaches this assertion",
                    program.source.line(span)
                );
                assert!(!report.warnings.contains(&warning));
            }
        }
    });
    assert_eq!(verdicts.len(), 3);
}
