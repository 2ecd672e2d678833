//! Linearization against direct interpreters, on random Datalog programs.

use super::{Evidence, for_seeds};
use crate::Limits;
use crate::engines::clauses::datalog::{
    Atom, Discipline, Int, Interval, Operator, Predicate, Program, Rule, Term, evaluate, linearize,
    sufficient_stack,
};
use fastrand::Rng;
use std::collections::BTreeSet;

type Ground = (Predicate, Vec<Int>);
type Instance = (Ground, Vec<Ground>);

/// Rules with two variables and one parameter, each 0 or 1.
fn random_program(rng: &mut Rng) -> Program {
    let mut program = Program::new("goal");
    let parameter = program.add_parameter("p", Interval::BOOLEAN);
    let mut predicates: Vec<_> =
        (0..3).map(|index| (index % 3, program.add_predicate("q", vec!["c"; index % 3]))).collect();
    predicates.push((0, program.goal()));
    let terms = [
        Term::Variable(0),
        Term::Variable(1),
        Term::Constant(0),
        Term::Constant(1),
        parameter,
        Term::Variable(0).not(),
    ];
    let atom = |rng: &mut Rng, among: usize| {
        let (arity, predicate) = predicates[rng.usize(..among)];
        Atom::new(predicate, (0..arity).map(|_| terms[rng.usize(..terms.len())].clone()))
    };
    for index in 0..rng.usize(4..9) {
        let head = if index == 2 { Atom::new(program.goal(), []) } else { atom(rng, 3) };
        let mut rule = Rule::new(
            head,
            (0..if index < 2 { 0 } else { rng.usize(1..=3) }).map(|_| atom(rng, 3)),
        );
        ["a", "b"].into_iter().for_each(|name| _ = rule.add_variable(name, Interval::BOOLEAN));
        let op = [Operator::Eq, Operator::Le, Operator::Ne][rng.usize(..3)];
        rule.constraints.extend(
            rng.bool()
                .then(|| terms[rng.usize(..2)].clone().apply(op, terms[rng.usize(..5)].clone())),
        );
        program.add_rule(rule).unwrap();
    }
    program
}

fn instances(program: &Program, parameter: Int) -> Vec<Instance> {
    let mut all = Vec::new();
    for (rule, variables) in program
        .rules()
        .iter()
        .flat_map(|rule| [[0, 0], [0, 1], [1, 0], [1, 1]].map(|it| (rule, it)))
    {
        let value = |term: &Term| match term.substitute(&|it| {
            Term::Constant(if let Term::Variable(v) = *it { variables[v] } else { parameter })
        }) {
            Term::Constant(value) => value,
            other => panic!("{other:?} is not ground"),
        };
        let ground = |atom: &Atom| (atom.predicate, atom.arguments.iter().map(value).collect());
        if rule.constraints.iter().all(|constraint| value(constraint) != 0) {
            all.push((ground(&rule.head), rule.body.iter().map(ground).collect()));
        }
    }
    all
}

/// Whether some state that `successors` leads to from the empty one holds the goal.
fn reaches_goal(
    program: &Program,
    successors: impl Fn(&[Instance], &[Ground]) -> Vec<Vec<Ground>>,
) -> bool {
    (0..=1).map(|parameter| instances(program, parameter)).any(|instances| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![Vec::new()]);
        while let Some(state) = open.pop() {
            open.extend(
                successors(&instances, &state).into_iter().filter(|next| seen.insert(next.clone())),
            );
        }
        seen.iter().flatten().any(|atom| atom.0 == program.goal())
    })
}

/// The paper's Add and Drop.
fn with_cache(program: &Program, k: usize) -> bool {
    reaches_goal(program, |instances, cache| {
        let applicable =
            instances.iter().filter(|(_, body)| body.iter().all(|atom| cache.contains(atom)));
        let added = applicable
            .map(|(head, _)| cache.iter().chain([head]).cloned().collect::<BTreeSet<_>>());
        let dropped =
            cache.iter().map(|gone| cache.iter().filter(|&atom| atom != gone).cloned().collect());
        added.chain(dropped).filter(|next| next.len() <= k).map(Vec::from_iter).collect()
    })
}

fn with_stack(program: &Program, k: usize) -> bool {
    reaches_goal(program, |instances, stack| {
        let apply = |(head, body): &Instance| {
            Some([stack.strip_suffix(&body[..])?, std::slice::from_ref(head)].concat())
        };
        instances.iter().filter_map(apply).filter(|next| next.len() <= k).collect()
    })
}

#[test]
fn a_linear_program_derives_what_a_cache_or_a_stack_of_each_size_does() {
    let mut least_sizes = BTreeSet::new();
    for_seeds(150, |rng| {
        let program = random_program(rng);
        let _evidence = Evidence(program.to_string());
        let derives = |k, discipline| {
            evaluate(&linearize(&program, k, discipline), &Limits::default()).unwrap()
        };
        for k in 0..=4 {
            assert_eq!(derives(k, Discipline::Cache), with_cache(&program, k), "a cache of {k}");
            assert_eq!(derives(k, Discipline::Stack), with_stack(&program, k), "a stack of {k}");
        }
        least_sizes.insert((0..=4).find(|&k| with_cache(&program, k)));
        // No ground atom need occur twice on a branch.
        let enough = sufficient_stack(&program, |it| 1 << program.predicates[it.0].columns.len());
        assert!(enough > 4 || with_stack(&program, enough as usize) == with_cache(&program, 8));
    });
    assert!(
        [None, Some(2), Some(3), Some(4)].iter().all(|size| least_sizes.contains(size)),
        "{least_sizes:?}"
    );
}
