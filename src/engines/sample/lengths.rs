//! How many steps a sample may take.
//!
//! A program may be long or endless. So a sample that is cut off raises the limit, and is followed by
//! more and more short ones.

use fastrand::Rng;

/// The steps of a short sample at least: more than most bugs need.
const SHORT: usize = 1 << 10;
/// The first limit, of some milliseconds. It grows eightfold, so that cut samples cost little.
const FIRST_LIMIT: usize = 1 << 14;
/// More steps than there is memory for.
const LAST_LIMIT: usize = 1 << 22;

#[derive(Default)]
pub struct Lengths {
    /// Of the samples that have ended and in which no thread was starved.
    longest: usize,
    cuts: u32,
    /// The steps that short samples get before the next long one.
    owed: usize,
}

impl Lengths {
    /// `None` until a sample has ended or been cut off.
    pub fn typical(&self) -> Option<usize> {
        match self.longest {
            _ if self.owed > 0 => Some(self.short() / 4),
            longest => (longest > 0).then_some(longest),
        }
    }

    pub fn short(&self) -> usize {
        SHORT.max(4 * self.longest)
    }

    /// For threads that outlive the program. Few samples give them long, as they may never end.
    pub fn afterwards(&self, rng: &mut Rng) -> usize {
        self.short() << (rng.u32(1..).trailing_zeros() / 2)
    }

    pub fn limit(&self) -> usize {
        let long = FIRST_LIMIT.saturating_mul(8_usize.saturating_pow(self.cuts));
        self.short().max(if self.owed > 0 { 0 } else { long }).min(LAST_LIMIT)
    }

    pub fn record(&mut self, steps: usize, is_fair: bool, was_cut: bool) {
        if was_cut && self.owed == 0 {
            self.cuts += 1;
            self.owed = steps.saturating_mul((self.cuts as usize).pow(2)) / 8;
        } else {
            self.owed = self.owed.saturating_sub(steps.max(1));
        }
        if is_fair && !was_cut {
            self.longest = self.longest.max(steps);
        }
    }
}
