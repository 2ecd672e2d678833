//! Floats as bits.

use crate::llvm::ir::Scalar;

/// Every `float` is a `double` too.
pub fn decode(ty: Scalar, bits: u128) -> f64 {
    match ty {
        Scalar::Float => f32::from_bits(bits as u32).into(),
        _ => f64::from_bits(bits as u64),
    }
}

/// A `double` has over twice the digits of a `float`, so to round a sum, a product, a quotient or a
/// root first to the one and then to the other gives what rounding once does.
pub fn encode(ty: Scalar, number: f64) -> u128 {
    match ty {
        Scalar::Float => (number as f32).to_bits().into(),
        _ => number.to_bits().into(),
    }
}

/// The integer part of `number`, clamped to `ty`, and whether it was in range.
pub fn truncate(number: f64, ty: Scalar, signed: bool) -> (u128, bool) {
    let whole = number.trunc();
    let limit = 2_f64.powi(ty.bits().cast_signed() - i32::from(signed));
    if signed {
        let most = (ty.mask() >> 1).cast_signed();
        let clamped = (whole as i128).clamp(-most - 1, most);
        (clamped.cast_unsigned() & ty.mask(), -limit <= whole && whole < limit)
    } else {
        ((whole as u128).min(ty.mask()), 0.0 <= whole && whole < limit)
    }
}
