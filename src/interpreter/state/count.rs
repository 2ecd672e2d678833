//! Counts of rounds that have become so large that only that matters.
//!
//! A back-off may count on for ever, and only ask whether it is past some limit. Such a count is
//! *widened*: it stands for every number from a power of two up to [`LIMIT`]. What gives the same for
//! all of those goes on, and anything else makes the machine widen later, and at last not at all.
//! No known value has a bit that is both set and undefined, and this has one in each of its 4 bytes.

use crate::llvm::concrete::{self, Intrinsic, Value};
use crate::llvm::ir::{Binary, Comparison, Rmw, Scalar};

/// Proofs assume that no count gets here.
const LIMIT: u128 = (1 << 31) - 1;
/// So that it takes over 2^24 steps to get there.
const MAX_STEP: u128 = 64;
const MARK: u128 = 0x0101_0100;
const LANE: u128 = 0xffff_ffff;

/// Whether it has a part of a widened count or of a symbolic value.
#[inline]
pub fn is_abstract(value: Value) -> bool {
    value.bits & value.undefined != 0
}

/// Whether it has a part of a widened count, whose bytes are undefined throughout.
#[inline]
pub fn is_widened(value: Value) -> bool {
    is_abstract(value)
        && value
            .bits
            .to_le_bytes()
            .into_iter()
            .zip(value.undefined.to_le_bytes())
            .any(|it| matches!(it, (1.., u8::MAX)))
}

/// The low bits that fit `ty`, for a value that is only moved.
#[inline]
pub fn carry(value: Value, ty: Scalar) -> Value {
    Value { bits: value.bits & ty.mask(), undefined: value.undefined & ty.mask() }
}

/// The least number that a widened count stands for.
pub fn floor(value: Value) -> Option<u128> {
    (value.undefined == LANE && value.bits & !31 == MARK).then(|| 1 << (value.bits & 31))
}

/// The widened form of `new`, if it is one step on from `old` and at least `2^power`.
pub fn widen(old: Value, new: Value, power: u32) -> Option<Value> {
    let (old, new) = (old.known()?, new.known()?);
    ((1 << power..1 << 24).contains(&new) && (1..=MAX_STEP).contains(&new.checked_sub(old)?))
        .then_some(Value { bits: MARK | u128::from(power), undefined: LANE })
}

/// As [`Value::covers`], where `old` is widened.
pub fn covers(old: Value, new: Value) -> bool {
    (0..4).all(|lane| {
        let [old, new] = [old, new].map(|it| Value {
            bits: it.bits >> (32 * lane) & LANE,
            undefined: it.undefined >> (32 * lane) & LANE,
        });
        match (floor(old), new.known()) {
            (Some(floor), Some(number)) => (floor..=LIMIT).contains(&number),
            _ if is_abstract(old) => old == new,
            _ => old.covers(new),
        }
    })
}

/// The widened one of two operands, the other, and what `operate` gives at both ends of the range.
fn ends<T>(
    ty: Scalar,
    (left, right): (Value, Value),
    operate: impl Fn(Value, Value) -> T,
) -> Option<(Value, u128, [T; 2])> {
    let (count, other) = if is_abstract(left) { (left, right) } else { (right, left) };
    let at = |end: u128| match is_abstract(left) {
        true => operate(Value::new(end), right),
        false => operate(left, Value::new(end)),
    };
    (ty.bits() >= 32).then_some((count, other.known()?, [floor(count)?, LIMIT].map(at)))
}

pub fn binary(operator: Binary, ty: Scalar, left: Value, right: Value) -> Option<Value> {
    let (count, step, _) = ends(ty, (left, right), |_, _| ())?;
    (operator == Binary::Add && step <= MAX_STEP).then_some(count)
}

pub fn compare(comparison: Comparison, ty: Scalar, left: Value, right: Value) -> Option<Value> {
    let (count, other, [low, _]) =
        ends(ty, (left, right), |a, b| concrete::compare(comparison, ty, a, b))?;
    (!(floor(count)?..=LIMIT).contains(&other)).then_some(low)
}

pub fn resize(from: Scalar, into: Scalar, value: Value) -> Option<Value> {
    let fits = |ty| matches!(ty, Scalar::Int(32..));
    floor(value).filter(|_| fits(from) && fits(into)).map(|_| value)
}

pub fn intrinsic(
    intrinsic: Intrinsic,
    arguments: &[Value],
    ty: Scalar,
    into: Scalar,
) -> Option<[Value; 2]> {
    let &[left, right] = arguments else { return None };
    match intrinsic {
        Intrinsic::Overflowing { operator, .. } | Intrinsic::Saturating { operator, .. } => {
            Some([binary(operator, ty, left, right)?, Value::ZERO])
        }
        Intrinsic::ThreeWay { .. } | Intrinsic::Fold(Rmw::Min | Rmw::UMin) => {
            let (.., [low, high]) =
                ends(ty, (left, right), |a, b| intrinsic.evaluate(&[a, b], ty, into))?;
            low.filter(|_| low == high)
        }
        _ => None,
    }
}
