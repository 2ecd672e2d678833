//! Smaller programs that derive their goal in the same way.

use super::{Predicate, Program, Rule, Term};
use crate::support::arith::{Interval, Operator};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

impl Program {
    /// Propagates what the constraints of `rule` fix, and drops those that always hold. `None` if
    /// one never does.
    pub(crate) fn simplified(&self, mut rule: Rule) -> Option<Rule> {
        loop {
            let mut pending = std::mem::take(&mut rule.constraints);
            pending.reverse();
            let mut seen = FxHashSet::default();
            while let Some(constraint) = pending.pop() {
                match self.settled(&rule, &constraint).0 {
                    Term::Constant(0) => return None,
                    Term::Constant(_) => {}
                    Term::Binary(Operator::And, both) => {
                        pending.extend([both[1].clone(), both[0].clone()])
                    }
                    constraint if !seen.insert(constraint.clone()) => {}
                    constraint => rule.constraints.push(constraint),
                }
            }
            let Some((variable, value)) =
                rule.constraints.iter().find_map(|it| self.definition(&rule, it))
            else {
                break;
            };
            rule.substitute(&|unknown| {
                if *unknown == variable { value.clone() } else { unknown.clone() }
            });
        }
        Some(without_unused_variables(rule))
    }

    /// [`Term::settled`], for a term of `rule`.
    pub(crate) fn settled(&self, rule: &Rule, term: &Term) -> (Term, Interval) {
        term.settled(&|it| self.unknown(rule, it).map_or(Interval::MACHINE, |it| it.range))
    }

    /// A variable, and the constant or other unknown that `constraint` makes it.
    fn definition(&self, rule: &Rule, constraint: &Term) -> Option<(Term, Term)> {
        let Term::Binary(Operator::Eq, sides) = constraint else { return None };
        [(&sides[0], &sides[1]), (&sides[1], &sides[0])].into_iter().find_map(
            |(variable, value)| {
                let fits =
                    rule.variables[variable.variable()?].range.covers(self.range(rule, value)?);
                (fits && value.operands().is_empty()).then(|| (variable.clone(), value.clone()))
            },
        )
    }

    /// Drops the rules that can be in no derivation of the goal, and what only they mention. Gives
    /// the old number of each predicate that is left.
    pub(crate) fn slice(&mut self) -> Vec<Predicate> {
        let (mut uses, mut derivers) =
            (vec![Vec::new(); self.predicates.len()], vec![Vec::new(); self.predicates.len()]);
        for (index, rule) in self.rules.iter().enumerate() {
            rule.body.iter().for_each(|atom| uses[atom.predicate.0].push(index));
            derivers[rule.head.predicate.0].push(index);
        }
        let mut missing: Vec<_> = self.rules.iter().map(|rule| rule.body.len()).collect();
        let mut ready: Vec<_> = (0..missing.len()).filter(|&rule| missing[rule] == 0).collect();
        while let Some(rule) = ready.pop() {
            for user in std::mem::take(&mut uses[self.rules[rule].head.predicate.0]) {
                missing[user] -= 1;
                ready.extend((missing[user] == 0).then_some(user));
            }
        }
        let (mut predicates, mut kept, mut wanted) =
            (BTreeMap::new(), vec![false; missing.len()], vec![self.goal().0]);
        while let Some(predicate) = wanted.pop() {
            predicates.insert(predicate, 0);
            for rule in std::mem::take(&mut derivers[predicate])
                .into_iter()
                .filter(|&rule| missing[rule] == 0)
            {
                kept[rule] = true;
                wanted.extend(self.rules[rule].body.iter().map(|atom| atom.predicate.0));
            }
        }
        let mut kept = kept.into_iter();
        self.rules.retain(|_| kept.next() == Some(true));

        let mut parameters =
            self.rules.iter().flat_map(Rule::parameters).map(|it| (it, 0)).collect();
        self.parameters = renumber(&mut parameters, &self.parameters);
        self.predicates = renumber(&mut predicates, &self.predicates);
        for rule in &mut self.rules {
            rule.substitute(&|it| {
                it.parameter().map_or(it.clone(), |index| Term::Parameter(parameters[&index]))
            });
            rule.body
                .iter_mut()
                .chain([&mut rule.head])
                .for_each(|atom| atom.predicate.0 = predicates[&atom.predicate.0]);
        }
        predicates.into_keys().map(Predicate).collect()
    }
}

pub fn without_unused_variables(mut rule: Rule) -> Rule {
    let mut used = rule.terms().flat_map(Term::variables).map(|it| (it, 0)).collect();
    rule.variables = renumber(&mut used, &rule.variables);
    rule.substitute(&|unknown| {
        unknown.variable().map_or(unknown.clone(), |index| Term::Variable(used[&index]))
    });
    rule
}

/// The items whose indices are the keys of `kept`. Sets each value to the new index.
fn renumber<T: Clone>(kept: &mut BTreeMap<usize, usize>, items: &[T]) -> Vec<T> {
    kept.values_mut().zip(0..).for_each(|(value, new)| *value = new);
    kept.keys().map(|&old| items[old].clone()).collect()
}
