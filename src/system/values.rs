//! The values that code can store or compute, as far as can be told without running it.

use super::{Expr, ExprId, Exprs, Op, RoleId, System, Value, Var};
use crate::support::arith::{Int, Interval};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use std::collections::BTreeSet;

/// A superset of what some roles store to one variable.
#[derive(Clone, Debug, Default)]
pub struct Stored {
    constants: BTreeSet<Value>,
    /// The range of the stores that are not constant, if there are any.
    computed: Option<Interval>,
}

impl Stored {
    pub fn is_empty(&self) -> bool {
        self.constants.is_empty() && self.computed.is_none()
    }

    /// The values, if every store is of a constant.
    pub fn constants(&self) -> Option<impl Iterator<Item = Value>> {
        self.computed.is_none().then(|| self.constants.iter().copied())
    }

    /// At most this many different values.
    pub fn count(&self) -> Int {
        let apart = |&&value: &&Value| !self.computed.is_some_and(|r| r.contains(value.into()));
        self.constants.iter().filter(apart).count() as Int + self.computed.map_or(0, Interval::size)
    }
}

/// What `roles` store, for each [`Var`].
pub fn stored_by(
    system: &System,
    roles: impl IntoIterator<Item = RoleId>,
    budget: &Budget,
) -> Result<Vec<Stored>, Stop> {
    let mut stored = vec![Stored::default(); system.variables.len()];
    for (_, op) in roles.into_iter().flat_map(|role| system.ops(role)) {
        let (Op::Store { place, value, .. } | Op::Update { place, value, .. }) = *op else {
            continue;
        };
        budget.spend(place.len as usize)?;
        for var in place.cells().map(Var::index) {
            let Stored { constants, computed } = &mut stored[var];
            let range = system.exprs.range(value);
            match system.exprs.as_constant(value) {
                Some(constant) => _ = constants.insert(constant as Value),
                None => *computed = Some(computed.map_or(range, |other| other.hull(range))),
            }
        }
    }
    Ok(stored)
}

/// The value of `expr`, if all of its registers are known.
pub fn partial_value(exprs: &Exprs, expr: ExprId, registers: &[Option<Value>]) -> Option<Int> {
    let value = |expr| partial_value(exprs, expr, registers);
    match exprs[expr] {
        Expr::Const(value) => Some(value),
        Expr::Reg(reg, _) => registers[reg.index()].map(Int::from),
        Expr::Binary(op, a, b) => Some(op.apply(value(a)?, value(b)?)),
        Expr::Wrap(a, domain) => Some(domain.wrap(value(a)?)),
    }
}
