//! Expressions as terms.

use crate::engines::clauses::datalog::Term;
use crate::support::arith::{Interval, Operator};
use crate::system::{Expr, ExprId, Exprs, Reg};

/// A thread's registers as terms, and the rule that they are terms of.
pub trait Scope {
    /// What `reg` holds, as a term within `range`. Overflow was ruled out for no wider one.
    fn register(&mut self, reg: Reg, range: Interval) -> Term;
    /// A variable for a compound term, so that using it again does not copy it.
    fn define(&mut self, name: &str, term: Term) -> Term;
    /// [`Term::settled`]
    fn settled(&self, term: &Term) -> (Term, Interval);
}

pub fn term(scope: &mut dyn Scope, exprs: &Exprs, expr: ExprId) -> Term {
    let term = spell(scope, exprs, expr);
    scope.settled(&term).0
}

/// The term for a condition: 0 or 1.
pub fn test(scope: &mut dyn Scope, exprs: &Exprs, expr: ExprId) -> Term {
    let term = spell(scope, exprs, expr).truth();
    scope.settled(&term).0
}

fn spell(scope: &mut dyn Scope, exprs: &Exprs, expr: ExprId) -> Term {
    match exprs[expr] {
        Expr::Const(value) => Term::Constant(value),
        Expr::Reg(reg, range) => scope.register(reg, range),
        Expr::Wrap(inner, domain) => spell(scope, exprs, inner).wrap(domain),
        Expr::Binary(op, a, b) => {
            let [left, right] = [a, b].map(|side| spell(scope, exprs, side));
            let constant = |term: &Term| matches!(term, Term::Constant(_));
            let is_linear = match op {
                Operator::Mul => constant(&left) || constant(&right),
                Operator::Div | Operator::Rem => constant(&right),
                other => !matches!(other, Operator::BitAnd | Operator::BitOr | Operator::BitXor),
            };
            if is_linear {
                return left.apply(op, right);
            }
            // Linear arithmetic spells these out case by case, and so repeats their operands.
            scope.define("operand", left).apply(op, scope.define("operand", right))
        }
    }
}
