//! The Datalog encoding, and the three engines that run it, against brute force.

use super::generator::{Features, program, ring};
use super::{Evidence, brute_force, for_seeds, parse};
use crate::engines::clauses::datalog::{
    Atom, Discipline, Int, Interval, Operator, Program, Rule, Term, evaluate, evaluate_within,
    linearize,
};
use crate::engines::clauses::encode::{Bound, Encoding, Query, encode};
use crate::engines::clauses::horn::{Reply, Solver, Trouble};
use crate::frontend::Lowered;
use crate::support::arith::tests::OPERATORS;
use crate::support::budget::{Budget, Limits};
use crate::system::{Op, Ordering};
use crate::verify::check;
use crate::{Engine, Failure, Options};
use fastrand::Rng;
use std::io::Write;
use std::time::Duration;

/// With fewer instructions, brute force can afford a second env thread.
const SMALL: usize = 30;

fn features(rng: &mut Rng, env: bool) -> Features {
    let (other_loops, loop_writers) = (rng.bool(), usize::from(rng.usize(..5) == 0));
    Features { env, other_loops, loop_writers, ..Features::default() }
}

fn draw(rng: &mut Rng, features: Features) -> (Lowered, Evidence) {
    parse(&if features.orderings && rng.bool() {
        ring(rng, features)
    } else {
        program(rng, features)
    })
}

/// Gives each load and store the ordering that `change` makes of its own.
fn reorder(
    (program, evidence): &mut (Lowered, Evidence),
    mut change: impl FnMut(Ordering, bool) -> Ordering,
) {
    for (pc, instruction) in program.system.code.iter_mut().enumerate() {
        match &mut instruction.op {
            Op::Load { ordering, .. } | Op::Store { ordering, .. } => {
                *ordering = change(*ordering, false)
            }
            Op::Update { ordering, failure, .. } => {
                *ordering = change(*ordering, true);
                *failure = ordering.load_half();
            }
            _ => continue,
        }
        evidence.0 += &format!("\n{pc}: {:?}", instruction.op);
    }
}

fn skip(test: &str, reason: &str) {
    assert!(std::env::var_os("ACQUIT_REQUIRE_Z3").is_none(), "{reason}");
    _ = writeln!(std::io::stderr(), "SKIPPED {test}: {reason}");
}

/// The encoding, and whether its goal is derivable if that is quick to tell.
fn derive(program: &Lowered, query: Query) -> (Encoding, Option<bool>) {
    let (budget, bound) = (Budget::new(&Limits::default()), Bound { rounds: 3, writing_rounds: 2 });
    let encoding = encode(&program.system, &program.source, query, bound, &budget).unwrap();
    let stack = encoding.complete_stack.min(8);
    let linear = linearize(&encoding.program, stack as usize, Discipline::Stack);
    let derivable = budget.with_effort(1 << 19, || evaluate_within(&linear, &budget, &mut 0)).ok();
    let is_settled = derivable == Some(true) || stack == encoding.complete_stack;
    (encoding, derivable.filter(|_| is_settled))
}

/// Holds the rules themselves to brute force, with no default engine to catch a false alarm.
fn rules_are_exact(count: u64, mut draw: impl FnMut(&mut Rng) -> (Lowered, Evidence)) {
    let mut answers = [0, 0];
    for_seeds(count, |rng| {
        let (program, _evidence) = draw(rng);
        let (encoding, Some(derivable)) = derive(&program, Query::Violation) else { return };
        let is_open =
            encoding.is_bounded && !derivable && derive(&program, Query::Overflow).1 != Some(false);
        if is_open || (derivable && encoding.weakened.is_some()) {
            return;
        }
        answers[usize::from(derivable)] += 1;
        let found =
            brute_force(&program.system, if program.system.code.len() < SMALL { 2 } else { 1 });
        if found.fails || !found.races.is_empty() {
            assert!(derivable, "a violation is missed");
        } else if found.truncated || !program.system.env.is_empty() {
            // A violation may take more than brute force can afford.
            let mut options = Options { max_threads: Some(3), ..Options::default() };
            options.limits.timeout = Some(Duration::from_millis(200));
            let verdict = check(&program, &options).unwrap().verdict;
            assert_ne!(verdict.name(), if derivable { "safe" } else { "unsafe" });
        } else {
            assert!(!derivable, "a false alarm");
        }
    });
    assert!(answers.iter().all(|&it| it >= count / 10), "too few were decided: {answers:?}");
}

#[test]
fn the_rules_are_exact_under_release_acquire() {
    rules_are_exact(150, |rng| {
        let env = rng.usize(..4) > 0;
        let features = features(rng, env);
        draw(rng, features)
    });
}

