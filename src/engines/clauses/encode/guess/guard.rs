//! Guards: the conditions under which a thread comes to a point of its unfolded code.
//!
//! A dis thread runs for as long as it can. That loses nothing, since a thread can always load or
//! store something, and it makes every guard a function of the values that were read.

use super::formula::{Formula, Part};
use crate::engines::clauses::datalog::Term;
use crate::support::arith::Operator;
use crate::support::intern::{Id, id};
use std::collections::BTreeSet;

/// How many of the latest branches a condition is compared with. All would take quadratic time.
const RECALLED: usize = 64;

id!(
    /// The default always holds.
    pub Guard
);

/// An earlier guard and one more fact.
struct Conjunction {
    earlier: Guard,
    fact: Term,
    term: Term,
}

pub struct Guards(Vec<Conjunction>);

impl Default for Guards {
    fn default() -> Self {
        Self(vec![Conjunction { earlier: Guard::default(), fact: Term::TRUE, term: Term::TRUE }])
    }
}

impl Guards {
    pub fn term(&self, guard: Guard) -> &Term {
        &self.0[guard.index()].term
    }

    /// `test`, as far as the branches that led to `guard` leave it open.
    pub fn given(&self, guard: Guard, test: &Term) -> Term {
        let chain =
            std::iter::successors(Some(guard), |it| (it.0 > 0).then(|| self.0[it.index()].earlier));
        let opposite = test.clone().not();
        for fact in chain.take(RECALLED).map(|it| &self.0[it.index()].fact) {
            for part in [fact].into_iter().chain(fact.flattened(Operator::And)) {
                if [test, &opposite].contains(&part) {
                    return Term::Constant((part == test).into());
                }
            }
        }
        match (test, test.negated()) {
            (_, Some(negated)) => self.given(guard, negated).not(),
            (Term::Binary(op @ (Operator::And | Operator::Or), sides), _) => {
                self.given(guard, &sides[0]).apply(*op, self.given(guard, &sides[1]))
            }
            _ => test.clone(),
        }
    }

    /// `None` if `test` is known not to hold at `guard`.
    pub fn and(
        &mut self,
        formula: &mut Formula,
        part: Part,
        guard: Guard,
        test: &Term,
    ) -> Option<Guard> {
        match self.given(guard, test) {
            Term::Constant(value) => (value != 0).then_some(guard),
            fact => {
                let term = formula.define(part, "on", &self.term(guard).clone().and(fact.clone()));
                Some(self.add(Conjunction { earlier: guard, fact, term }))
            }
        }
    }

    fn add(&mut self, conjunction: Conjunction) -> Guard {
        self.0.push(conjunction);
        Guard::new(self.0.len() - 1)
    }

    /// The guard of a point that a thread comes to under any of `guards`, which are not none.
    pub fn or(
        &mut self,
        formula: &mut Formula,
        part: Part,
        guards: impl Iterator<Item = Guard>,
    ) -> Guard {
        let (mut open, mut apart) = (guards.collect::<BTreeSet<_>>(), Vec::new());
        // Both ways of a branch come together as the guard before it.
        while let Some(last) = open.pop_last() {
            let Conjunction { earlier, fact, .. } = &self.0[last.index()];
            let opposite = fact.clone().not();
            let is_other_way = |it: &&Guard| {
                (self.0[it.index()].earlier, &self.0[it.index()].fact) == (*earlier, &opposite)
            };
            match open.iter().find(is_other_way).copied() {
                Some(other) => _ = (open.remove(&other), open.insert(*earlier)),
                None => apart.push(last),
            }
        }
        if let [only] = apart[..] {
            return only;
        }
        let mut common: BTreeSet<_> = apart.iter().copied().collect();
        while let (2.., Some(last)) = (common.len(), common.last().copied()) {
            common.remove(&last);
            common.insert(self.0[last.index()].earlier);
        }
        let term =
            formula.define(part, "on", &Term::any(apart.iter().map(|&it| self.term(it).clone())));
        self.add(Conjunction {
            earlier: common.pop_first().unwrap_or_default(),
            fact: term.clone(),
            term,
        })
    }
}
