//! The contents of a register.

use crate::llvm::ir::Scalar;

/// Up to 128 bits, each of which is 0, 1 or undefined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Value {
    /// Zero-extended, and 0 where undefined.
    pub bits: u128,
    /// The bits that were never written, or that come from `undef` or `poison`.
    pub undefined: u128,
}

impl Value {
    pub const ZERO: Self = Self { bits: 0, undefined: 0 };
    pub const UNDEFINED: Self = Self { bits: 0, undefined: u128::MAX };

    pub fn new(bits: impl Into<u128>) -> Self {
        Self { bits: bits.into(), undefined: 0 }
    }

    /// The low bits that fit `ty`.
    #[inline]
    pub fn fitted(ty: Scalar, bits: u128, undefined: u128) -> Self {
        Self { bits: bits & !undefined & ty.mask(), undefined: undefined & ty.mask() }
    }

    #[inline]
    pub fn poison(ty: Scalar) -> Self {
        Self { bits: 0, undefined: ty.mask() }
    }

    #[inline]
    pub fn fit(self, ty: Scalar) -> Self {
        Self::fitted(ty, self.bits, self.undefined)
    }

    /// The bits, if all are defined.
    #[inline]
    pub fn known(self) -> Option<u128> {
        (self.undefined == 0).then_some(self.bits)
    }

    /// Whether `other` only defines more bits. A run that goes on with `self` then either does what
    /// one with `other` does, or fails by using an undefined bit.
    pub fn covers(self, other: Self) -> bool {
        ((self.bits ^ other.bits) | other.undefined) & !self.undefined == 0
    }
}
