//! Terms as circuits: integers in two's complement, each as wide as its range needs.

use super::circuit::{Circuit, Lit};
use super::term::{Term, greater};
use crate::support::arith::{Int, Interval, Operator};

/// Bits from the lowest. The last is the sign, and stands for all above it.
#[derive(Clone)]
pub struct Word(Vec<Lit>);

impl Word {
    pub fn constant(circuit: &Circuit<'_>, value: Int) -> Self {
        let bits = 0..=Interval::point(value).bits();
        Self(bits.map(|bit| circuit.constant(value >> bit & 1 == 1)).collect())
    }

    /// Any member of `range`.
    pub fn unknown(circuit: &mut Circuit<'_>, range: Interval) -> Self {
        let word = Self::inputs(circuit, range.bits() as usize + 1).within(circuit, range);
        let [low, high] = [range.low, range.high].map(|end| Self::constant(circuit, end));
        for outside in [word.is_below(circuit, &low), high.is_below(circuit, &word)] {
            circuit.require(&[!outside]);
        }
        word
    }

    fn inputs(circuit: &mut Circuit<'_>, width: usize) -> Self {
        Self((0..width).map(|_| circuit.input()).collect())
    }

    fn of_test(circuit: &Circuit<'_>, test: Lit) -> Self {
        Self(vec![test, circuit.constant(false)])
    }

    pub fn width(&self) -> usize {
        self.0.len()
    }

    pub fn bit(&self, index: usize) -> Lit {
        self.0[index.min(self.width() - 1)]
    }

    fn sign(&self) -> Lit {
        self.bit(usize::MAX)
    }

    /// The value in the solution that was found last.
    pub fn value(&self, circuit: &Circuit<'_>) -> Int {
        let bits = self.0.iter().rev().map(|&bit| Int::from(circuit.holds(bit)));
        bits.skip(1).fold(-Int::from(circuit.holds(self.sign())), |high, bit| 2 * high + bit)
    }

    /// Without the bits that no member of `range` needs.
    fn within(&self, circuit: &Circuit<'_>, range: Interval) -> Self {
        let sign = if range.low < 0 { self.sign() } else { circuit.constant(false) };
        Self((0..range.bits() as usize).map(|index| self.bit(index)).chain([sign]).collect())
    }

    /// The bits of both, as far as the wider has any.
    fn pairs<'w>(&'w self, other: &'w Self) -> impl Iterator<Item = (Lit, Lit)> + 'w {
        (0..self.width().max(other.width())).map(|index| (self.bit(index), other.bit(index)))
    }

    fn is_below(&self, circuit: &mut Circuit<'_>, other: &Self) -> Lit {
        let (last, mut below) = (self.width().max(other.width()) - 1, circuit.constant(false));
        for (index, (a, b)) in self.pairs(other).enumerate() {
            below = circuit.majority(if index < last { [!a, b, below] } else { [a, !b, below] });
        }
        below
    }

    fn differs(&self, circuit: &mut Circuit<'_>, other: &Self) -> Lit {
        self.pairs(other).fold(circuit.constant(false), |differs, (a, b)| {
            let here = circuit.xor(a, b);
            circuit.or(differs, here)
        })
    }

    fn is_set(&self, circuit: &mut Circuit<'_>) -> Lit {
        self.0.iter().fold(circuit.constant(false), |any, &bit| circuit.or(any, bit))
    }

    /// The sum, or the difference if `subtract` holds.
    fn add(&self, circuit: &mut Circuit<'_>, other: &Self, subtract: Lit) -> Self {
        let mut carry = subtract;
        let sum = self.pairs(other).chain([(self.sign(), other.sign())]).map(|(a, b)| {
            let b = circuit.xor(b, subtract);
            let half = circuit.xor(a, b);
            let bit = circuit.xor(half, carry);
            carry = circuit.majority([a, b, carry]);
            bit
        });
        Self(sum.collect())
    }

    fn multiply(&self, circuit: &mut Circuit<'_>, other: &Self) -> Self {
        let mut product = Self::constant(circuit, 0);
        for (shift, &bit) in other.0.iter().enumerate() {
            let mut row = vec![circuit.constant(false); shift];
            row.extend(self.0.iter().map(|&own| circuit.and(own, bit)));
            let is_sign = circuit.constant(shift + 1 == other.width());
            product = product.add(circuit, &Self(row), is_sign);
        }
        product
    }

