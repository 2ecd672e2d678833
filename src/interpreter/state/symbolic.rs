//! Values that stand for a number which depends on the time.
//!
//! Such a value is the number of a [`Linear`] form, written so that it can be copied through memory
//! as any other is. Each byte has its lowest bit both set and undefined, as no known value has. Its
//! other bits hold a part of the number, and its other undefined bits its place and the value's size.

use super::linear::{self, Linear};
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
    /// Each is at least 0.
    pub constraints: Vec<Linear>,
    /// When the clock was read and sleeps have ended, in nanoseconds. Each is constrained to follow
    /// the one before.
    pub moments: Vec<Linear>,
}

impl Timeline {
    pub fn now(&self) -> Linear {
        self.moments.last().cloned().unwrap_or_default()
    }

    /// Forgets what `other`, which has the same moments, does not know. That a deadline has passed is
    /// known to each in other words, as it has compared seconds or also nanoseconds, and is kept.
    pub fn merge(&mut self, other: &Self) {
        debug_assert_eq!(self.moments, other.moments);
        if self.covers(other) {
            return;
        }
        let elapsed = |earlier: &Linear| {
            let elapsed = self.now().plus(-1, earlier)?;
            let [ours, theirs] =
                [&*self, other].map(|it| linear::lower_bound(&it.constraints, &elapsed));
            elapsed.plus(-1, &ours.min(theirs).filter(|&least| least > 1)?.into())
        };
        let differs =
            |it: &&Linear| !(self.constraints.contains(it) && other.constraints.contains(it));
        let disputed: Vec<_> = self
            .constraints
            .iter()
            .chain(&other.constraints)
            .filter(differs)
            .flat_map(|it| it.terms.keys())
            .collect();
        let is_disputed = |moment: &&Linear| moment.terms.keys().any(|it| disputed.contains(&it));
        let mut kept: Vec<_> =
            self.moments.iter().rev().skip(1).filter(is_disputed).filter_map(elapsed).collect();
        kept.extend(other.constraints.iter().filter(|it| self.entails(it)).cloned());
        self.constraints.retain(|it| other.entails(it));
        kept.retain(|it| !self.constraints.contains(it));
        self.constraints.extend(kept);
    }

    fn entails(&self, form: &Linear) -> bool {
        let contradicts =
            |opposite| linear::is_contradictory(&[&self.constraints[..], &[opposite]].concat());
        self.constraints.contains(form) || Linear::from(-1).plus(-1, form).is_some_and(contradicts)
    }

    /// Whether `other` is no earlier, and allows no more.
    pub fn covers(&self, other: &Self) -> bool {
        other.moments.starts_with(&self.moments)
            && self.constraints.iter().all(|it| other.constraints.contains(it))
    }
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
