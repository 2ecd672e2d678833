//! Registers, constants and their types.

use super::Address;

/// The type of a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    /// From 1 to 128 bits.
    Int(u8),
    Pointer,
    Float,
    Double,
    /// A float with this many bits in another format, such as `long double`. It can be moved, but
    /// arithmetic on it is [`Op::Unsupported`](super::Op::Unsupported).
    OtherFloat(u8),
}

impl Scalar {
    pub const BOOL: Self = Self::Int(1);

    #[inline]
    pub fn bits(self) -> u32 {
        // An arm for each would make a jump that is hard to predict.
        match self {
            Self::Int(bits) | Self::OtherFloat(bits) => bits.into(),
            _ => 64 >> u32::from(self == Self::Float),
        }
    }

    /// How many bytes a load or a store touches.
    #[inline]
    pub fn bytes(self) -> u32 {
        self.bits().div_ceil(8)
    }

    /// The value with all bits set.
    #[inline]
    pub fn mask(self) -> u128 {
        u128::MAX >> (128 - self.bits())
    }

    /// `bits` in two's complement.
    #[inline]
    pub fn signed(self, bits: u128) -> i128 {
        let unused = 128 - self.bits();
        (bits << unused).cast_signed() >> unused
    }
}

/// A register of a function. Only one instruction, or the edges into one block, assign it, but
/// for the address of a variable with a scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Local(pub u32);

impl Local {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Registers with consecutive numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Locals {
    pub first: u32,
    pub count: u32,
}

impl Locals {
    pub fn iter(self) -> impl ExactSizeIterator<Item = Local> + Clone {
        (self.first..self.first + self.count).map(Local)
    }
}

/// What an instruction reads. Constant expressions are folded, or have become instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Local(Local),
    /// An integer, zero-extended; the bits of a float; or a pointer to nothing, such as null.
    Bits(u128),
    /// Of type pointer, or `i64` after a `ptrtoint`.
    Address(Address),
    /// `undef` or `poison`.
    Undefined,
}

impl Operand {
    pub fn local(self) -> Option<Local> {
        if let Self::Local(local) = self { Some(local) } else { None }
    }
}
