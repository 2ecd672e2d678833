//! C's conversions and operators on integers. Signed results wrap, as unsigned ones do.

use super::ast::Infix;
use super::types::Integer;
use super::widths::Guess;
use super::{Lowering, unsupported};
use crate::frontend::Parsed;
use crate::support::arith::{Int, Interval, Operator};
use crate::support::error::Diagnostic;
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{Check, ExprId, Op, Reg, RoleId};

/// A value, which lies in the range of its type.
#[derive(Clone, Copy)]
pub struct Typed {
    pub value: ExprId,
    pub integer: Integer,
}

impl Typed {
    pub fn int(value: ExprId) -> Self {
        Self { value, integer: Integer::INT }
    }
}

impl Lowering<'_> {
    pub(super) fn constant(&mut self, value: Int) -> Typed {
        Typed::int(self.code.constant(value))
    }

    pub(super) fn convert(&mut self, value: ExprId, integer: Integer, span: Span) -> Parsed<Typed> {
        let (system, mut range) = (&mut self.code.system, integer.range());
        if integer.bits > self.storage.bits {
            if self.storage != Integer::INT {
                return Err(unsupported(span, "128-bit values that may pass 32 bits are"));
            }
            range = Interval::new(range.low.max(system.domain.low), system.domain.high);
            if !range.covers(system.exprs.range(value)) {
                self.guesses.push(Guess { role: RoleId::new(system.roles.len()), value, range });
            }
        }
        let value = match integer {
            Integer::BOOL => system.exprs.compare(Operator::Ne, value, 0),
            _ => system.exprs.wrap(value, range),
        };
        Ok(Typed { value, integer })
    }

    /// Registers and variables hold an unsigned value as the signed one with the same bits.
    pub(super) fn read(&mut self, reg: Reg, integer: Integer, span: Span) -> Parsed<Typed> {
        let value = self.code.read(reg);
        self.convert(value, integer, span)
    }

    /// A temporary that holds what `it` is now.
    pub(super) fn snapshot(&mut self, it: Typed, span: Span) -> Parsed<Typed> {
        let value = self.code.snapshot(it.value, span)?;
        self.convert(value, it.integer, span)
    }

    pub(super) fn infix(&mut self, op: Infix, a: Typed, b: Typed, span: Span) -> Parsed<Typed> {
        let (op, integer, b) = match op {
            Infix::Same(op) => {
                let integer = a.integer.common(b.integer);
                (op, integer, self.convert(b.value, integer, span)?.value)
            }
            Infix::ShiftLeft | Infix::ShiftRight => {
                let integer = a.integer.promoted();
                let power = self.power_of_two(b, integer, span)?;
                let result = match op {
                    Infix::ShiftLeft => self.product(a.value, power, span)?,
                    // Euclidean division rounds down, as an arithmetic shift does.
                    _ => self.code.binary(Operator::Div, a.value, power, span)?,
                };
                return self.convert(result, integer, span);
            }
        };
        let a = self.convert(a.value, integer, span)?.value;
        let result = match op {
            Operator::Mul => self.product(a, b, span)?,
            Operator::Div | Operator::Rem if integer.signed => self.toward_zero(op, a, b, span)?,
            _ => self.code.binary(op, a, b, span)?,
        };
        if op.is_boolean() { Ok(Typed::int(result)) } else { self.convert(result, integer, span) }
    }

    /// Right up to the bits that any type keeps. Two unsigned 64-bit factors would overflow.
    fn product(&mut self, a: ExprId, b: ExprId, span: Span) -> Parsed<ExprId> {
        let [a, b] = [a, b].map(|it| self.code.system.exprs.wrap(it, Integer::LONG.range()));
        self.code.binary(Operator::Mul, a, b, span)
    }

    fn toward_zero(&mut self, op: Operator, a: ExprId, b: ExprId, span: Span) -> Parsed<ExprId> {
        // Both are used twice, and nested divisions must not double the term each time.
        let (a, b) = (self.code.snapshot(a, span)?, self.code.snapshot(b, span)?);
        let negative = self.code.system.exprs.compare(Operator::Lt, a, 0);
        let positive = self.code.system.exprs.not(negative);
        let sign = self.code.binary(Operator::Sub, positive, negative, span)?;
        let magnitude = self.code.binary(Operator::Mul, sign, a, span)?;
        let result = self.code.binary(op, magnitude, b, span)?;
        self.code.binary(Operator::Mul, sign, result, span)
    }

    /// 2 to the `count`, for a shift of a value of type `integer`.
    fn power_of_two(&mut self, count: Typed, integer: Integer, span: Span) -> Parsed<ExprId> {
        if integer.bits > Integer::LONG.bits {
            return Err(unsupported(span, "shifts of 128-bit values are"));
        }
        if let Some(count) = self.code.system.exprs.as_constant(count.value) {
            if !(0..integer.bits.into()).contains(&count) {
                let message = format!("C gives no meaning to a shift of `{integer}` by {count}");
                return Err(Diagnostic::new(span, message));
            }
            return Ok(self.code.constant(1 << count));
        }
        let count = self.snapshot(count, span)?.value;
        let exprs = &mut self.code.system.exprs;
        let above = exprs.compare(Operator::Ge, count, 0);
        let below = exprs.compare(Operator::Lt, count, integer.bits.into());
        let holds = exprs.test(Operator::And, above, below);
        self.code.emit(Op::Assert { holds, check: Check::Shift }, span);
        let one = self.code.constant(1);
        (0..integer.bits.ilog2()).try_fold(one, |power, bit| {
            let (mask, gain) =
                (self.code.constant(1 << bit), self.code.constant((1 << (1 << bit)) - 1));
            let masked = self.code.binary(Operator::BitAnd, count, mask, span)?;
            let is_set = self.code.system.exprs.compare(Operator::Ne, masked, 0);
            let gained = self.code.binary(Operator::Mul, is_set, gain, span)?;
            let factor = self.code.binary(Operator::Add, one, gained, span)?;
            self.code.binary(Operator::Mul, power, factor, span)
        })
    }
}
