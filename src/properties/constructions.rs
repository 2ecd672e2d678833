//! The paper's constructions against direct evaluation.

use super::generator::{Features, program};
use super::{Evidence, for_seeds, parse};
use crate::constructions::{env_cas, qbf, succinct_sat};
use crate::verify::check;
use crate::{Options, Program, Source};
use fastrand::Rng;

/// Checks that `generated` is unsafe exactly if `expected`, and notes the outcome.
fn assert_unsafe_if(expected: bool, generated: &str, outcomes: &mut [usize; 2]) {
    let verdict = check(&parse(generated).0, &Options::default()).unwrap().verdict;
    assert_eq!(verdict.name(), if expected { "unsafe" } else { "safe" });
    outcomes[usize::from(expected)] += 1;
}

/// Bit `v` of `values` is variable `v`.
fn satisfies(clauses: &[Vec<i32>], values: u32) -> bool {
    clauses.iter().all(|clause| {
        clause.iter().any(|&literal| (values >> literal.abs() & 1 == 1) == (literal > 0))
    })
}

fn is_true(prefix: &[(char, i32)], clauses: &[Vec<i32>], values: u32) -> bool {
    let Some((&(quantifier, variable), rest)) = prefix.split_first() else {
        return satisfies(clauses, values);
    };
    let [low, high] = [values, values | 1 << variable].map(|values| is_true(rest, clauses, values));
    if quantifier == 'a' { low && high } else { low || high }
}

#[test]
fn a_formula_is_true_exactly_if_its_program_is_unsafe() {
    let mut outcomes = [0, 0];
    for_seeds(200, |rng| {
        let variables = rng.i32(1..=9);
        let mut prefix: Vec<_> = (1..=variables)
            .map(|variable| (['a', 'a', 'e', 'e', 'f'][rng.usize(..5)], variable))
            .collect();
        rng.shuffle(&mut prefix);
        prefix.sort_by_key(|&(quantifier, _)| quantifier != 'f');
        let clause = |rng: &mut Rng| {
            let width = if rng.usize(..60) == 0 { 0 } else { rng.usize(2..=4) };
            (0..width).map(|_| rng.i32(1..=variables) * if rng.bool() { 1 } else { -1 }).collect()
        };
        let clauses: Vec<Vec<i32>> = (0..rng.i32(0..=variables + 2)).map(|_| clause(rng)).collect();
        let mut text = format!("c random\np cnf {variables} {}\n", clauses.len());
        prefix
            .iter()
            .filter(|it| it.0 != 'f')
            .for_each(|(quantifier, variable)| text += &format!("{quantifier} {variable} 0\n"));
        clauses.iter().for_each(|clause| {
            text +=
                &(clause.iter().map(|literal| format!("{literal} ")).collect::<String>() + "0\n")
        });
        let _evidence = Evidence(text.clone());
        assert_unsafe_if(
            is_true(&prefix, &clauses, 0),
            &qbf(&Source::new("f", text).unwrap()).unwrap(),
            &mut outcomes,
        );
    });
    assert!(outcomes.iter().all(|&count| count >= 30), "{outcomes:?}");
}

#[test]
fn a_circuit_describes_a_satisfiable_formula_exactly_if_its_program_is_unsafe() {
    let mut outcomes = [[0, 0]; 3];
    for_seeds(300, |rng| {
        let n = [1, 2, 2, 2, 2, 2, 1, 3][rng.usize(..8)];
        let gates: Vec<_> = (n + 1..n + 1 + rng.usize(..5))
            .map(|wire| [2 * wire, rng.usize(..2 * wire), rng.usize(..2 * wire)])
            .collect();
        let wires = n + gates.len();
        // Three unrelated literals are nearly always satisfiable, so most repeat the first.
        let first: Vec<_> = (0..=n).map(|_| rng.usize(..2 * wires + 2)).collect();
        let outputs: Vec<_> = (0..3 * (n + 1))
            .map(|at| {
                if rng.usize(..12) == 0 { rng.usize(..2 * wires + 2) } else { first[at % (n + 1)] }
            })
            .collect();

        let clause = |address: usize| {
            let mut values: Vec<_> =
                (0..=n).map(|wire| wire > 0 && address >> (wire - 1) & 1 == 1).collect();
            let value = |values: &[bool], literal: usize| values[literal / 2] != (literal % 2 == 1);
            gates.iter().for_each(|&[_, a, b]| values.push(value(&values, a) && value(&values, b)));
            let literal = |bits: &[usize]| {
                let variable =
                    1 + (0..n).map(|bit| i32::from(value(&values, bits[bit])) << bit).sum::<i32>();
                if value(&values, bits[n]) { variable } else { -variable }
            };
            outputs.chunks(n + 1).map(literal).collect()
        };
        let clauses: Vec<Vec<i32>> = (0..1 << n).map(clause).collect();

        let mut lines: Vec<_> = gates.iter().map(|[out, a, b]| format!("{out} {a} {b}")).collect();
        rng.shuffle(&mut lines);
        let ports: String = (1..=n)
            .map(|wire| 2 * wire)
            .chain(outputs.iter().copied())
            .map(|it| format!("{it}\n"))
            .collect();
        let text = format!(
            "aag {wires} {n} 0 {} {}\n{ports}{}",
            outputs.len(),
            gates.len(),
            lines.join("\n")
        );
        let _evidence = Evidence(text.clone());
        let satisfiable = (0..2 << (1 << n)).any(|values| satisfies(&clauses, values));
        assert_unsafe_if(
            satisfiable,
            &succinct_sat(&Source::new("c", text).unwrap()).unwrap(),
            &mut outcomes[n - 1],
        );
    });
    assert!(outcomes.as_flattened().iter().all(|&count| count >= 3), "{outcomes:?}");
}

#[test]
fn env_threads_with_cas_do_what_the_dis_threads_did() {
    let mut outcomes = [0, 0];
    for_seeds(120, |rng| {
        let features = Features {
            other_loops: rng.bool(),
            loop_writers: usize::from(rng.usize(..4) == 0),
            ..Features::default()
        };
        let (original, _evidence) = parse(&program(rng, features));
        // The generated program needs an env thread for each, and the search of many is slow.
        if original.system.threads.len() > 3 {
            return;
        }
        let (generated, _more) = parse(&env_cas(&Program::of(original.clone())).unwrap());
        let expected = check(&original, &Options::default()).unwrap().verdict.name();
        let mut options = Options::default();
        options.limits.timeout =
            Some(std::time::Duration::from_millis(if expected == "unsafe" { 20_000 } else { 100 }));
        let report = check(&generated, &options).unwrap();
        assert_eq!(report.class, "env(acyc)");
        if expected != "unknown" {
            assert_eq!(report.verdict.name() == "unsafe", expected == "unsafe");
            outcomes[usize::from(expected == "unsafe")] += 1;
        }
    });
    assert!(outcomes.iter().all(|&count| count >= 10), "{outcomes:?}");
}
