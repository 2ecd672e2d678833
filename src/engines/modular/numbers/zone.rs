//! Bounds on the differences of some unknown integers.
//!
//! Every bound holds on its own. Closing a zone makes bounds tight, and soundness never needs it.

use super::stride::Stride;
use crate::support::arith::{Int, Interval};
use smallvec::{SmallVec, smallvec};

pub const UNBOUNDED: Int = Int::MAX;

/// One unknown of a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dim(usize);

impl Dim {
    /// The unknown that is 0, against which the others have their absolute bounds.
    pub const ZERO: Self = Self(0);
}

/// An unknown plus a constant: what a register or a message holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    pub dim: Dim,
    pub offset: Int,
}

impl Term {
    pub const fn exactly(offset: Int) -> Self {
        Self { dim: Dim::ZERO, offset }
    }

    pub fn minus(self, other: Self) -> Linear {
        Linear { plus: self.dim, minus: other.dim, offset: self.offset - other.offset }
    }
}

/// `plus - minus + offset`: what a zone can bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Linear {
    plus: Dim,
    minus: Dim,
    offset: Int,
}

impl From<Term> for Linear {
    fn from(term: Term) -> Self {
        term.minus(Term::exactly(0))
    }
}

impl Linear {
    pub fn exactly(value: Int) -> Self {
        Term::exactly(value).into()
    }

    pub fn shifted(self, by: Int) -> Self {
        Self { offset: self.offset + by, ..self }
    }

    pub fn negated(self) -> Self {
        Self { plus: self.minus, minus: self.plus, offset: -self.offset }
    }

    /// The sum, if enough unknowns cancel.
    pub fn plus(self, other: Self) -> Option<Self> {
        let offset = self.offset + other.offset;
        let chain = |a: Self, b: Self| match () {
            () if b.plus == b.minus => Some(Self { offset, ..a }),
            () if a.minus == b.plus => Some(Self { plus: a.plus, minus: b.minus, offset }),
            () => None,
        };
        chain(self, other).or(chain(other, self))
    }
}

#[derive(Clone, Debug)]
pub struct Zone {
    /// Row `a`, column `b` bounds `a - b` from above. Empty if there is only [`Dim::ZERO`].
    bounds: Vec<Int>,
    strides: SmallVec<[Stride; 12]>,
}

/// Parts that cover a zone, each with the value that an expression has in it.
pub type Cases = SmallVec<[(Zone, Linear); 1]>;

fn sum(a: Int, b: Int) -> Int {
    if a == UNBOUNDED || b == UNBOUNDED { UNBOUNDED } else { a.saturating_add(b) }
}

impl Default for Zone {
    fn default() -> Self {
        Self { bounds: Vec::new(), strides: smallvec![Stride::ANY] }
    }
}

impl Zone {
    /// A zone of independent unknowns, which [`Zone::dim`] names.
    pub fn of(unknowns: &[(Interval, Stride)]) -> Self {
        let mut zone = Self::default();
        if unknowns.is_empty() {
            return zone;
        }
        let size = unknowns.len() + 1;
        zone.strides.extend(unknowns.iter().map(|&(_, stride)| stride));
        zone.bounds = vec![UNBOUNDED; size * size];
        zone.bounds.iter_mut().step_by(size + 1).for_each(|bound| *bound = 0);
        for (dim, (range, _)) in (1..).zip(unknowns) {
            (zone.bounds[dim * size], zone.bounds[dim]) = (range.high, -range.low);
        }
        zone
    }

    /// The unknown at this index of the list that made the zone.
    pub fn dim(index: usize) -> Dim {
        Dim(index + 1)
    }

    /// The number of unknowns, with [`Dim::ZERO`].
    pub fn size(&self) -> usize {
        self.strides.len()
    }

    fn bound(&self, plus: Dim, minus: Dim) -> Int {
        if plus == minus { 0 } else { self.bounds[plus.0 * self.size() + minus.0] }
    }

    /// A new unknown.
    pub fn add(&mut self, range: Interval, stride: Stride) -> Term {
        if range.size() == 1 {
            return Term::exactly(range.low);
        }
        let (size, mut bounds) = (self.size(), Vec::with_capacity((self.size() + 1).pow(2)));
        for row in (0..size).map(Dim) {
            bounds.extend((0..size).map(|column| self.bound(row, Dim(column))));
            bounds.push(sum(self.bound(row, Dim::ZERO), -range.low));
        }
        bounds.extend((0..size).map(|column| sum(range.high, self.bound(Dim::ZERO, Dim(column)))));
        bounds.push(0);
        self.bounds = bounds;
        self.strides.push(stride);
        Term { dim: Dim(size), offset: 0 }
    }

    pub fn greatest(&self, value: Linear) -> Int {
        let bound = self.bound(value.plus, value.minus);
        sum(self.round_down(value.plus, value.minus, bound), value.offset)
    }

    pub fn range(&self, value: Linear) -> Interval {
        Interval::new(-self.greatest(value.negated()), self.greatest(value))
    }

    pub fn constant(&self, value: Linear) -> Option<Int> {
        let range = self.range(value);
        (range.low == range.high).then_some(range.low)
    }

