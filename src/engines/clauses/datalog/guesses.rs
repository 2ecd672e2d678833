//! Which values of the parameters can still lead to the goal.
//!
//! If the goal has one rule, every derivation must end by meeting its constraints. They may be far
//! too many to enumerate, so a SAT solver holds them, and is asked whenever a parameter is bound.

use super::circuit::{Circuit, Lit};
use super::word::{Word, require};
use super::{Program, Rule, Term};
use crate::support::arith::Int;
use crate::support::budget::{Budget, Stop};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;
use std::rc::Rc;

/// The solutions that are tried before the solver is. Trying all costs less than one call of it.
const REMEMBERED: usize = 32;

/// Some parameters, in order, with their values.
type Bindings = Vec<(usize, Int)>;

pub struct Guesses<'a> {
    /// The goal's rule.
    pub rule: usize,
    /// Its constraints that depend on its body, which the solver does not hold.
    pub others: Vec<Term>,
    circuit: Circuit<'a>,
    /// The parameters that the solver knows.
    words: Vec<Option<Word>>,
    solutions: VecDeque<Vec<Int>>,
    allowed: FxHashMap<Bindings, bool>,
    options: FxHashMap<(Bindings, usize), Rc<[Int]>>,
}

impl<'a> Guesses<'a> {
    /// `None` unless the goal has one rule, with constraints that its body has no part in.
    pub fn of(program: &Program, budget: &'a Budget) -> Result<Option<Self>, Stop> {
        let mut last =
            program.rules.iter().enumerate().filter(|it| it.1.head.predicate == program.goal());
        let (Some((index, rule)), None) = (last.next(), last.next()) else { return Ok(None) };
        let (others, held) = split(rule);
        if held.is_empty() {
            return Ok(None);
        }
        let (mut circuit, mut words) = (Circuit::new(budget), FxHashMap::<Term, Word>::default());
        for constraint in held {
            let before = circuit.size();
            require(&mut circuit, constraint, &[], &mut |circuit, unknown| {
                let range = program.range(rule, unknown).expect("the terms of a rule have ranges");
                let word = words.entry(unknown.clone());
                (word.or_insert_with(|| Word::unknown(circuit, range)).clone(), range)
            });
            budget.spend(8 * (1 + circuit.size() - before))?;
        }
        Ok(Some(Self {
            rule: index,
            others: others.into_iter().cloned().collect(),
            circuit,
            words: (0..program.parameters.len())
                .map(|it| words.remove(&Term::Parameter(it)))
                .collect(),
            solutions: VecDeque::new(),
            allowed: FxHashMap::default(),
            options: FxHashMap::default(),
        }))
    }

    fn bindings(&self, values: &[Option<Int>]) -> Bindings {
        let known = values.iter().zip(&self.words).enumerate().filter(|(_, it)| it.1.is_some());
        known.filter_map(|(parameter, (value, _))| Some((parameter, (*value)?))).collect()
    }

    fn literals(&self, (parameter, value): (usize, Int)) -> impl Iterator<Item = Lit> {
        self.words[parameter].iter().flat_map(move |word| {
            (0..word.width()).map(move |bit| word.bit(bit).apply_sign(value >> bit & 1 == 1))
        })
    }

    fn assumptions(&self, bindings: &Bindings) -> Vec<Lit> {
        bindings.iter().flat_map(|&binding| self.literals(binding)).collect()
    }

    /// Whether the constraints can hold with those of the parameters that have `values`.
    pub fn allow(&mut self, values: &[Option<Int>]) -> Result<bool, Stop> {
        let bindings = self.bindings(values);
        if let Some(&known) = self.allowed.get(&bindings) {
            return Ok(known);
        }
        let extends =
            |solution: &Vec<Int>| bindings.iter().all(|&(it, value)| solution[it] == value);
        let allowed =
            self.solutions.iter().any(extends) || self.solve(&self.assumptions(&bindings))?;
        self.allowed.insert(bindings, allowed);
        Ok(allowed)
    }

    fn solve(&mut self, assumed: &[Lit]) -> Result<bool, Stop> {
        let is_solved = self.circuit.solve(assumed)?;
        if is_solved {
            let value = |word: &Option<Word>| word.as_ref().map_or(0, |it| it.value(&self.circuit));
            self.solutions.truncate(REMEMBERED - 1);
            self.solutions.push_front(self.words.iter().map(value).collect());
        }
        Ok(is_solved)
    }

    /// The values that `parameter` can have beside `values`. `None` if nothing here restricts it.
    pub fn options(
        &mut self,
        values: &[Option<Int>],
        parameter: usize,
    ) -> Result<Option<Rc<[Int]>>, Stop> {
        let Some(Some(_)) = self.words.get(parameter) else { return Ok(None) };
        let key = (self.bindings(values), parameter);
        if let Some(known) = self.options.get(&key) {
            return Ok(Some(known.clone()));
        }
        // Each value that is found leaves, for each bit, those that first differ from it there.
        let (assumed, mut found) = (self.assumptions(&key.0), Vec::new());
        let mut prefixes = vec![Vec::new()];
        while let Some(prefix) = prefixes.pop() {
            if self.solve(&[&assumed[..], &prefix].concat())? {
                let value = self.solutions[0][parameter];
                let bits: Vec<_> = self.literals((parameter, value)).collect();
                prefixes.extend(
                    (prefix.len()..bits.len()).map(|at| [&bits[..at], &[!bits[at]]].concat()),
                );
                found.push(value);
            }
        }
        let found: Rc<[Int]> = found.into();
        self.options.insert(key, found.clone());
        Ok(Some(found))
    }
}

/// The constraints that variables tie to the body, and the others.
fn split(rule: &Rule) -> (Vec<&Term>, Vec<&Term>) {
    let mut tied: FxHashSet<_> =
        rule.atoms().flat_map(|it| &it.arguments).flat_map(Term::variables).collect();
    loop {
        let is_tied = |term: &&Term| term.variables().any(|it| tied.contains(&it));
        let (others, held): (Vec<_>, Vec<_>) = rule.constraints.iter().partition(is_tied);
        let before = tied.len();
        tied.extend(others.iter().copied().flat_map(Term::variables));
        if tied.len() == before {
            return (others, held);
        }
    }
}
