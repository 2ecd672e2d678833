//! From bit vectors to the integers of a System. This is exact.
//!
//! A sum or a product only needs operands that are right in their low bits, so a number is wrapped
//! into its range only where it is compared, divided or stored.

use super::term::{MAX_WIDTH, Node, Register, Term, Terms, signed};
use super::values::Values;
use crate::llvm::ir::Binary;
use crate::support::arith::{Int, Interval, Operator};
use crate::support::intern::Id;
use crate::system::{Expr, ExprId, Exprs, Reg};
use rustc_hash::FxHashMap;

/// Lowers the terms of one role. `None` always means that 128 bits do not hold a result.
pub struct Lowering<'a> {
    pub terms: &'a Terms,

    pub values: &'a Values,
    pub exprs: Exprs,
    pub registers: FxHashMap<Register, Reg>,
}

/// Whether a register or a variable holds its bits as a signed number. A System's values have 64
/// bits only with a sign.
pub fn is_held_signed(width: u32) -> bool {
    width == MAX_WIDTH
}

/// The numbers that `width` bits stand for.
fn numbers(width: u32, is_signed: bool) -> Option<Interval> {
    let count = Int::checked_pow(2, width)?;
    Some(if is_signed {
        Interval::new(-count / 2, count / 2 - 1)
    } else {
        Interval::new(0, count - 1)
    })
}

pub fn number(bits: u128, width: u32, is_signed: bool) -> Int {
    if is_signed { signed(bits, width) } else { bits.cast_signed() }
}

