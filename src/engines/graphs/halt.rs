//! Why an exploration ends before it is complete.

use crate::execution::conflicts::Flaw;
use crate::support::budget::Stop;

#[derive(Clone, Copy, Debug)]
pub enum Halt {
    Flaw(Flaw),
    /// The machine or the exploration has learnt something that voids what was explored.
    Restart,
    /// A thread has given up, and only a proof was of interest.
    GaveUp,
    Stopped(Stop),
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<Flaw> for Halt {
    fn from(flaw: Flaw) -> Self {
        Self::Flaw(flaw)
    }
}
