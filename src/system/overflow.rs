//! Sums that may reach the domain, and the system in which none does.

use super::{Expr, ExprId, Exprs, Instruction, Op, Pc, System, Var};
use crate::support::arith::{Interval, Operator};
use crate::support::source::Span;
use std::collections::BTreeSet;

/// What a verdict may assume not to overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Counter {
    Variable(Var),
    /// The register that is assigned here.
    Register(Span),
}

/// A sum that is assigned or stored, and that may be too large for its domain.
#[derive(Clone, Copy, Debug)]
pub struct Sum {
    pub counter: Counter,
    pub unwrapped: ExprId,
    pub domain: Interval,
}

impl System {
    /// What the instruction at `pc` assigns or stores, and where.
    pub fn result(&self, pc: Pc) -> Option<(Counter, ExprId)> {
        let Instruction { op, span, .. } = self.at(pc);
        match *op {
            Op::Assign { value, .. } => Some((Counter::Register(*span), value)),
            Op::Store { place, value, .. } | Op::Update { place, value, .. } => {
                Some((Counter::Variable(place.base), value))
            }
            _ => None,
        }
    }

    pub fn sum(&self, pc: Pc) -> Option<Sum> {
        let (counter, value) = self.result(pc)?;
        let Expr::Wrap(unwrapped, domain) = self.exprs[value] else { return None };
        let adds = matches!(self.exprs[unwrapped], Expr::Binary(Operator::Add | Operator::Sub, ..));
        let may_reach = self.exprs.range(unwrapped).high > domain.high;
        (adds && may_reach).then_some(Sum { counter, unwrapped, domain })
    }

    /// The targets of all sums that may reach the domain.
    pub fn counters(&self) -> BTreeSet<Counter> {
        let pcs = self.active_roles().into_iter().flat_map(|role| self.role(role).pcs());
        pcs.filter_map(|pc| self.sum(pc)).map(|sum| sum.counter).collect()
    }

    /// The system in which a thread goes no further where a sum would reach the domain.
    pub fn without_overflow(&self) -> Self {
        let mut system = self.clone();
        system.replace_code(|exprs, pc, Instruction { op, .. }| match self.sum(pc) {
            Some(sum) => guarded(exprs, op.clone(), sum),
            None => vec![op.clone()],
        });
        system
    }
}

fn guarded(exprs: &mut Exprs, mut op: Op, sum: Sum) -> Vec<Op> {
    let fits = exprs.compare(Operator::Le, sum.unwrapped, sum.domain.high);
    let Op::Update { condition, .. } = &mut op else { return vec![Op::Assume(fits), op] };
    // The sum depends on what the update reads, so the update fails first.
    if exprs.as_constant(*condition).is_some_and(|holds| holds != 0) {
        *condition = fits;
        return vec![op, Op::Assume(fits)];
    }
    let fails = exprs.not(*condition);
    *condition = exprs.test(Operator::And, *condition, fits);
    vec![op, Op::Assume(exprs.test(Operator::Or, fails, fits))]
}
