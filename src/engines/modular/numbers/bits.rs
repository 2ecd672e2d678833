//! `&`, `|` and `^` of an unknown with a constant.
//!
//! A range fixes the high bits of a number, and a stride the low ones. If the constant treats all
//! the bits between them alike, the result is a constant, or the number plus a constant.

use super::stride::Stride;
use super::zone::{Cases, Linear, Term, Zone};
use crate::engines::modular::analysis::MAX_MODULUS;
use crate::support::arith::{Int, Interval, Operator};

/// The most parts that a range is split into, so that the constant's high bits are decided. That is
/// enough for four flags above a count.
const MAX_BLOCKS: Int = 16;

/// Adds the cases of `x op mask` to `cases`.
pub fn apply(op: Operator, zone: Zone, x: Term, mask: Int, cases: &mut Cases) {
    let (range, stride) = (zone.range(x.into()), zone.stride(x.into()));
    if range.low > range.high {
        return;
    }
    if range.low < 0 && range.high >= 0 {
        let halves = [Interval::new(range.low, -1), Interval::new(0, range.high)];
        let zones = halves.into_iter().filter_map(|half| zone.with(x.into(), half));
        return zones.for_each(|zone| apply(op, zone, x, mask, cases));
    }
    let low = stride.modulus().trailing_zeros();
    let high = Int::BITS - (range.low ^ range.high).leading_zeros();
    let unknown = if low < high { (1 << high) - (1 << low) } else { 0 };
    if mask & unknown == 0 || mask & unknown == unknown {
        // The ends of a range lie in its stride, so `range.low` has all the known bits.
        let (member, set) = (range.low & !unknown, mask & unknown != 0);
        let result = op.apply(member, mask);
        let value = match (op, set) {
            _ if unknown == 0 => Linear::exactly(result),
            (Operator::BitAnd, false) | (Operator::BitOr, true) => Linear::exactly(result),
            (Operator::BitXor, true) => Linear::from(x).negated().shifted(result + member),
            _ => Linear::from(x).shifted(result - member),
        };
        return cases.push((zone, value));
    }
    // Bit `i` is set where the mask's unknown bits `i` and `i - 1` differ.
    let changes = (mask ^ (mask << 1)) & unknown & (unknown << 1);
    let (first, last) = (changes.trailing_zeros(), changes.ilog2());
    if (range.high >> last) - (range.low >> last) < MAX_BLOCKS {
        for block in range.low >> last..=range.high >> last {
            let block = Interval::new(block << last, ((block + 1) << last) - 1);
            zone.with(x.into(), block).into_iter().for_each(|zone| apply(op, zone, x, mask, cases));
        }
    } else if 1 << first <= MAX_MODULUS && (stride.modulus() as u8).is_power_of_two() {
        for residue in 0..1 << first {
            let mut zone = zone.clone();
            if zone.in_stride(x, Stride::of(residue, 1 << first)) {
                apply(op, zone, x, mask, cases);
            }
        }
    } else {
        let mut zone = zone;
        let result = zone.add(bounds(op, range, Interval::point(mask)), Stride::ANY);
        cases.push((zone, result.into()));
    }
}

/// Bounds the result of a bitwise operator.
pub fn bounds(op: Operator, a: Interval, b: Interval) -> Interval {
    let least_high = [a, b].iter().filter(|it| it.low >= 0).map(|it| it.high).min();
    match (op, least_high) {
        (Operator::BitAnd, Some(high)) => Interval::new(0, high),
        _ => op.range(a, b).expect("operands are far from the limits of `Int`"),
    }
}
