//! What one step of a dis thread did, and where it led.

use super::state::State;
use crate::engines::search::env::closure::Fact;
use crate::engines::search::env::environment::Write;
use crate::engines::search::env::inference::Cause;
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

/// A message that a load may read, and the view that it then has.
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
}

#[derive(Debug)]
pub enum Outcome {
    State(State),
    DisFails { slot: usize, pc: Pc },
    EnvFails { pc: Pc, cause: Cause },
}

#[derive(Debug)]
pub struct Successor {
    pub access: Option<Access>,
    pub outcome: Outcome,
}

impl Successor {
    pub fn is_violation(&self) -> bool {
        !matches!(self.outcome, Outcome::State(_))
    }
}
