//! What one step of a dis thread did, and where it led.

use super::state::State;
use crate::engines::search::env::cause::{Cause, Offence};
use crate::engines::search::env::closure::Fact;
use crate::engines::search::env::environment::Write;
use crate::engines::search::memory::fences::Fences;
use crate::engines::search::memory::view::View;
use crate::system::{Pc, Value, Var};

/// The message that a load read.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    /// The dis message that this many others follow. Counting from the end survives forgetting.
    Dis {
        newer: usize,
    },
    Env(Fact),
}

/// A message that a load may read.
#[derive(Clone, Copy, Debug)]
pub struct Offer {
    pub value: Value,
    pub source: Source,
    pub view: View,
}

#[derive(Clone, Copy, Debug)]
pub struct Written {
    pub value: Value,
    /// The number of dis messages that follow the new one.
    pub newer: usize,
    pub write: Write,
}

/// One memory access of the thread in `slot`.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub slot: usize,
    pub pc: Pc,
    pub var: Var,
    pub read: Option<Offer>,
    pub written: Option<Written>,
    /// The fences between this access and the thread's next.
    pub fences: Fences,
}

#[derive(Debug)]
pub enum Outcome {
    State(State),
    DisFails {
        slot: usize,
        pc: Pc,
    },
    /// The step's access races with that of an env thread, or else with an earlier dis access.
    DisRaces {
        conflict: Option<Cause>,
    },
    Env(Offence),
}

#[derive(Debug)]
pub struct Successor {
    pub access: Option<Access>,
    pub outcome: Outcome,
}

/// Whether the successors end in a violation, after which no more are wanted.
pub fn ends_in_violation(successors: &[Successor]) -> bool {
    successors.last().is_some_and(|last| !matches!(last.outcome, Outcome::State(_)))
}
