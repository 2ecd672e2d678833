//! Why an exploration ends before it is complete.

use super::clocks::EventId;
use crate::support::budget::Stop;

/// What is wrong with a graph, as [`Fault`](crate::system::machine::Fault) says of a history.
#[derive(Clone, Copy, Debug)]
pub enum Flaw {
    Failed(EventId),
    Race(EventId, EventId),
    Dead { access: EventId, free: EventId },
    Unborn { access: EventId, allocation: EventId },
    Hang(EventId),
}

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
