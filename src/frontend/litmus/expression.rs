//! Lowers C's expressions: accesses become instructions, left to right, and the rest a pure term.

use super::arithmetic::Typed;
use super::ast::{Expr, ExprKind, Infix};
use super::place::Cell;
use super::types::Integer;
use super::{Lowering, pointer, unsupported};
use crate::frontend::Parsed;
use crate::frontend::builder::Orderings;
use crate::support::arith::{Int, Operator};
use crate::support::error::Diagnostic;
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{ExprId, Model, Ordering, Pc};

const UNSEQUENCED: &str = "C does not order the accesses on the two sides of this operator, but they are checked from left to right, so `safe` holds for that order only";
const PLAIN: &str = "as in herd7, `*` is a plain access even of an atomic variable; in C it is `seq_cst`, so `unsafe` is in doubt";

impl<'a> Lowering<'a> {
    pub(super) fn expression(&mut self, expr: &Expr<'a>) -> Parsed<Typed> {
        let span = expr.span;
        self.code.grow(span)?;
        match &*expr.kind {
            ExprKind::Number(value) => self.literal(*value, span),
            ExprKind::Address(_) => Err(pointer(span)),
            ExprKind::Name(name) => self.read_local(*name),
            ExprKind::Dereference(_) => {
                let cell = self.plain(expr)?;
                self.load(cell, Ordering::Plain, span)
            }
            ExprKind::Cast(cast, inner) => {
                let inner = self.expression(inner)?;
                if cast.is_void() {
                    Ok(inner)
                } else {
                    self.convert(inner.value, cast.integer()?, span)
                }
            }
            ExprKind::FromConstant(a, op, b) => {
                let (a, b) = (self.constant(*a), self.expression(b)?);
                self.infix(Infix::Same(*op), a, b, span)
            }
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right, span),
            ExprKind::Choice(condition, then, otherwise) => {
                self.choice(condition, then, otherwise, span)
            }
            ExprKind::Comma(first, second) => {
                self.expression(first).and_then(|_| self.expression(second))
            }
            ExprKind::Assign(target, op, value) => {
                let start = self.code.here();
                let value = self.expression(value)?;
                let Some(op) = op else { return self.assign(target, value, span) };
                let middle = self.code.here();
                let [_, new] = self.modify(target, *op, value, span)?;
                self.note_unsequenced(start, middle, span);
                Ok(new)
            }
            ExprKind::Step { target, op, gives_old } => {
                let one = self.constant(1);
                let [old, new] = self.modify(target, Infix::Same(*op), one, span)?;
                Ok(if *gives_old { old } else { new })
            }
            ExprKind::Call(name, arguments) => self.call(*name, arguments, span),
        }
    }

    fn literal(&mut self, value: Int, span: Span) -> Parsed<Typed> {
        let integer = Integer::of_literal(&self.text[span.range()], value)
            .ok_or_else(|| Diagnostic::new(span, "this number is too large for a `long`"))?;
        Ok(Typed { value: self.code.constant(value), integer })
    }

    fn binary(
        &mut self,
        op: Infix,
        left: &Expr<'a>,
        right: &Expr<'a>,
        span: Span,
    ) -> Parsed<Typed> {
        let start = self.code.here();
        let left = self.expression(left)?;
        if let Infix::Same(op @ (Operator::And | Operator::Or)) = op {
            let pending = self.code.begin_short_circuit(op, left.value, span);
            let right = self.expression(right)?;
            return self.code.end_short_circuit(pending, right.value, span).map(Typed::int);
        }
        let middle = self.code.here();
        let right = self.expression(right)?;
        self.note_unsequenced(start, middle, span);
        self.infix(op, left, right, span)
    }

    /// Warns if the code from `start` on accesses memory both before and after `middle`.
    fn note_unsequenced(&mut self, start: Pc, middle: Pc, span: Span) {
        let (before, after) = self.code.system.code.split_at(middle.index());
        let sides = [after, &before[start.index()..]];
        if sides.iter().all(|side| side.iter().any(|it| it.op.accesses().is_some())) {
            self.code.caveats.warn(span, UNSEQUENCED);
        }
    }

    /// The result's type depends on both arms, so the first is converted after the second's code.
    fn choice(
        &mut self,
        condition: &Expr<'a>,
        then: &Expr<'a>,
        otherwise: &Expr<'a>,
        span: Span,
    ) -> Parsed<Typed> {
        let skip = self.branch(condition, span)?;
        let (then, after_then) = (self.expression(then)?, self.code.jump(span));
        self.code.land([skip]);
        let otherwise = self.expression(otherwise)?;
        let (reg, integer) = (self.code.register(span)?, then.integer.common(otherwise.integer));
        let otherwise = self.convert(otherwise.value, integer, span)?;
        self.code.assign(reg, otherwise.value, span);
        let end = self.code.jump(span);
        self.code.land([after_then]);
        let then = self.convert(then.value, integer, span)?;
        self.code.assign(reg, then.value, span);
        self.code.land([end]);
        self.read(reg, integer, span)
    }

    /// The variable in `*x`, which is about to be accessed as plain.
    fn plain(&mut self, target: &Expr<'a>) -> Parsed<Cell> {
        let cell = self.lvalue(target)?;
        let is_first = || self.code.caveats.pitfalls.values().all(|it| it != PLAIN);
        if cell.is_atomic && self.code.model == Model::C11 && is_first() {
            self.code.caveats.warn(target.span, PLAIN);
        }
        Ok(cell)
    }

    fn assign(&mut self, target: &Expr<'a>, value: Typed, span: Span) -> Parsed<Typed> {
        match *target.kind {
            ExprKind::Name(name) => self.assign_local(name, value, span),
            _ => self.plain(target).and_then(|cell| self.store(cell, value, Ordering::Plain, span)),
        }
    }

    /// `target op= operand`, which on an atomic variable is one step. Gives the old and new value.
    fn modify(
        &mut self,
        target: &Expr<'a>,
        op: Infix,
        operand: Typed,
        span: Span,
    ) -> Parsed<[Typed; 2]> {
        let old = match *target.kind {
            ExprKind::Name(name) => self.read_local(name).and_then(|it| self.snapshot(it, span))?,
            _ => match self.lvalue(target)? {
                cell if cell.is_atomic => return self.modify_atomically(cell, op, operand, span),
                cell => self.load(cell, Ordering::Plain, span)?,
            },
        };
        let new = self.infix(op, old, operand, span)?;
        Ok([old, self.assign(target, new, span)?])
    }

    fn modify_atomically(
        &mut self,
        cell: Cell,
        op: Infix,
        operand: Typed,
        span: Span,
    ) -> Parsed<[Typed; 2]> {
        if matches!(op, Infix::Same(Operator::Div | Operator::Rem)) {
            return Err(unsupported(span, "atomic division is"));
        }
        let changed = self.update(cell, Orderings::of(Ordering::SeqCst), span, |this, old| {
            Ok((this.code.constant(1), this.infix(op, old, operand, span)?))
        })?;
        Ok([changed.old, changed.new])
    }

    /// A read-modify-write. From the value read, `change` gives whether to write, and what.
    pub(super) fn update(
        &mut self,
        cell: Cell,
        orderings: Orderings,
        span: Span,
        change: impl FnOnce(&mut Self, Typed) -> Parsed<(ExprId, Typed)>,
    ) -> Parsed<Updated> {
        let reg = self.code.register(span)?;
        let old = self.read(reg, cell.integer, span)?;
        let (succeeded, new) = change(self, old)?;
        let new = self.convert(new.value, cell.integer, span)?;
        self.code.update(reg, cell.place, succeeded, new.value, orderings, span);
        Ok(Updated { old, new, succeeded })
    }
}

/// What a read-modify-write did.
pub struct Updated {
    pub old: Typed,
    pub new: Typed,
    pub succeeded: ExprId,
}
