//! Integer terms.

use crate::support::arith::{Int, Interval, Operator};
use smallvec::SmallVec;
use std::sync::Arc;

/// An integer term. As a constraint it holds if it is not 0.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Term {
    /// An integer.
    Constant(Int),
    /// A variable of the rule, counted from 0 in the order in which they were added.
    Variable(usize),
    /// A parameter of the program, counted likewise.
    Parameter(usize),
    /// An operator on two terms.
    Binary(Operator, Arc<[Term; 2]>),
    /// The greater of two terms.
    Max(Arc<[Term; 2]>),
    /// The member of the interval that is congruent to the term.
    Wrap(Arc<Term>, Interval),
}

impl From<Int> for Term {
    fn from(value: Int) -> Self {
        Self::Constant(value)
    }
}

impl Term {
    pub(crate) const TRUE: Self = Self::Constant(1);
    pub(crate) const FALSE: Self = Self::Constant(0);

    /// `self <op> other`, worked out as far as constants allow.
    pub fn apply(self, op: Operator, other: impl Into<Self>) -> Self {
        use Operator::*;
        match (op, self, other.into()) {
            (_, Self::Constant(a), Self::Constant(b))
                if op.range(Interval::point(a), Interval::point(b)).is_some() =>
            {
                Self::Constant(op.apply(a, b))
            }
            (And, Self::Constant(c), term) | (And, term, Self::Constant(c)) => {
                if c == 0 {
                    Self::FALSE
                } else {
                    term.truth()
                }
            }
            (Or, Self::Constant(c), term) | (Or, term, Self::Constant(c)) => {
                if c == 0 {
                    term.truth()
                } else {
                    Self::TRUE
                }
            }
            (Eq | Le | Ge, a, b) if a == b => Self::TRUE,
            (Ne | Lt | Gt, a, b) if a == b => Self::FALSE,
            (_, a, b) => Self::Binary(op, Arc::new([a, b])),
        }
    }

    pub(crate) fn equals(self, other: impl Into<Self>) -> Self {
        self.apply(Operator::Eq, other)
    }

    pub(crate) fn not(self) -> Self {
        use Operator::*;
        let opposites = [(Eq, Ne), (Ne, Eq), (Lt, Ge), (Ge, Lt), (Le, Gt), (Gt, Le)];
        if let Some(test) = self.negated() {
            return test.clone();
        }
        match self {
            Self::Binary(op, sides)
                if let Some(&(_, opposite)) = opposites.iter().find(|it| it.0 == op) =>
            {
                Self::Binary(opposite, sides)
            }
            other => other.equals(0),
        }
    }

    pub(crate) fn and(self, other: Self) -> Self {
        self.apply(Operator::And, other)
    }

    pub(crate) fn or(self, other: Self) -> Self {
        self.apply(Operator::Or, other)
    }

    pub(crate) fn implies(self, other: Self) -> Self {
        if self == other { Self::TRUE } else { self.not().or(other) }
    }

    pub(crate) fn at_most(self, other: impl Into<Self>) -> Self {
        self.apply(Operator::Le, other)
    }

    pub(crate) fn is_boolean(&self) -> bool {
        matches!(self, Self::Binary(op, _) if op.is_boolean())
    }

    /// The test of which this is the negation.
    pub(crate) fn negated(&self) -> Option<&Self> {
        let Self::Binary(Operator::Eq, sides) = self else { return None };
        (sides[0].is_boolean() && sides[1] == Self::FALSE).then_some(&sides[0])
    }

    /// 1 if the term is not 0.
    pub(crate) fn truth(self) -> Self {
        if self.is_boolean() { self } else { self.apply(Operator::Ne, 0) }
    }

    /// The operands of a nest of `op`, from left to right.
    pub(crate) fn flattened(&self, op: Operator) -> Vec<&Self> {
        let (mut found, mut open) = (Vec::new(), vec![self]);
        while let Some(term) = open.pop() {
            match term {
                Self::Binary(own, sides) if *own == op => open.extend([&sides[1], &sides[0]]),
                _ => found.push(term),
            }
        }
        found
    }

    pub(crate) fn all(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::balanced(Operator::And, &terms.into_iter().collect::<Vec<_>>())
    }

    pub(crate) fn any(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::balanced(Operator::Or, &terms.into_iter().collect::<Vec<_>>())
    }

    /// A tree and not a chain, so that long lists do not deepen the recursion over terms.
    fn balanced(op: Operator, terms: &[Self]) -> Self {
        match terms {
            [] => Self::Constant((op == Operator::And).into()),
            [only] => only.clone(),
            _ => {
                let (left, right) = terms.split_at(terms.len() / 2);
                Self::balanced(op, left).apply(op, Self::balanced(op, right))
            }
        }
    }

    pub(crate) fn max(self, other: Self) -> Self {
        match (self, other) {
            (Self::Constant(a), Self::Constant(b)) => Self::Constant(a.max(b)),
            (a, b) if a == b => a,
            (a, b) => Self::Max(Arc::new([a, b])),
        }
    }

    pub(crate) fn wrap(self, into: Interval) -> Self {
        match self {
            Self::Constant(value) => Self::Constant(into.wrap(value)),
            term => Self::Wrap(Arc::new(term), into),
        }
    }

