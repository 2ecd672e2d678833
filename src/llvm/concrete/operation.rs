//! Instructions that only compute. An undefined bit spreads to those that depend on it.

use super::Value;
use super::float::{decode, encode, truncate};
use crate::llvm::ir::{Binary, Cast, Comparison, FloatComparison, Rmw, Scalar};
use std::cmp::Ordering;

/// `None` for a division that traps, or whose divisor is undefined.
#[inline(always)]
pub fn binary(operator: Binary, ty: Scalar, left: Value, right: Value) -> Option<Value> {
    let (left, right) = (left.fit(ty), right.fit(ty));
    let (a, b, doubt) = (left.bits, right.bits, left.undefined | right.undefined);
    let carried = doubt | doubt.wrapping_neg();
    let all = if doubt == 0 { 0 } else { u128::MAX };
    let float = |operate: fn(f64, f64) -> f64| encode(ty, operate(decode(ty, a), decode(ty, b)));
    let (bits, undefined) = match operator {
        Binary::Add => (a.wrapping_add(b), carried),
        Binary::Sub => (a.wrapping_sub(b), carried),
        Binary::Mul => (a.wrapping_mul(b), carried),
        Binary::UDiv => (a.checked_div(right.known()?)?, all),
        Binary::URem => (a.checked_rem(right.known()?)?, all),
        Binary::SDiv | Binary::SRem => {
            let (a, b) = (ty.signed(a), ty.signed(right.known()?));
            let quotient = a.checked_div(b).filter(|&it| ty.signed(it.cast_unsigned()) == it)?;
            (if operator == Binary::SDiv { quotient } else { a % b }.cast_unsigned(), all)
        }
        Binary::Shl | Binary::LShr | Binary::AShr
            if right.undefined != 0 || b >= ty.bits().into() =>
        {
            (0, u128::MAX)
        }
        Binary::Shl => (a << b, left.undefined << b),
        Binary::LShr => (a >> b, left.undefined >> b),
        Binary::AShr => {
            ((ty.signed(a) >> b).cast_unsigned(), (ty.signed(left.undefined) >> b).cast_unsigned())
        }
        Binary::And => (a & b, doubt & (a | left.undefined) & (b | right.undefined)),
        Binary::Or => (a | b, doubt & !(a | b)),
        Binary::Xor => (a ^ b, doubt),
        Binary::FAdd => (float(|a, b| a + b), all),
        Binary::FSub => (float(|a, b| a - b), all),
        Binary::FMul => (float(|a, b| a * b), all),
        Binary::FDiv => (float(|a, b| a / b), all),
        Binary::FRem => (float(|a, b| a % b), all),
    };
    Some(Value::fitted(ty, bits, undefined))
}

/// It is defined if the defined bits settle it.
#[inline(always)]
pub fn compare(comparison: Comparison, ty: Scalar, left: Value, right: Value) -> Value {
    use Comparison::{Eq, Ne, Sge, Sgt, Sle, Slt, Uge, Ugt, Ule, Ult};
    let (left, right) = (left.fit(ty), right.fit(ty));
    let holds = |order: Ordering| match comparison {
        Eq => order.is_eq(),
        Ne => order.is_ne(),
        Ult | Slt => order.is_lt(),
        Ule | Sle => order.is_le(),
        Ugt | Sgt => order.is_gt(),
        Uge | Sge => order.is_ge(),
    };
    let sign = u128::from(matches!(comparison, Slt | Sle | Sgt | Sge)) << (ty.bits() - 1);
    let (a, b, doubt) = (left.bits ^ sign, right.bits ^ sign, left.undefined | right.undefined);
    if doubt == 0 || matches!(comparison, Eq | Ne) && (a ^ b) & !doubt != 0 {
        return Value::new(holds(a.cmp(&b)));
    }
    let lowest = holds((a & !left.undefined).cmp(&(b | right.undefined)));
    let highest = holds((a | left.undefined).cmp(&(b & !right.undefined)));
    if lowest == highest && !matches!(comparison, Eq | Ne) {
        Value::new(lowest)
    } else {
        Value::poison(Scalar::BOOL)
    }
}