    pub fn stride(&self, value: Linear) -> Stride {
        self.difference_stride(value.plus, value.minus).shifted(value.offset)
    }

    fn difference_stride(&self, plus: Dim, minus: Dim) -> Stride {
        let (of_plus, of_minus) = (self.strides[plus.0], self.strides[minus.0]);
        match (plus, minus) {
            _ if of_plus == of_minus && of_plus == Stride::ANY => Stride::ANY,
            (_, Dim::ZERO) => of_plus,
            (Dim::ZERO, _) => Stride::of(-of_minus.residue(), of_minus.modulus()),
            _ => of_plus.minus(of_minus),
        }
    }

    fn round_down(&self, plus: Dim, minus: Dim, bound: Int) -> Int {
        match bound {
            UNBOUNDED => bound,
            _ => self.difference_stride(plus, minus).round_down(bound),
        }
    }

    /// Keeps what has `value <= bound`. If that is nothing, gives false and leaves garbage.
    #[must_use]
    pub fn at_most(&mut self, value: Linear, bound: Int) -> bool {
        let Linear { plus, minus, offset } = value;
        let bound = self.round_down(plus, minus, sum(bound, -offset));
        if bound >= self.bound(plus, minus) {
            return true;
        }
        if sum(bound, self.bound(minus, plus)) < 0 {
            return false;
        }
        let size = self.size();
        for row in 0..size {
            let to_minus = sum(self.bounds[row * size + plus.0], bound);
            for column in 0..size {
                let through = sum(to_minus, self.bounds[minus.0 * size + column]);
                let entry = &mut self.bounds[row * size + column];
                *entry = through.min(*entry);
            }
        }
        self.is_consistent()
    }

    #[must_use]
    pub fn within(&mut self, value: Linear, range: Interval) -> bool {
        self.at_most(value, range.high) && self.at_most(value.negated(), -range.low)
    }

    /// This zone with `value` in `range`, unless that is empty.
    pub fn with(&self, value: Linear, range: Interval) -> Option<Self> {
        let known = self.range(value);
        if known.high < range.low || range.high < known.low {
            return None;
        }
        let mut zone = self.clone();
        zone.within(value, range).then_some(zone)
    }

    /// Keeps what has `term` in `stride`, or more if the zone cannot say that.
    #[must_use]
    pub fn in_stride(&mut self, term: Term, stride: Stride) -> bool {
        if let Some(value) = self.constant(term.into()) {
            return Stride::of(value, stride.modulus()) == stride;
        }
        let (known, stride) = (&mut self.strides[term.dim.0], stride.shifted(-term.offset));
        if !known.meets(stride) {
            return false;
        }
        if stride.modulus() > known.modulus() {
            *known = stride;
        }
        let range = self.range(term.into());
        range.low <= range.high
    }

    /// A term that equals `value`, as far as a zone can say so.
    pub fn term(&mut self, value: Linear) -> Term {
        if let Some(constant) = self.constant(value) {
            return Term::exactly(constant);
        }
        if value.minus == Dim::ZERO {
            return Term { dim: value.plus, offset: value.offset };
        }
        self.add(self.range(value), self.stride(value))
    }

    /// The bounds on all differences of `terms`, row by row.
    pub fn project(&self, terms: &[Term]) -> Box<[Int]> {
        let row = |a: Term| terms.iter().map(move |&b| self.greatest(a.minus(b)));
        let mut bounds = Vec::with_capacity(terms.len().pow(2));
        terms.iter().for_each(|&a| bounds.extend(row(a)));
        bounds.into()
    }

    /// Adds what [`Zone::project`] gave for terms that are now these unknowns.
    pub fn meet(&mut self, dims: &[Dim], bounds: &[Int]) {
        if dims.len() < 2 {
            return;
        }
        let size = self.size();
        for (plus, row) in dims.iter().zip(bounds.chunks(dims.len())) {
            for (minus, &bound) in dims.iter().zip(row) {
                let entry = &mut self.bounds[plus.0 * size + minus.0];
                *entry = bound.min(*entry);
            }
        }
    }

    /// Makes the bounds tight. Gives false if the zone is empty.
    #[must_use]
    pub fn close(&mut self) -> bool {
        let size = self.size();
        for via in (0..size).filter(|_| size > 1) {
            for row in (0..size).filter(|&row| row != via) {
                let first = self.bounds[row * size + via];
                for column in (0..size).filter(|_| first != UNBOUNDED) {
                    let through = sum(first, self.bounds[via * size + column]);
                    let entry = &mut self.bounds[row * size + column];
                    *entry = through.min(*entry);
                }
            }
            if !self.is_consistent() {
                return false;
            }
        }
        true
    }

    /// For two zones with the same unknowns and strides.
    pub fn covers(&self, other: &Self) -> bool {
        self.bounds.iter().zip(&other.bounds).all(|(own, other)| own >= other)
    }

    fn is_consistent(&self) -> bool {
        self.bounds.iter().step_by(self.size() + 1).all(|&bound| bound >= 0)
    }
}
