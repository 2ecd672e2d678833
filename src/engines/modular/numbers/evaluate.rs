//! Expressions over a zone. A comparison or a wrap splits the zone, so that in each part the
//! result is a linear term.

use super::bits;
use super::stride::Stride;
use super::zone::{Cases, Linear, Term, UNBOUNDED, Zone};
use crate::engines::modular::analysis::MAX_MODULUS;
use crate::engines::modular::failure::Failure;
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::Budget;
use crate::system::{Expr, ExprId, Exprs, Reg};
use smallvec::{SmallVec, smallvec};

/// Each case becomes a state, so an attempt with more for one expression would not end in any time.
const MAX_CASES: usize = 1024;
/// Closing a zone takes cubic time, and is done for each step.
const MAX_UNKNOWNS: usize = 96;
/// A range of at most this many values, quotients or wraps is tried one by one: two bits' worth.
const FEW: Int = 4;
/// Numbers up to here can be added without thought. Larger ones are only computed exactly.
const NARROW: Interval = Interval::new(-(1 << 100), 1 << 100);

pub struct Evaluator<'a> {
    pub exprs: &'a Exprs,
    pub registers: &'a [(Reg, Term)],
    pub budget: &'a Budget,
}

impl Evaluator<'_> {
    pub fn cases(&self, expr: ExprId, mut zone: Zone) -> Result<Cases, Failure> {
        self.budget.spend(zone.size())?;
        if zone.size() > MAX_UNKNOWNS || !NARROW.covers(self.exprs.range(expr)) {
            return Err(Failure::TooLarge);
        }
        let is_wide = |operand| !NARROW.covers(self.exprs.range(operand));
        let mut cases = Cases::new();
        match self.exprs[expr] {
            Expr::Const(value) => cases.push((zone, Linear::exactly(value))),
            Expr::Reg(reg, _) => cases.push((zone, self.register(reg).into())),
            Expr::Binary(_, a, b) | Expr::Wrap(a @ b, _) if is_wide(a) || is_wide(b) => {
                let range = self.exactly(expr).map_or(self.exprs.range(expr), Interval::point);
                let value = zone.add(range, Stride::ANY);
                cases.push((zone, value.into()));
            }
            Expr::Wrap(a, domain) => {
                for (zone, value) in self.cases(a, zone)? {
                    wrap(zone, value, domain, &mut cases);
                }
            }
            Expr::Binary(op @ (Operator::And | Operator::Or), a, b) => {
                for (zone, left) in self.truths(a, zone)? {
                    if (left == Linear::exactly(1)) == (op == Operator::Or) {
                        cases.push((zone, left));
                    } else {
                        cases.extend(self.truths(b, zone)?);
                    }
                }
            }
            Expr::Binary(op, a, b) => {
                for (zone, left) in self.cases(a, zone)? {
                    for (zone, right) in self.cases(b, zone)? {
                        binary(op, zone, left, right, &mut cases);
                    }
                    if cases.len() > MAX_CASES {
                        break;
                    }
                }
            }
        }
        if cases.len() > MAX_CASES { Err(Failure::TooLarge) } else { Ok(cases) }
    }

    /// The cases of `expr != 0`, each exactly 0 or 1.
    pub fn truths(&self, expr: ExprId, zone: Zone) -> Result<Cases, Failure> {
        let mut cases = Cases::new();
        for (zone, value) in self.cases(expr, zone)? {
            compare(Operator::Ne, zone, value, &mut cases);
        }
        Ok(cases)
    }

    fn register(&self, reg: Reg) -> Term {
        let found = self.registers.iter().find(|&&(other, _)| other == reg);
        found.expect("a register that is evaluated is live").1
    }

    fn exactly(&self, expr: ExprId) -> Option<Int> {
        match self.exprs[expr] {
            Expr::Const(value) => Some(value),
            Expr::Reg(reg, _) => {
                let term = self.register(reg);
                (term == Term::exactly(term.offset)).then_some(term.offset)
            }
            Expr::Binary(op, a, b) => Some(op.apply(self.exactly(a)?, self.exactly(b)?)),
            Expr::Wrap(a, domain) => Some(domain.wrap(self.exactly(a)?)),
        }
    }
}

/// Adds the cases of `value`, reduced into `domain`.
pub fn wrap(mut zone: Zone, value: Linear, domain: Interval, cases: &mut Cases) {
    let (range, size) = (zone.range(value), domain.size());
    if domain.covers(range) {
        return cases.push((zone, value));
    }
    let [first, last] = [range.low, range.high].map(|end| (end - domain.low).div_euclid(size));
    if last - first >= FEW {
        let result = zone.add(domain, Stride::ANY);
        return cases.push((zone, result.into()));
    }
    for wrapped in (first..=last).map(|turns| value.shifted(-turns * size)) {
        cases.extend(zone.with(wrapped, domain).map(|zone| (zone, wrapped)));
    }
}