impl Lowering<'_> {
    pub fn reg(&mut self, register: Register) -> Reg {
        let next = Reg::new(self.registers.len());
        *self.registers.entry(register).or_insert(next)
    }

    /// All that `register` can hold, and the 0 with which it starts.
    pub fn range(&self, register: Register) -> Option<Interval> {
        let width = self.terms.width(self.terms.read(register));
        let is_signed = is_held_signed(width);
        let Some(few) = self.values.register(register) else { return numbers(width, is_signed) };
        let points = few.iter().map(|&bits| Interval::point(number(bits, width, is_signed)));
        Some(points.fold(Interval::point(0), Interval::hull))
    }

    /// The reading of `term` that needs no conversion.
    fn is_signed(&self, term: Term) -> bool {
        match self.terms[term] {
            Node::Register(_) => is_held_signed(self.terms.width(term)),
            Node::Binary(_, a, b) => self.is_signed(a) || self.is_signed(b),
            node => matches!(node, Node::SignExtend(_)),
        }
    }

    /// The number that `term` stands for.
    pub fn exact(&mut self, term: Term, is_signed: bool) -> Option<ExprId> {
        let congruent = self.congruent(term)?;
        Some(self.exprs.wrap(congruent, numbers(self.terms.width(term), is_signed)?))
    }

    pub fn test(&mut self, term: Term) -> Option<ExprId> {
        self.exact(term, false)
    }

    pub fn negate(&mut self, test: ExprId) -> ExprId {
        let Expr::Binary(operator, a, b) = self.exprs[test] else { return self.exprs.not(test) };
        let (opposite, a, b) = match operator {
            Operator::Eq => (Operator::Ne, a, b),
            Operator::Ne => (Operator::Eq, a, b),
            Operator::Lt => (Operator::Ge, a, b),
            Operator::Ge => (Operator::Lt, a, b),
            Operator::And => (Operator::Or, self.negate(a), self.negate(b)),
            Operator::Or => (Operator::And, self.negate(a), self.negate(b)),
            _ => return self.exprs.not(test),
        };
        self.exprs.test(opposite, a, b)
    }

    /// A number whose low bits are those of `term`.
    fn congruent(&mut self, term: Term) -> Option<ExprId> {
        let width = self.terms.width(term);
        match self.terms[term] {
            Node::Known(bits) => Some(self.exprs.constant(number(bits, width, width > 1))),
            Node::Register(register) => {
                let (reg, range) = (self.reg(register), self.range(register)?);
                Some(self.exprs.register(reg, range))
            }
            Node::Binary(operator, a, b) => self.binary(operator, a, b),
            Node::Equal(a, b) => {
                let is_signed = self.is_signed(a) || self.is_signed(b);
                self.apply(Operator::Eq, a, b, is_signed)
            }
            Node::Less { signed, left, right } => self.less(signed, left, right),
            Node::Not(a) => self.test(a).map(|test| self.negate(test)),
            Node::Resize(a) if self.terms.width(a) > width => self.congruent(a),
            Node::Resize(a) => self.exact(a, false),
            Node::SignExtend(a) => self.exact(a, true),
        }
    }

    fn apply(&mut self, operator: Operator, a: Term, b: Term, is_signed: bool) -> Option<ExprId> {
        let (a, b) = (self.exact(a, is_signed)?, self.exact(b, is_signed)?);
        self.exprs.binary(operator, a, b)
    }

    fn less(&mut self, is_signed: bool, left: Term, right: Term) -> Option<ExprId> {
        let (width, held) = (self.terms.width(left), self.is_signed(left));
        let Some(bound) = self.terms.as_known(right).filter(|_| held != is_signed) else {
            return self.apply(Operator::Lt, left, right, is_signed);
        };
        // In the other reading, the numbers below the bound are one interval or all but one.
        let (value, least) = (self.exact(left, held)?, u128::from(is_signed) << (width - 1));
        let [from, to] = [least, bound].map(|bits| number(bits, width, held));
        let above = self.exprs.compare(Operator::Ge, value, from);
        if to <= self.exprs.range(value).low && from >= to {
            return Some(above);
        }
        let below = self.exprs.compare(Operator::Lt, value, to);
        Some(self.exprs.test(if from < to { Operator::And } else { Operator::Or }, above, below))
    }

    fn binary(&mut self, operator: Binary, a: Term, b: Term) -> Option<ExprId> {
        let width = self.terms.width(a);
        let held = self.is_signed(a) || self.is_signed(b);
        match operator {
            Binary::Add | Binary::Sub => {
                let (a, b) = (self.congruent(a)?, self.congruent(b)?);
                let (adds, b) = match self.exprs.as_constant(b) {
                    Some(step) if step < 0 => (operator == Binary::Sub, self.exprs.constant(-step)),
                    _ => (operator == Binary::Add, b),
                };
                self.exprs.binary(if adds { Operator::Add } else { Operator::Sub }, a, b)
            }
            Binary::Mul => self.apply(Operator::Mul, a, b, held || width >= 64),
            Binary::And if width == 1 => self.apply(Operator::And, a, b, false),
            Binary::Or if width == 1 => self.apply(Operator::Or, a, b, false),
            Binary::And => self.apply(Operator::BitAnd, a, b, held),
            Binary::Or => self.apply(Operator::BitOr, a, b, held),
            Binary::Xor => self.apply(Operator::BitXor, a, b, held),
            Binary::UDiv => self.apply(Operator::Div, a, b, false),
            Binary::URem => {
                let divides = |it: u128| it.is_power_of_two() && it < 1 << (width - 1);
                self.apply(Operator::Rem, a, b, held && self.terms.as_known(b).is_some_and(divides))
            }
            Binary::SDiv | Binary::SRem => self.toward_zero(operator == Binary::SDiv, a, b),
            Binary::Shl | Binary::LShr | Binary::AShr => {
                let (value, power) = (self.exact(a, operator != Binary::LShr)?, self.power(b)?);
                let shifts = if operator == Binary::Shl { Operator::Mul } else { Operator::Div };
                self.exprs.binary(shifts, value, power)
            }
            Binary::FAdd | Binary::FSub | Binary::FMul | Binary::FDiv | Binary::FRem => None,
        }
    }

    /// C's quotient or remainder, where a System's are Euclidean.
    fn toward_zero(&mut self, divides: bool, a: Term, b: Term) -> Option<ExprId> {
        let (a, b) = (self.exact(a, true)?, self.exact(b, true)?);
        let operator = if divides { Operator::Div } else { Operator::Rem };
        if self.exprs.range(a).low >= 0 {
            return self.exprs.binary(operator, a, b);
        }
        let [plus, minus] = [Operator::Ge, Operator::Lt].map(|it| self.exprs.compare(it, a, 0));
        let sign = self.exprs.binary(Operator::Sub, plus, minus)?;
        let magnitude = self.exprs.binary(Operator::Mul, a, sign)?;
        let result = self.exprs.binary(operator, magnitude, b)?;
        self.exprs.binary(Operator::Mul, result, sign)
    }

    /// 2 to the power of `shift`, which has been checked to be below its width.
    fn power(&mut self, shift: Term) -> Option<ExprId> {
        let (width, shift) = (self.terms.width(shift), self.exact(shift, false)?);
        let mut power = self.exprs.constant(1);
        for bit in (0..).take_while(|bit| 1 << bit < width) {
            let (place, more) = (1 << bit, Int::checked_pow(2, 1 << bit)? - 1);
            let [place, more, one] = [place, more, 1].map(|it| self.exprs.constant(it));
            let masked = self.exprs.binary(Operator::BitAnd, shift, place)?;
            let is_set = self.exprs.compare(Operator::Ne, masked, 0);
            let extra = self.exprs.binary(Operator::Mul, is_set, more)?;
            let factor = self.exprs.binary(Operator::Add, extra, one)?;
            power = self.exprs.binary(Operator::Mul, power, factor)?;
        }
        Some(power)
    }
}
