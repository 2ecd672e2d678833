//! Legal text that means something else to those who write Rust or C, and could earn a false `safe`.

use super::ast::{Expr, ExprKind, Statement, StatementKind};
use super::items::Lowering;
use crate::support::arith::Operator;
use crate::system::ExprId;

const MACRO: &str = "this `!` negates the condition; for Rust's `assert!(c)` write `assert c;`";
const NEGATIVE: &str = "values wrap into the domain, so this one is never negative";
const MASK: &str = "`!` gives 0 or 1, and does not flip bits";
const EXCHANGE: &str = "`compare_exchange` gives the value read, and not whether it succeeded";

fn is_exchange(expr: &Expr<'_>) -> bool {
    matches!(&*expr.kind, ExprKind::Call(call) if call.name.text == "compare_exchange")
}

fn is_negated_number(expr: &Expr<'_>) -> bool {
    matches!(&*expr.kind, ExprKind::FromZero(Operator::Eq, it) if matches!(*it.kind, ExprKind::Number(_)))
}

impl Lowering<'_> {
    pub fn vet_statement(&mut self, Statement { kind, span }: &Statement<'_>) {
        match kind {
            StatementKind::Assert(_) | StatementKind::Assume(_)
                if ["assert!(", "assume!("]
                    .iter()
                    .any(|it| self.text[span.range()].starts_with(it)) =>
            {
                self.code.caveats.warn(*span, MACRO);
            }
            StatementKind::If(arms, _) => {
                for (condition, _) in arms.iter().filter(|(condition, _)| is_exchange(condition)) {
                    self.code.caveats.warn(condition.span, EXCHANGE);
                }
            }
            _ => {}
        }
    }

    /// `operands` are the values of the two sides of `expr`.
    pub fn vet_operator(&mut self, expr: &Expr<'_>, operands: [ExprId; 2]) {
        let exprs = &self.code.system.exprs;
        // A loop's `i - 1` may be negative in one round, so only a written minus sign counts.
        let in_vain = |side: &Expr<'_>, negative, other| {
            matches!(*side.kind, ExprKind::FromZero(Operator::Sub, _))
                && exprs.as_constant(negative).is_some_and(|it| it < 0)
                && exprs.as_constant(other).is_none()
                && exprs.range(other) == self.code.system.domain
        };
        let [left, right] = operands;
        let warning = match &*expr.kind {
            ExprKind::FromZero(Operator::Eq, it) if is_exchange(it) => EXCHANGE,
            ExprKind::Binary(Operator::BitAnd, a, b)
                if is_negated_number(a) || is_negated_number(b) =>
            {
                MASK
            }
            ExprKind::Binary(Operator::Eq | Operator::Ne, a, b)
                if in_vain(a, left, right) || in_vain(b, right, left) =>
            {
                NEGATIVE
            }
            _ => return,
        };
        self.code.caveats.warn(expr.span, warning);
    }
}