/// Adds the cases of `difference op 0`.
fn compare(op: Operator, zone: Zone, difference: Linear, cases: &mut Cases) {
    let truth = |value| Linear::exactly(op.apply(value, 0));
    let range = zone.range(difference);
    if truth(range.low) == truth(range.high) && (!range.contains(0) || truth(0) == truth(range.low))
    {
        return cases.push((zone, truth(range.low)));
    }
    let parts: SmallVec<[_; 3]> = match op {
        Operator::Lt | Operator::Ge => smallvec![(-UNBOUNDED, -1), (0, UNBOUNDED)],
        Operator::Le | Operator::Gt => smallvec![(-UNBOUNDED, 0), (1, UNBOUNDED)],
        _ => smallvec![(-UNBOUNDED, -1), (0, 0), (1, UNBOUNDED)],
    };
    for (low, high) in parts {
        cases.extend(zone.with(difference, Interval::new(low, high)).map(|it| (it, truth(low))));
    }
}

fn binary(op: Operator, mut zone: Zone, a: Linear, b: Linear, cases: &mut Cases) {
    use Operator::*;
    let (of_a, of_b) = (zone.range(a), zone.range(b));
    if of_a.low > of_a.high || of_b.low > of_b.high {
        // Only its strides show that this zone is empty.
        return;
    }
    let fixed = |value, range: Interval| match range.low == range.high {
        true => (Linear::exactly(range.low), Some(range.low)),
        false => (value, None),
    };
    let ((a, left), (b, right)) = (fixed(a, of_a), fixed(b, of_b));
    let value = match (op, left, right) {
        // Operands that the zone allows and their own ranges do not.
        (_, Some(left), Some(right)) if !NARROW.contains(op.apply(left, right)) => return,
        (_, Some(left), Some(right)) => Linear::exactly(op.apply(left, right)),
        (Add, ..) => add(&mut zone, a, b),
        (Sub, ..) => add(&mut zone, a, b.negated()),
        (Eq | Ne | Lt | Le | Gt | Ge, ..) => {
            let difference = add(&mut zone, a, b.negated());
            return compare(op, zone, difference, cases);
        }
        (Mul | BitAnd | BitOr | BitXor, Some(_), None) => return binary(op, zone, b, a, cases),
        (Mul | Div, _, Some(1)) => a,
        (Mul | Div | Rem, _, Some(0)) => Linear::exactly(0),
        (BitAnd | BitOr | BitXor, _, Some(mask)) => {
            let x = zone.term(a);
            return bits::apply(op, zone, x, mask, cases);
        }
        (Rem, _, Some(divisor)) => return remainder(zone, a, divisor.abs(), cases),
        (Div, _, Some(divisor)) if divisor > 0 => return quotient(zone, a, divisor, cases),
        _ if let Some((x, range)) = [(a, of_a), (b, of_b)]
            .into_iter()
            .find(|(_, range)| (2..=FEW).contains(&range.size())) =>
        {
            let zones = (range.low..=range.high).filter_map(|it| zone.with(x, Interval::point(it)));
            return zones.for_each(|zone| binary(op, zone, a, b, cases));
        }
        (BitAnd | BitOr | BitXor, ..) => zone.add(bits::bounds(op, of_a, of_b), Stride::ANY).into(),
        _ => {
            // The expression's own range is narrow, whatever the zone knows of its operands.
            let range = op.range(of_a, of_b).filter(|&range| NARROW.covers(range));
            let factor = right.filter(|it| op == Mul && (1..=MAX_MODULUS).contains(it));
            zone.add(range.unwrap_or(NARROW), Stride::of(0, factor.unwrap_or(1))).into()
        }
    };
    cases.push((zone, value));
}

fn add(zone: &mut Zone, a: Linear, b: Linear) -> Linear {
    a.plus(b).unwrap_or_else(|| {
        let (of_a, of_b) = (zone.range(a), zone.range(b));
        let range = Interval::new(of_a.low + of_b.low, of_a.high + of_b.high);
        let result = Linear::from(zone.add(range, zone.stride(a).minus(zone.stride(b.negated()))));
        for (operand, other) in [(a, of_b), (b, of_a)] {
            if let Some(tighter) =
                result.plus(operand.negated()).and_then(|it| zone.with(it, other))
            {
                *zone = tighter;
            }
        }
        result
    })
}

fn remainder(mut zone: Zone, value: Linear, divisor: Int, cases: &mut Cases) {
    let (stride, remainders) = (zone.stride(value), Interval::new(0, divisor - 1));
    if stride.modulus() % divisor == 0 {
        return cases.push((zone, Linear::exactly(stride.residue() % divisor)));
    }
    if divisor > MAX_MODULUS {
        return wrap(zone, value, remainders, cases);
    }
    let term = zone.term(value);
    for remainder in 0..divisor {
        let mut zone = zone.clone();
        if zone.in_stride(term, Stride::of(remainder, divisor)) {
            cases.push((zone, Linear::exactly(remainder)));
        }
    }
}

fn quotient(mut zone: Zone, value: Linear, divisor: Int, cases: &mut Cases) {
    let range = zone.range(value);
    let [first, last] = [range.low, range.high].map(|end| end.div_euclid(divisor));
    if last - first >= FEW {
        let result = zone.add(Interval::new(first, last), Stride::ANY);
        return cases.push((zone, result.into()));
    }
    for result in first..=last {
        let dividends = Interval::new(result * divisor, (result + 1) * divisor - 1);
        cases.extend(zone.with(value, dividends).map(|zone| (zone, Linear::exactly(result))));
    }
}
