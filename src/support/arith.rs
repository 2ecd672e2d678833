//! Integer operators and their ranges, shared by programs and Datalog rules.

use std::fmt;

/// The integers that expressions are computed over.
pub type Int = i128;

/// A binary operator. Comparisons and connectives give 0 or 1, and any non-zero operand is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operator {
    /// `+`
    Add,
    /// `-`
    Sub,
    /// `*`
    Mul,
    /// Euclidean `/`; 0 if the divisor is 0.
    Div,
    /// Euclidean `%`; 0 if the divisor is 0.
    Rem,
    /// `&`, on two's complement.
    BitAnd,
    /// `|`, on two's complement.
    BitOr,
    /// `^`, on two's complement.
    BitXor,
    /// `==`
    Eq,
    /// `!=`
    Ne,
    /// `<`
    Lt,
    /// `<=`
    Le,
    /// `>`
    Gt,
    /// `>=`
    Ge,
    /// `&&`
    And,
    /// `||`
    Or,
}

impl Operator {
    /// Callers rule out overflow beforehand, with [`Operator::range`].
    #[inline]
    pub(crate) fn apply(self, a: Int, b: Int) -> Int {
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::Div => a.checked_div_euclid(b).unwrap_or(0),
            Self::Rem => match (u32::try_from(a), u32::try_from(b)) {
                // 128-bit division is a library call; the usual operands fit an instruction.
                (Ok(a), Ok(b)) => a.checked_rem(b).unwrap_or(0).into(),
                _ => a.checked_rem_euclid(b).unwrap_or(0),
            },
            Self::BitAnd => a & b,
            Self::BitOr => a | b,
            Self::BitXor => a ^ b,
            Self::Eq => (a == b).into(),
            Self::Ne => (a != b).into(),
            Self::Lt => (a < b).into(),
            Self::Le => (a <= b).into(),
            Self::Gt => (a > b).into(),
            Self::Ge => (a >= b).into(),
            Self::And => (a != 0 && b != 0).into(),
            Self::Or => (a != 0 || b != 0).into(),
        }
    }

    pub(crate) fn is_boolean(self) -> bool {
        use Operator::*;
        matches!(self, Eq | Ne | Lt | Le | Gt | Ge | And | Or)
    }

    /// Bounds the result, or gives `None` if it may not fit an [`Int`].
    pub(crate) fn range(self, a: Interval, b: Interval) -> Option<Interval> {
        let (low, high) = match self {
            Self::Add => (a.low.checked_add(b.low)?, a.high.checked_add(b.high)?),
            Self::Sub => (a.low.checked_sub(b.high)?, a.high.checked_sub(b.low)?),
            Self::Mul => {
                let mut corners = [0; 4];
                let pairs = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
                for (corner, (a, b)) in corners.iter_mut().zip(pairs) {
                    *corner = a.checked_mul(b)?;
                }
                corners.sort_unstable();
                (corners[0], corners[3])
            }
            Self::Div if a.low >= 0 && b.low >= 0 => (0, a.high / b.low.max(1)),
            Self::Div => (-a.magnitude()?, a.magnitude()?),
            Self::Rem => (0, (b.magnitude()? - 1).max(0)),
            Self::BitAnd | Self::BitOr | Self::BitXor => {
                let bits = a.hull(b).bits();
                let ones = Int::checked_pow(2, bits)? - 1;
                (if a.low < 0 || b.low < 0 { !ones } else { 0 }, ones)
            }
            _ => (0, 1),
        };
        Some(Interval { low, high })
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Add => "+",
            Self::Sub => "-",
            Self::Mul => "*",
            Self::Div => "/",
            Self::Rem => "%",
            Self::BitAnd => "&",
            Self::BitOr => "|",
            Self::BitXor => "^",
            Self::Eq => "==",
            Self::Ne => "!=",
            Self::Lt => "<",
            Self::Le => "<=",
            Self::Gt => ">",
            Self::Ge => ">=",
            Self::And => "&&",
            Self::Or => "||",
        })
    }
}

/// The integers from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    /// The least member.
    pub low: Int,
    /// The greatest member.
    pub high: Int,
}

impl Interval {
    pub(crate) const BOOLEAN: Self = Self::new(0, 1);
    /// What fits 64 bits and leaves one value spare.
    pub(crate) const MACHINE: Self = Self::new(-(i64::MAX as Int), i64::MAX as Int);

    /// The interval `low..=high`.
    pub const fn new(low: Int, high: Int) -> Self {
        Self { low, high }
    }

    pub(crate) fn point(value: Int) -> Self {
        Self::new(value, value)
    }

    pub(crate) fn contains(self, value: Int) -> bool {
        self.low <= value && value <= self.high
    }

    pub(crate) fn covers(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub(crate) fn size(self) -> Int {
        self.high.saturating_sub(self.low).saturating_add(1)
    }

    /// The member that is congruent to `value`.
    pub(crate) fn wrap(self, value: Int) -> Int {
        if self.contains(value) {
            return value;
        }
        (value.rem_euclid(self.size()) - self.low).rem_euclid(self.size()) + self.low
    }

    /// The bits that two's complement needs for every member, not counting the sign.
    pub(crate) fn bits(self) -> u32 {
        let bits = |v: Int| Int::BITS - (if v < 0 { !v } else { v }).leading_zeros();
        bits(self.low).max(bits(self.high))
    }

    fn magnitude(self) -> Option<Int> {
        Some(self.low.checked_abs()?.max(self.high.checked_abs()?))
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::{Operator::*, *};

    pub(crate) const OPERATORS: [Operator; 16] =
        [Add, Sub, Mul, Div, Rem, BitAnd, BitOr, BitXor, Eq, Ne, Lt, Le, Gt, Ge, And, Or];

    #[test]
    fn ranges_hold_every_result() {
        let intervals: Vec<_> =
            (-5..=5).flat_map(|low| (low..=5).map(move |high| Interval::new(low, high))).collect();
        for op in OPERATORS {
            for (&a, &b) in intervals.iter().flat_map(|a| intervals.iter().map(move |b| (a, b))) {
                let range = op.range(a, b).unwrap();
                for (x, y) in (a.low..=a.high).flat_map(|x| (b.low..=b.high).map(move |y| (x, y))) {
                    assert!(range.contains(op.apply(x, y)), "{x} {op} {y} is outside {range:?}");
                }
            }
        }
    }

    #[test]
    fn division_is_euclidean() {
        assert_eq!([Div.apply(-7, 2), Rem.apply(-7, 2)], [-4, 1]);
        assert_eq!([Div.apply(7, -2), Rem.apply(7, -2)], [-3, 1]);
    }
}