#[test]
fn the_guess_is_exact_with_orderings() {
    rules_are_exact(300, |rng| {
        let features = features(rng, false).with_c11(rng);
        draw(rng, features)
    });
}

#[test]
fn the_env_rules_are_exact_with_orderings() {
    rules_are_exact(200, |rng| {
        let features = features(rng, true).with_c11(rng);
        draw(rng, features)
    });
}

#[test]
fn the_rules_are_exact_if_a_variable_has_plain_and_atomic_accesses() {
    rules_are_exact(300, |rng| {
        let features = Features { env: rng.bool(), ..Features::default() }.with_c11(rng);
        let mut drawn = draw(rng, features);
        reorder(
            &mut drawn,
            |own, updates| if !updates && rng.usize(..8) == 0 { Ordering::Plain } else { own },
        );
        drawn
    });
}

#[test]
fn the_rules_follow_seq_cst() {
    rules_are_exact(600, |rng| {
        let (env, plain) = (rng.usize(..4) == 0, rng.usize(..4) == 0);
        let all = Features {
            env,
            plain,
            orderings: true,
            fences: true,
            seq_cst: true,
            ..Features::default()
        };
        let mut drawn = draw(rng, all);
        match rng.usize(..3) {
            0 => reorder(&mut drawn, |own, _| if own.is_atomic() { Ordering::SeqCst } else { own }),
            1 => drawn.0.system.code.iter_mut().for_each(|it| release_and_acquire(&mut it.op)),
            _ => {}
        }
        drawn
    });
}

fn release_and_acquire(op: &mut Op) {
    match op {
        Op::Load { ordering, .. } if ordering.is_atomic() => *ordering = Ordering::Acquire,
        Op::Store { ordering, .. } if ordering.is_atomic() => *ordering = Ordering::Release,
        Op::Update { ordering, failure, .. } => {
            (*ordering, *failure) = (Ordering::AcqRel, Ordering::Acquire)
        }
        _ => {}
    }
}

fn agrees_with_brute_force(engine: Engine, count: u64, timeout: Duration) {
    let (mut decided, mut missing) = (0, None);
    for_seeds(count, |rng| {
        let env = rng.bool();
        let features = features(rng, env);
        let features = if rng.bool() { features.with_c11(rng) } else { features };
        let (program, _evidence) = draw(rng, features);
        let mut options = Options { engine, max_writes: Some(2), ..Options::default() };
        options.limits.timeout = Some(timeout);
        let verdict = match check(&program, &options) {
            Err(Failure::Unavailable(reason)) => return missing = Some(reason),
            result => result.unwrap().verdict.name(),
        };
        decided += usize::from(verdict != "unknown");
        if verdict == "safe" {
            let found = brute_force(&program.system, 1);
            assert!(!found.fails && found.races.is_empty());
        }
    });
    match missing {
        Some(reason) => skip(engine.name(), &reason),
        None => assert!(decided > 0),
    }
}

#[test]
fn crepe_linear_agrees_with_brute_force() {
    agrees_with_brute_force(Engine::CrepeLinear, 40, Duration::from_millis(200));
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
fn the_circuits_compute_each_operator_as_we_do() {
    for_seeds(600, |rng| {
        let op = OPERATORS[rng.usize(..OPERATORS.len())];
        let mut draw = |reach: Int| {
            let mut three = [(); 3].map(|()| rng.i128(-reach..=reach));
            three.sort_unstable();
            (Interval::new(three[0], three[2]), three[1])
        };
        let [(left, a), (right, b), (into, _)] = [200, 9, 9].map(&mut draw);
        for is_equal in [true, false] {
            let mut program = Program::new("goal");
            let mut rule = Rule::new(Atom::new(program.goal(), []), []);
            let (x, y) = (rule.add_variable("x", left), rule.add_variable("y", right));
            let (term, value) = (x.clone().apply(op, y.clone()), op.apply(a, b));
            let results = [
                (term.clone(), value),
                (term.clone().wrap(into), into.wrap(value)),
                (term.max(y.clone()), value.max(b)),
            ];
            let all_equal = Term::all(results.map(|(term, value)| term.equals(value)));
            rule.constraints =
                vec![x.equals(a), y.equals(b), if is_equal { all_equal } else { all_equal.not() }];
            program.add_rule(rule).unwrap();
            assert_eq!(evaluate(&program, &Limits::default()), Ok(is_equal), "{program}");
        }
    });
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
    match Solver::Spacer.solve(&program, 0, true, &Budget::new(&Limits::default())) {
        Err(Trouble::Unavailable(reason)) => skip("the operators in SMT-LIB", &reason),
        reply => assert_eq!(reply.unwrap(), Reply::Refuted),
    }
}