    pub(crate) fn operands(&self) -> &[Self] {
        match self {
            Self::Binary(_, operands) | Self::Max(operands) => &operands[..],
            Self::Wrap(operand, _) => std::slice::from_ref(operand),
            _ => &[],
        }
    }

    /// Each mention of a variable or a parameter, from left to right.
    pub(crate) fn unknowns(&self) -> impl Iterator<Item = &Self> {
        let mut open = SmallVec::<[_; 8]>::from_elem(self, 1);
        let parts = std::iter::from_fn(move || {
            open.pop().inspect(|term| open.extend(term.operands().iter().rev()))
        });
        parts.filter(|term| matches!(term, Self::Variable(_) | Self::Parameter(_)))
    }

    pub(crate) fn variable(&self) -> Option<usize> {
        if let Self::Variable(index) = *self { Some(index) } else { None }
    }

    pub(crate) fn parameter(&self) -> Option<usize> {
        if let Self::Parameter(index) = *self { Some(index) } else { None }
    }

    /// The indices of the variables among its [`Self::unknowns`].
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> {
        self.unknowns().filter_map(Self::variable)
    }

    /// Replaces each variable and parameter.
    pub(crate) fn substitute(&self, by: &impl Fn(&Self) -> Self) -> Self {
        match self {
            Self::Constant(_) => self.clone(),
            Self::Variable(_) | Self::Parameter(_) => by(self),
            Self::Binary(op, operands) => {
                operands[0].substitute(by).apply(*op, operands[1].substitute(by))
            }
            Self::Max(operands) => operands[0].substitute(by).max(operands[1].substitute(by)),
            Self::Wrap(operand, into) => operand.substitute(by).wrap(*into),
        }
    }

    /// Bounds the term, given the ranges of its unknowns. `None` if one has none, or on overflow.
    pub(crate) fn range(&self, of: &impl Fn(&Self) -> Option<Interval>) -> Option<Interval> {
        match self {
            Self::Constant(value) => Some(Interval::point(*value)),
            Self::Variable(_) | Self::Parameter(_) => of(self),
            Self::Binary(op, operands) => op.range(operands[0].range(of)?, operands[1].range(of)?),
            Self::Max(operands) => Some(greater(operands[0].range(of)?, operands[1].range(of)?)),
            Self::Wrap(operand, into) => operand
                .range(of)
                .and(Some(*into))
                .filter(|&into| Interval::MACHINE.covers(into) && into.size() > 0),
        }
    }

    /// An equal term without the parts that the ranges of its unknowns settle, and its range.
    pub(crate) fn settled(&self, of: &impl Fn(&Self) -> Interval) -> (Self, Interval) {
        let (term, range) = match self {
            Self::Constant(value) => return (self.clone(), Interval::point(*value)),
            Self::Variable(_) | Self::Parameter(_) => (self.clone(), of(self)),
            Self::Binary(op, sides) => {
                let ((a, left), (b, right)) = (sides[0].settled(of), sides[1].settled(of));
                let range = match decided(*op, left, right) {
                    Some(holds) => Interval::point(holds.into()),
                    None => op.range(left, right).unwrap_or(Interval::new(Int::MIN, Int::MAX)),
                };
                (a.canonical(*op, b), range)
            }
            Self::Max(sides) => match (sides[0].settled(of), sides[1].settled(of)) {
                (a, b) if a.1.high <= b.1.low => b,
                (a, b) if b.1.high <= a.1.low => a,
                (a, b) => (a.0.max(b.0), greater(a.1, b.1)),
            },
            Self::Wrap(inner, into) => match inner.settled(of) {
                inner if into.covers(inner.1) => inner,
                (inner, _) => (inner.wrap(*into), *into),
            },
        };
        match term {
            Self::Constant(value) => (term, Interval::point(value)),
            _ if range.size() == 1 => (Self::Constant(range.low), range),
            _ => (term, range),
        }
    }

    /// Spells tests for equality in one way, so that equal ones can be told.
    fn canonical(self, op: Operator, other: Self) -> Self {
        match (op, self, other) {
            (Operator::Eq | Operator::Ne, Self::Constant(value), term)
            | (Operator::Eq | Operator::Ne, term, Self::Constant(value)) => match value {
                0 | 1 if term.is_boolean() && (value == 1) == (op == Operator::Eq) => term,
                0 | 1 if term.is_boolean() => term.not(),
                _ => term.apply(op, value),
            },
            (_, a, b) => a.apply(op, b),
        }
    }
}

/// The range of the greater of two terms.
pub(super) fn greater(a: Interval, b: Interval) -> Interval {
    Interval::new(a.low.max(b.low), a.high.max(b.high))
}

/// The result of a comparison, if it is the same for all members of the ranges.
fn decided(op: Operator, a: Interval, b: Interval) -> Option<bool> {
    match op {
        Operator::Eq | Operator::Ne => {
            (a.high < b.low || b.high < a.low).then_some(op == Operator::Ne)
        }
        Operator::Lt | Operator::Le | Operator::Gt | Operator::Ge => {
            let extremes = [op.apply(a.low, b.high), op.apply(a.high, b.low)];
            (extremes[0] == extremes[1]).then_some(extremes[0] != 0)
        }
        _ => None,
    }
}
