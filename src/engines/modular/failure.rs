//! Why an attempt at an invariant ends without one.

use crate::support::budget::Stop;
use crate::support::intern::id;
use crate::system::{Pc, Var};

id!(
    /// Variables and registers between which values flow, or that are compared.
    pub SortId
);

/// A violation that an invariant does not exclude. It need not be real.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alarm {
    /// The check at this instruction may fail.
    Check(Pc),
    /// The access at this instruction may race with an earlier one.
    Race(Pc, Var),
}

/// A guess about the program that has proved wrong. The attempt starts again without it.
#[derive(Clone, Debug)]
pub enum Revision {
    /// This sort has too many classes.
    Coarsen(SortId),
    /// Accesses of this variable that do not conflict are not ordered either.
    Mark(Var),
    /// A thread breaks these lemmas about ghosts.
    Refute(Vec<Lemma>),
}

/// What may hold of the shares that each env thread has in the ghosts, by their indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lemma {
    /// It never has more of the first than of the second.
    Nested(usize, usize),
    /// It has none when it ends.
    Returned(usize),
}

#[derive(Clone, Debug)]
pub enum Failure {
    Stopped(Stop),
    Alarm(Alarm),
    Revise(Revision),
    /// The program has too many variables, or an expression too many cases.
    TooLarge,
    /// Another attempt does the same.
    Redundant,
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}
