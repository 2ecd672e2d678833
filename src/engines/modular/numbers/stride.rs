//! What is known of a number modulo a small one.

use crate::support::arith::{Int, Interval};

/// The numbers that leave `residue` when divided by `modulus`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stride {
    modulus: u8,
    residue: u8,
}

impl Stride {
    pub const ANY: Self = Self { modulus: 1, residue: 0 };

    /// The stride of `member`, for a modulus from 1 to 255.
    pub fn of(member: Int, modulus: Int) -> Self {
        match modulus {
            1 => Self::ANY,
            _ => Self { modulus: modulus as u8, residue: member.rem_euclid(modulus) as u8 },
        }
    }

    pub fn modulus(self) -> Int {
        self.modulus.into()
    }

    pub fn residue(self) -> Int {
        self.residue.into()
    }

    pub fn shifted(self, offset: Int) -> Self {
        Self::of(self.residue() + offset, self.modulus())
    }

    /// The stride of a member of this one less a member of `other`.
    pub fn minus(self, other: Self) -> Self {
        Self::of(self.residue() - other.residue(), gcd(self.modulus, other.modulus).into())
    }

    /// Whether the two have a member in common.
    pub fn meets(self, other: Self) -> bool {
        self.minus(other).residue == 0
    }

    /// The greatest member that is at most `bound`.
    pub fn round_down(self, bound: Int) -> Int {
        match self.modulus {
            1 => bound,
            _ => bound - (bound - self.residue()).rem_euclid(self.modulus()),
        }
    }

    /// The least interval with all the members in `range`, if there are any.
    pub fn clip(self, range: Interval) -> Option<Interval> {
        let low = self.round_down(range.low + self.modulus() - 1);
        let high = self.round_down(range.high);
        (low <= high).then_some(Interval::new(low, high))
    }
}

fn gcd(a: u8, b: u8) -> u8 {
    if b == 0 { a } else { gcd(b, a % b) }
}
