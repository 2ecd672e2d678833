//! Evaluates a linear program with crepe.
//!
//! crepe fixes its rules when it is compiled. So this is one crepe program that takes the linear
//! rules as an input relation, and joins each derived atom with the rules that can use it.

use super::guesses::Guesses;
use super::satisfy::Assignment;
use super::{Predicate, Program, Ranged, Term};
use crate::support::arith::Int;
use crate::support::budget::{Budget, Limits, Stop};
use crate::support::intern::{Interner, id};
use by_address::ByAddress;
use crepe::crepe;
use std::borrow::Cow;
use std::cell::RefCell;

id!(
    /// A predicate, its arguments, and the parameters that its derivation has bound.
    Ground
);

/// Outside [`Interval::MACHINE`](crate::support::arith::Interval::MACHINE), so no parameter has this value.
const UNBOUND: i64 = i64::MIN;

/// [`Evaluation::fire`]
type Fire<'a> = dyn Fn(usize, Option<Ground>) -> Vec<(Predicate, Ground)> + 'a;

crepe! {
    @input
    struct Run<'a>(ByAddress<&'a Fire<'a>>);
    @input
    struct Fact(usize);
    @input
    struct Uses(Predicate, usize);

    @output
    struct Derived(Predicate, Ground);

    Derived(head, atom) <- Run(run), Fact(rule), for (head, atom) in (run.0)(rule, None);
    Derived(head, atom) <- Run(run), Derived(body, premise), Uses(body, rule),
        for (head, atom) in (run.0)(rule, Some(premise));
}

struct Evaluation<'a> {
    program: &'a Program,
    budget: &'a Budget,
    guesses: RefCell<Option<Guesses<'a>>>,
    state: RefCell<Progress>,
}

#[derive(Default)]
struct Progress {
    atoms: Interner<Ground, i64>,
    /// Set once the goal is derived or a limit is met. crepe has no early exit, so from then on
    /// no rule fires.
    result: Option<Result<bool, Stop>>,
    values: Vec<Option<Int>>,
    words: Vec<i64>,
}

impl Evaluation<'_> {
    /// The new atoms that a rule derives from `premise`.
    fn fire(&self, index: usize, premise: Option<Ground>) -> Vec<(Predicate, Ground)> {
        let (program, mut new) = (self.program, Vec::new());
        let (rule, Progress { atoms, result, values, words }) =
            (&program.rules[index], &mut *self.state.borrow_mut());
        let (pattern, known) = match premise {
            Some(premise) => (&rule.body[0].arguments[..], &atoms[premise][1..]),
            None => (&[][..], &[][..]),
        };
        let clashes =
            |(term, &value): (&Term, &i64)| matches!(*term, Term::Constant(c) if c != value.into());
        if result.is_some() || pattern.iter().zip(known).any(clashes) {
            return new;
        }
        values.clear();
        values.extend(
            known[pattern.len()..].iter().map(|&value| (value != UNBOUND).then_some(value.into())),
        );
        values.resize(program.parameters.len() + rule.variables.len(), None);
        let mut assignment =
            Assignment { program, rule, values: std::mem::take(values), trail: Vec::new() };
        let (mut deferred, mut matches) = (Vec::new(), true);
        for (term, &value) in pattern.iter().zip(known) {
            matches &= assignment.unify(term, value.into()).unwrap_or_else(|_| {
                deferred.push(term.clone().equals(Int::from(value)));
                true
            });
        }
        let mut found = |instance: &Assignment<'_>| {
            words.clear();
            words.push(rule.head.predicate.0 as i64);
            words.extend(
                rule.head
                    .arguments
                    .iter()
                    .map(|term| instance.eval(term).unwrap_or_default() as i64),
            );
            words.extend(
                instance.values[..program.parameters.len()]
                    .iter()
                    .map(|value| value.map_or(UNBOUND, |it| it as i64)),
            );
            if let (atom, true) = atoms.insert(words) {
                self.budget.found_one();
                new.push((rule.head.predicate, atom));
            }
        };
        let guesses = &mut *self.guesses.borrow_mut();
        let constraints = match guesses {
            Some(held) if held.rule == index => Cow::Owned([&deferred[..], &held.others].concat()),
            _ if deferred.is_empty() => Cow::Borrowed(&rule.constraints[..]),
            _ => Cow::Owned([&deferred[..], &rule.constraints].concat()),
        };
        let outcome = match matches {
            true => assignment.solve(&constraints, guesses, self.budget, &mut found),
            false => self.budget.spend(1),
        };
        *values = assignment.values;
        let is_goal = rule.head.predicate == program.goal() && !new.is_empty();
        *result = if is_goal { Some(Ok(true)) } else { outcome.err().map(Err) };
        new
    }
}

/// Why a program was not evaluated to the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EvaluationError {
    /// A rule has more than one atom in its body.
    #[error("the program is not linear")]
    NotLinear,
    /// A limit was met.
    #[error(transparent)]
    Stopped(#[from] Stop),
}

/// Whether a linear program derives its goal.
pub fn evaluate(program: &Program, limits: &Limits) -> Result<bool, EvaluationError> {
    if !program.is_linear() {
        return Err(EvaluationError::NotLinear);
    }
    Ok(evaluate_within(program, &Budget::new(limits), &mut 0)?)
}

/// Adds the number of derived atoms to `derived`.
pub(crate) fn evaluate_within(
    program: &Program,
    budget: &Budget,
    derived: &mut u64,
) -> Result<bool, Stop> {
    let inhabited = |unknowns: &[Ranged]| unknowns.iter().all(|it| it.range.size() > 0);
    let guesses = RefCell::new(Guesses::of(program, budget)?);
    let evaluation = Evaluation { program, budget, guesses, state: RefCell::default() };
    let fire: &Fire<'_> = &|rule, premise| evaluation.fire(rule, premise);
    let mut crepe = Crepe::new();
    crepe.extend(inhabited(&program.parameters).then_some(Run(ByAddress(fire))));
    for (index, rule) in
        program.rules.iter().enumerate().filter(|(_, rule)| inhabited(&rule.variables))
    {
        match rule.body.first() {
            Some(premise) => crepe.extend([Uses(premise.predicate, index)]),
            None => crepe.extend([Fact(index)]),
        }
    }
    let (atoms,) = crepe.run_with_hasher::<rustc_hash::FxBuildHasher>();
    *derived += atoms.len() as u64;
    evaluation.state.take().result.unwrap_or(Ok(false))
}
