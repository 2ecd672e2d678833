//! What the branches on one path say of the registers.
//!
//! It decides a test of one register by trying samples: all its values if they are few, and else
//! those next to each bound. Between two bounds no comparison with a constant changes its outcome.

use super::term::{Node, Register, Term, Terms, mask};
use super::values::Values;
use crate::llvm::ir::Binary;

/// Tests that are known to hold.
#[derive(Clone, Default)]
pub struct PathCondition(Vec<Term>);

impl PathCondition {
    pub fn with(&self, test: Term) -> Self {
        Self([&self.0[..], &[test]].concat())
    }

    /// The outcome of `test`, if it has only one.
    pub fn decide(&self, terms: &mut Terms, values: &Values, test: Term) -> Option<bool> {
        if let Some(bits) = terms.as_known(test) {
            return Some(bits != 0);
        }
        let opposite = terms.not(test);
        if let Some(&fact) = self.0.iter().find(|&&it| it == test || it == opposite) {
            return Some(fact == test);
        }
        let samples = match terms.registers(test)[..] {
            [register] => (self.samples(terms, values, register, Some(test)))
                .or_else(|| self.samples(terms, values, register, None).filter(|it| it.len() == 1)),
            _ => None,
        };
        let outcomes: Vec<_> = match samples {
            Some(samples) => samples.iter().map(|&it| terms.evaluate(test, &|_| it)).collect(),
            None => values.term(terms, test)?.into_iter().collect(),
        };
        let first = *outcomes.first()?;
        outcomes.iter().all(|&it| it == first).then_some(first != 0)
    }

    /// The value of `term`, if it has only one.
    pub fn constant(&self, terms: &mut Terms, values: &Values, term: Term) -> Option<u128> {
        if terms.width(term) == 1 {
            return self.decide(terms, values, term).map(u128::from);
        }
        let mut fixed = Vec::new();
        for register in terms.registers(term) {
            let [only] = self.samples(terms, values, register, None)?[..] else { return None };
            fixed.push((register, only));
        }
        let value = |register| fixed.iter().find(|it| it.0 == register).map_or(0, |it| it.1);
        Some(terms.evaluate(term, &value))
    }

    /// Values that `register` may hold here: all of them, or else both ends of each interval in
    /// which neither the facts nor `test` can tell them apart.
    fn samples(
        &self,
        terms: &Terms,
        values: &Values,
        register: Register,
        test: Option<Term>,
    ) -> Option<Vec<u128>> {
        let mut facts = self.0.clone();
        facts.retain(|&fact| terms.registers(fact)[..] == [register]);
        let mut samples: Vec<_> = match values.register(register) {
            Some(few) => few.iter().copied().collect(),
            None => {
                let ones = mask(terms.width(terms.read(register)));
                let mut edges = vec![0];
                test.map_or(Some(()), |test| add_edges(terms, test, &mut edges))?;
                facts.retain(|&fact| add_edges(terms, fact, &mut edges).is_some());
                let around = |it: u128| [it.wrapping_sub(1), it, it.wrapping_add(1)];
                edges.into_iter().flat_map(around).map(|it| it & ones).collect()
            }
        };
        samples.sort_unstable();
        samples.dedup();
        samples.retain(|&it| facts.iter().all(|&fact| terms.evaluate(fact, &|_| it) != 0));
        Some(samples)
    }
}

/// Adds the values of its register next to which `test` may change. `None` if there are many.
fn add_edges(terms: &Terms, test: Term, edges: &mut Vec<u128>) -> Option<()> {
    let (left, right) = match terms[test] {
        Node::Not(inner) => return add_edges(terms, inner, edges),
        Node::Equal(left, right) | Node::Less { left, right, .. } => (left, terms.as_known(right)?),
        _ => return None,
    };
    let (base, step) = match terms[left] {
        Node::Binary(Binary::Add, base, step) => (base, terms.as_known(step)?),
        _ => (left, 0),
    };
    let Node::Register(_) = terms[base] else { return None };
    edges.extend([0, right, 1 << (terms.width(base) - 1)].map(|it: u128| it.wrapping_sub(step)));
    Some(())
}