    /// The Euclidean quotient and remainder; 0 if the divisor is 0.
    fn divide(&self, circuit: &mut Circuit<'_>, divisor: &Self) -> [Self; 2] {
        let [quotient, mut rest] =
            [self.width() + 1, divisor.width()].map(|it| Self::inputs(circuit, it));
        let (never, divides) = (circuit.constant(false), divisor.is_set(circuit));
        rest.0[divisor.width() - 1] = never;
        let magnitude = Self::constant(circuit, 0).add(circuit, divisor, divisor.sign());
        let total = quotient.multiply(circuit, divisor).add(circuit, &rest, never);
        let clauses = [
            [!divides, !total.differs(circuit, self)],
            [!divides, rest.is_below(circuit, &magnitude)],
            [divides, !quotient.is_set(circuit)],
            [divides, !rest.is_set(circuit)],
        ];
        clauses.iter().for_each(|clause| circuit.require(clause));
        [quotient, rest]
    }

    fn apply(&self, circuit: &mut Circuit<'_>, op: Operator, other: &Self) -> Self {
        use Operator::*;
        let test = match op {
            Add | Sub => return self.add(circuit, other, circuit.constant(op == Sub)),
            Mul => return self.multiply(circuit, other),
            Div | Rem => return self.divide(circuit, other)[usize::from(op == Rem)].clone(),
            BitAnd => return Self(self.pairs(other).map(|(a, b)| circuit.and(a, b)).collect()),
            BitOr => return Self(self.pairs(other).map(|(a, b)| circuit.or(a, b)).collect()),
            BitXor => return Self(self.pairs(other).map(|(a, b)| circuit.xor(a, b)).collect()),
            Eq | Ne => self.differs(circuit, other).apply_sign(op == Ne),
            Lt | Ge => self.is_below(circuit, other).apply_sign(op == Lt),
            Gt | Le => other.is_below(circuit, self).apply_sign(op == Gt),
            And | Or => {
                let (a, b) = (self.is_set(circuit), other.is_set(circuit));
                if op == And { circuit.and(a, b) } else { circuit.or(a, b) }
            }
        };
        Self::of_test(circuit, test)
    }

    fn wrap(&self, circuit: &mut Circuit<'_>, into: Interval) -> Self {
        let [low, size] = [into.low, into.size()].map(|value| Self::constant(circuit, value));
        let offset = self.apply(circuit, Operator::Sub, &low);
        let rest = match into.size().cast_unsigned().is_power_of_two() {
            true => offset.within(circuit, Interval::new(0, into.size() - 1)),
            false => offset.apply(circuit, Operator::Rem, &size),
        };
        rest.apply(circuit, Operator::Add, &low)
    }
}

/// Gives the word and the range of a variable or a parameter.
pub type Unknowns<'a, 'b> = dyn FnMut(&mut Circuit<'b>, &Term) -> (Word, Interval) + 'a;

fn evaluate<'b>(
    circuit: &mut Circuit<'b>,
    term: &Term,
    of: &mut Unknowns<'_, 'b>,
) -> (Word, Interval) {
    let (word, range) = match term {
        Term::Constant(value) => return (Word::constant(circuit, *value), Interval::point(*value)),
        Term::Variable(_) | Term::Parameter(_) => return of(circuit, term),
        Term::Binary(op, sides) => {
            let [(a, left), (b, right)] = sides.each_ref().map(|side| evaluate(circuit, side, of));
            let range = op.range(left, right).expect("the terms of a rule have ranges");
            (a.apply(circuit, *op, &b), range)
        }
        Term::Max(sides) => {
            let [(a, left), (b, right)] = sides.each_ref().map(|side| evaluate(circuit, side, of));
            let is_below = a.is_below(circuit, &b);
            let bits = a.pairs(&b).map(|(a, b)| circuit.choose(is_below, b, a));
            (Word(bits.collect()), greater(left, right))
        }
        Term::Wrap(inner, into) => (evaluate(circuit, inner, of).0.wrap(circuit, *into), *into),
    };
    (word.within(circuit, range), range)
}

/// Requires that `term` or one of `unless` holds.
pub fn require<'b>(
    circuit: &mut Circuit<'b>,
    term: &Term,
    unless: &[Lit],
    of: &mut Unknowns<'_, 'b>,
) {
    for conjunct in term.flattened(Operator::And) {
        let (mut options, mut clause) = (conjunct.flattened(Operator::Or), unless.to_vec());
        // An implication is a clause for each thing that it implies, which propagates best.
        let implied = options.pop_if(|last| matches!(last, Term::Binary(Operator::And, _)));
        clause.extend(options.into_iter().map(|it| evaluate(circuit, it, of).0.is_set(circuit)));
        match implied {
            Some(implied) => require(circuit, implied, &clause, of),
            None => circuit.require(&clause),
        }
    }
}
