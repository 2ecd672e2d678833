//! Value sets: the few values that a register or a cell can hold, wherever the threads are.
//!
//! The order of steps and all tests are ignored, so a set holds whatever the other passes do to
//! them.

use super::graph::{Effect, Step};
use super::program::Residual;
use super::term::{Node, Register, Term, Terms, mask};
use crate::llvm::ir::Binary;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use std::collections::BTreeSet;

/// Enough for the states of a lock, or four flags in a word. An operator costs its square.
const MAX_VALUES: usize = 16;

/// `None` stands for every value.
pub type Few = Option<BTreeSet<u128>>;

pub struct Values {
    registers: Vec<Few>,
    cells: Vec<Few>,
}

fn few(values: impl IntoIterator<Item = u128>) -> Few {
    Some(values.into_iter().collect::<BTreeSet<_>>()).filter(|it| it.len() <= MAX_VALUES)
}

/// The values that have no bits beyond these.
fn within(bits: u128) -> Few {
    let subsets = std::iter::successors(Some(bits), |it| Some(it.checked_sub(1)? & bits));
    few(subsets.take(MAX_VALUES + 1))
}

/// Tells whether `set` has grown.
fn widen(set: &mut Few, more: Few) -> bool {
    let Some(old) = set else { return false };
    if more.as_ref().is_some_and(|more| more.is_subset(old)) {
        return false;
    }
    *set = more.and_then(|more| few(more.union(old).copied()));
    true
}

impl Values {
    pub fn of(residual: &Residual, budget: &Budget) -> Result<Self, Stop> {
        let terms = &residual.terms;
        let mut values = Self {
            registers: vec![few([]); terms.register_count()],
            cells: residual.cells.iter().map(|cell| few([cell.initial])).collect(),
        };
        loop {
            budget.spend(8 * residual.size())?;
            let steps = residual.roles.iter().flat_map(|role| role.graph.steps());
            if !steps.fold(false, |grown, step| values.follow(terms, step) | grown) {
                return Ok(values);
            }
        }
    }

    fn follow(&mut self, terms: &Terms, step: &Step) -> bool {
        let mut grown = false;
        match *step {
            Step::Move(ref moves, _) => {
                for &(to, value) in moves {
                    let more = self.term(terms, value);
                    grown |= widen(&mut self.registers[to.index()], more);
                }
            }
            Step::Do(Effect::Any(to), _) => {
                let all = within(mask(terms.width(terms.read(to))));
                grown |= widen(&mut self.registers[to.index()], all);
            }
            Step::Do(Effect::Load { to, cell, .. } | Effect::Update { to, cell, .. }, _) => {
                grown |= widen(&mut self.registers[to.index()], self.cells[cell.index()].clone());
            }
            _ => {}
        }
        if let Some((cell, value)) = step.effect().and_then(Effect::writes) {
            let more = self.term(terms, value);
            grown |= widen(&mut self.cells[cell.index()], more);
        }
        grown
    }

    pub fn register(&self, register: Register) -> &Few {
        self.registers.get(register.index()).unwrap_or(&None)
    }

    pub fn term(&self, terms: &Terms, term: Term) -> Few {
        let operands: Vec<_> = match terms[term] {
            Node::Known(bits) => return few([bits]),
            Node::Register(register) => return self.register(register).clone(),
            node => node.operands().iter().map(|&it| self.term(terms, it)).collect(),
        };
        let found = match (&operands[..], terms[term]) {
            ([Some(a)], _) => few(a.iter().map(|&a| terms.apply(term, a, 0))),
            ([Some(a), Some(b)], _) => {
                few(a.iter().flat_map(|&a| b.iter().map(move |&b| terms.apply(term, a, b))))
            }
            ([_, Some(b)], Node::Binary(Binary::And, ..)) => {
                within(b.iter().fold(0, |all, bits| all | bits))
            }
            ([_, Some(b)], Node::Binary(Binary::URem, ..)) => {
                few((0..b.last().map_or(0, |&it| it.max(1))).take(MAX_VALUES + 1))
            }
            _ => None,
        };
        found.or_else(|| within(mask(terms.width(term))))
    }
}