pub fn compare_floats(comparison: FloatComparison, ty: Scalar, left: Value, right: Value) -> Value {
    let (Some(a), Some(b)) = (left.known(), right.known()) else {
        return Value::poison(Scalar::BOOL);
    };
    Value::new(match decode(ty, a).partial_cmp(&decode(ty, b)) {
        Some(Ordering::Less) => comparison.less,
        Some(Ordering::Equal) => comparison.equal,
        Some(Ordering::Greater) => comparison.greater,
        None => comparison.unordered,
    })
}

#[inline]
pub fn cast(cast: Cast, from: Scalar, into: Scalar, value: Value) -> Value {
    let Value { bits, undefined } = value.fit(from);
    let extended = |bits| from.signed(bits).cast_unsigned();
    match (cast, into) {
        (Cast::Resize, _) => Value::fitted(into, bits, undefined),
        (Cast::SignExtend, _) => Value::fitted(into, extended(bits), extended(undefined)),
        _ if undefined != 0 => Value::poison(into),
        (Cast::FloatToFloat, _) => Value::new(encode(into, decode(from, bits))),
        (Cast::FloatToUnsigned | Cast::FloatToSigned, _) => {
            match truncate(decode(from, bits), into, cast == Cast::FloatToSigned) {
                (whole, true) => Value::new(whole),
                (_, false) => Value::poison(into),
            }
        }
        (Cast::UnsignedToFloat, Scalar::Float) => Value::new((bits as f32).to_bits()),
        (Cast::UnsignedToFloat, _) => Value::new((bits as f64).to_bits()),
        (Cast::SignedToFloat, Scalar::Float) => Value::new((from.signed(bits) as f32).to_bits()),
        (Cast::SignedToFloat, _) => Value::new((from.signed(bits) as f64).to_bits()),
    }
}

#[inline]
pub fn select(ty: Scalar, condition: Value, then: Value, otherwise: Value) -> Value {
    if condition.undefined & 1 != 0 {
        let doubt = then.undefined | otherwise.undefined | (then.bits ^ otherwise.bits);
        Value::fitted(ty, then.bits, doubt)
    } else if condition.bits & 1 == 1 {
        then
    } else {
        otherwise
    }
}

/// What `atomicrmw` writes over `old`.
pub fn modify(operator: Rmw, ty: Scalar, old: Value, value: Value) -> Value {
    let apply = |operator, a, b| binary(operator, ty, a, b).unwrap_or(Value::poison(ty));
    let keep_if = |comparison| select(ty, compare(comparison, ty, old, value), old, value);
    let float = |pick: fn(f64, f64) -> f64| match (old.known(), value.known()) {
        (Some(a), Some(b)) => Value::new(encode(ty, pick(decode(ty, a), decode(ty, b)))),
        _ => Value::poison(ty),
    };
    match operator {
        Rmw::Xchg => value.fit(ty),
        Rmw::Add => apply(Binary::Add, old, value),
        Rmw::Sub => apply(Binary::Sub, old, value),
        Rmw::And => apply(Binary::And, old, value),
        Rmw::Nand => apply(Binary::Xor, apply(Binary::And, old, value), Value::new(u128::MAX)),
        Rmw::Or => apply(Binary::Or, old, value),
        Rmw::Xor => apply(Binary::Xor, old, value),
        Rmw::Max => keep_if(Comparison::Sge),
        Rmw::Min => keep_if(Comparison::Sle),
        Rmw::UMax => keep_if(Comparison::Uge),
        Rmw::UMin => keep_if(Comparison::Ule),
        Rmw::FAdd => apply(Binary::FAdd, old, value),
        Rmw::FSub => apply(Binary::FSub, old, value),
        Rmw::FMax => float(f64::max),
        Rmw::FMin => float(f64::min),
    }
}
