//! How much a way through a thread's code synchronizes.

use super::transcript::Mark;
use crate::frontend::Lowered;
use crate::system::{Op, Ordering};

/// A set of powers for each access, and for the fences between.
#[derive(Default)]
pub struct Strength(Vec<u8>);

impl Strength {
    const ACQUIRES: u8 = 1;
    const RELEASES: u8 = 2;
    const SEQ_CST: u8 = 4;
    const ATOMIC: u8 = 8;
    /// Fences release what they have acquired.
    const PASSES_ON: u8 = 16;

    pub fn of(script: &[Mark], program: &Lowered) -> Self {
        let (mut powers, mut fences) = (Vec::new(), 0);
        for &Mark { pc, ordering } in script {
            let own = (u8::from(ordering.acquires()) * Self::ACQUIRES)
                | (u8::from(ordering.releases()) * Self::RELEASES)
                | (u8::from(ordering == Ordering::SeqCst) * Self::SEQ_CST);
            if matches!(program.system.at(pc).op, Op::Fence(_)) {
                fences |= own;
                fences |=
                    u8::from(ordering.releases() && fences & Self::ACQUIRES != 0) * Self::PASSES_ON;
            } else {
                let own = own | (u8::from(ordering.is_atomic()) * Self::ATOMIC);
                powers.extend([std::mem::take(&mut fences), own]);
            }
        }
        powers.push(fences);
        Self(powers)
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// Both scripts must have the same accesses. What the stronger allows, the weaker does too.
    pub fn is_at_least(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(mine, theirs)| mine & theirs == *theirs)
    }
}
