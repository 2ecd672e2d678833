//! The three Datalog engines against the default one, which brute force vouches for.

use super::generator::{Features, program};
use super::{brute_force, for_seeds, parse};
use crate::engines::clauses::datalog::{
    Atom, Discipline, Interval, Operator, Program, Rule, Term, evaluate_within, linearize,
};
use crate::engines::clauses::encode::{Query, encode};
use crate::engines::clauses::horn::{Reply, Solver, Trouble};
use crate::support::arith::tests::OPERATORS;
use crate::support::budget::{Budget, Limits};
use crate::verify::check;
use crate::{Engine, Failure, Options};
use fastrand::Rng;
use std::io::Write;
use std::time::Duration;

fn features(rng: &mut Rng) -> Features {
    Features {
        env: rng.usize(..4) > 0,
        other_loops: rng.bool(),
        loop_writers: usize::from(rng.usize(..5) == 0),
        ..Features::default()
    }
}

fn skip(test: &str, reason: &str) {
    assert!(std::env::var_os("ACQUIT_REQUIRE_Z3").is_none(), "{reason}");
    _ = writeln!(std::io::stderr(), "SKIPPED {test}: {reason}");
}

/// The rules themselves, with no default engine to catch a false alarm.
#[test]
fn a_complete_stack_derives_the_goal_exactly_for_unsafe_programs() {
    let mut answers = [0, 0];
    for_seeds(400, |rng| {
        let features = Features { loop_writers: 0, ..features(rng) };
        let (program, _evidence) = parse(&program(rng, features));
        let budget = Budget::new(&Limits::default());
        let encoding =
            encode(&program.system, &program.source, Query::Violation, 0, &budget).unwrap();
        let linear =
            linearize(&encoding.program, encoding.complete_stack as usize, Discipline::Stack);
        if let Ok(derivable) =
            budget.with_effort(1 << 19, || evaluate_within(&linear, &budget, &mut 0))
        {
            let verdict = check(&program, &Options::default()).unwrap().verdict;
            assert_eq!(verdict.name(), if derivable { "unsafe" } else { "safe" });
            answers[usize::from(derivable)] += 1;
        }
    });
    assert!(answers.iter().all(|&count| count >= 40), "too few were decided: {answers:?}");
}

fn agrees_with_brute_force(engine: Engine, count: u64, timeout: Duration) {
    let (mut decided, mut missing) = (0, None);
    for_seeds(count, |rng| {
        let features = features(rng);
        let (program, _evidence) = parse(&program(rng, features));
        let mut options = Options { engine, max_writes: Some(2), ..Options::default() };
        options.limits.timeout = Some(timeout);
        let verdict = match check(&program, &options) {
            Err(Failure::Unavailable(reason)) => return missing = Some(reason),
            result => result.unwrap().verdict.name(),
        };
        if verdict != "unknown" {
            decided += 1;
            assert_eq!(verdict, check(&program, &Options::default()).unwrap().verdict.name());
            assert!(verdict == "unsafe" || !brute_force(&program.system, 1).fails);
        }
    });
    match missing {
        Some(reason) => skip(engine.name(), &reason),
        None => assert!(decided > 0),
    }
}

#[test]
fn crepe_linear_agrees_with_brute_force() {
    agrees_with_brute_force(Engine::CrepeLinear, 60, Duration::from_millis(200));
}

#[test]
fn spacer_agrees_with_brute_force() {
    agrees_with_brute_force(Engine::Spacer, 16, Duration::from_secs(2));
}

#[test]
fn spacer_linear_agrees_with_brute_force() {
    agrees_with_brute_force(Engine::SpacerLinear, 10, Duration::from_secs(2));
}

#[test]
fn spacer_computes_each_operator_as_we_do() {
    let mut program = Program::new("wrong");
    for op in OPERATORS {
        for (range, a, b) in
            [(4, -3, 2), (4, 3, -2), (4, -4, 0), (1 << 20, -70_001, 513), (1 << 20, 65_537, -9)]
        {
            // Division by a variable of many values is not linear, and Spacer gives up on it.
            if range > 4 && matches!(op, Operator::Div | Operator::Rem) {
                continue;
            }
            let mut rule = Rule::new(Atom::new(program.goal(), []), []);
            let [x, y] =
                ["x", "y"].map(|name| rule.add_variable(name, Interval::new(-range, range)));
            let (term, into) = (x.clone().apply(op, y.clone()), Interval::new(-2, 4));
            let differs =
                [(term.clone(), op.apply(a, b)), (term.wrap(into), into.wrap(op.apply(a, b)))];
            rule.constraints = vec![
                x.equals(a),
                y.equals(b),
                Term::any(differs.map(|(term, value)| term.equals(value).not())),
            ];
            program.add_rule(rule).unwrap();
        }
    }
    match Solver::Spacer.solve(&program, true, &Budget::new(&Limits::default())) {
        Err(Trouble::Unavailable(reason)) => skip("the operators in SMT-LIB", &reason),
        reply => assert_eq!(reply.unwrap(), Reply::Refuted),
    }
}
