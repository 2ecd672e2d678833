//! Relations over a few events, with the operators in which memory models are written.

use std::ops::{BitAnd, BitOr};

/// One bit for each event.
pub type Set = u64;

pub const MAX_EVENTS: usize = Set::BITS as usize;

pub fn members(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        member
    })
}

/// For each event, the events that are related to it.
#[derive(Clone)]
pub struct Relation(Vec<Set>);

impl Relation {
    pub fn new(events: usize, before: impl Fn(usize) -> Set) -> Self {
        Self((0..events).map(before).collect())
    }

    /// `self ; other`
    pub fn then(&self, other: &Self) -> Self {
        let before = |event: usize| {
            let (mut rest, mut all) = (other.0[event], 0);
            while rest != 0 {
                all |= self.0[rest.trailing_zeros() as usize];
                rest &= rest - 1;
            }
            all
        };
        Self::new(self.0.len(), before)
    }

    pub fn without(&self, other: &Self) -> Self {
        Self::new(self.0.len(), |event| self.0[event] & !other.0[event])
    }

    /// `self+`
    pub fn closure(mut self) -> Self {
        for middle in 0..self.0.len() {
            let earlier = self.0[middle];
            self.0.iter_mut().filter(|it| **it & (1 << middle) != 0).for_each(|it| *it |= earlier);
        }
        self
    }

    pub fn holds(&self, first: usize, second: usize) -> bool {
        self.0[second] & (1 << first) != 0
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&before| before == 0)
    }

    pub fn is_acyclic(&self) -> bool {
        let mut left =
            (0..self.0.len()).filter(|&it| self.0[it] != 0).fold(0, |set, it| set | (1 << it));
        while let Some(least) = members(left).find(|&event| self.0[event] & left == 0) {
            left &= !(1 << least);
        }
        left == 0
    }
}

impl BitOr<&Self> for Relation {
    type Output = Self;

    fn bitor(mut self, other: &Self) -> Self {
        self.0.iter_mut().zip(&other.0).for_each(|(mine, theirs)| *mine |= theirs);
        self
    }
}

impl BitAnd<&Self> for Relation {
    type Output = Self;

    fn bitand(mut self, other: &Self) -> Self {
        self.0.iter_mut().zip(&other.0).for_each(|(mine, theirs)| *mine &= theirs);
        self
    }
}
