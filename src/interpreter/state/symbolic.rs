//! Values that stand for a number which depends on the time.
//!
//! Such a value is the number of a [`Linear`] form, written so that it can be copied through memory
//! as any other is. Each byte has its lowest bit both set and undefined, as no known value has. Its
//! other bits hold a part of the number, and its other undefined bits its place and the value's size.

use super::linear::Linear;
use crate::llvm::concrete::Value;
use crate::llvm::ir::Scalar;
use crate::support::intern::id;

id!(
    /// It must fit the 7 bits that each of 4 bytes has for it.
    pub FormId
);

/// What is known of the times that a thread has seen.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Timeline {
    /// Each is at least 0. They are only ever added to, also whenever `now` changes.
    pub constraints: Vec<Linear>,
    /// The latest moment, in nanoseconds, once the clock has been read.
    pub now: Option<Linear>,
}

/// Whether it has a byte of a symbolic value. Those of a widened count are undefined throughout.
#[inline]
pub fn is_symbolic(value: Value) -> bool {
    value.bits & value.undefined != 0
        && (value.bits.to_le_bytes().into_iter().zip(value.undefined.to_le_bytes()))
            .any(|(bits, undefined)| bits & undefined & 1 == 1 && undefined != u8::MAX)
}

/// `None` if `ty` has no room for it.
pub fn encode(FormId(id): FormId, ty: Scalar) -> Option<Value> {
    let (mut bits, mut undefined) = ([0; 16], [0; 16]);
    for place in 0..ty.bytes() as usize {
        bits[place] = ((id >> (7 * (place % 4))) as u8) << 1 | 1;
        undefined[place] = (ty.bytes().ilog2() as u8) << 5 | (place as u8) << 1 | 1;
    }
    let [bits, undefined] = [bits, undefined].map(u128::from_le_bytes);
    (matches!(ty.bits(), 32 | 64 | 128) && id >> 28 == 0).then_some(Value { bits, undefined })
}

/// `None` unless `value` is one symbolic value of this type, whole.
pub fn decode(value: Value, ty: Scalar) -> Option<FormId> {
    let bytes = value.bits.to_le_bytes();
    let id = FormId(bytes[..4].iter().rev().fold(0, |high, byte| high << 7 | u32::from(byte >> 1)));
    (encode(id, ty)? == value).then_some(id)
}
