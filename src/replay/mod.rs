//! Concrete executions, with no abstraction: the axioms, traces, and their replay.
//!
//! This module checks the engines, so it shares none of their semantics.

pub mod axioms;
mod counterexample;
pub mod ending;
mod machines;
mod refusal;
pub mod site;
pub mod systems;
pub mod trace;

pub use counterexample::{Counterexample, Replayed};
pub use machines::{Guide, Guided, MachineReplayer};
pub use refusal::Refusal;
pub use systems::{Pruning, Replayer, shrink};
pub use trace::Trace;

use crate::system::{RoleId, Value, Var};
use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Actor {
    Dis(String),
    Env(RoleId),
    Final,
}

#[derive(Clone, Copy, Debug)]
pub struct Read {
    pub value: Value,
    /// The event that stored it; `None` for the initial value.
    pub from: Option<usize>,
}

/// A load, a store, or a read-modify-write. RA's fence is one on the hidden variable.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub thread: usize,
    pub line: u32,
    pub var: Var,
    pub read: Option<Read>,
    pub written: Option<Value>,
}

/// What is wrong with an [`Execution`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Violation {
    /// The culprit fails the check at the execution's line.
    #[default]
    Check,
    /// These two events race. The culprit and the line follow from them.
    Race(usize, usize),
    /// The culprit waits for ever, and so does every other thread that has not ended. The line
    /// follows from that.
    Hang,
}

/// What an engine claims: the accesses of a system's threads, in an order in which they can
/// happen. A replay takes their orderings, and C11's fences between them, from the code.
#[derive(Clone, Debug, Default)]
pub struct Execution {
    pub threads: Vec<Actor>,
    pub events: Vec<Event>,
    /// Each variable's modification order, without its initial value.
    pub order: BTreeMap<Var, Vec<usize>>,
    pub violation: Violation,
    pub culprit: usize,
    pub line: u32,
}

impl Execution {
    pub fn env_threads(&self) -> usize {
        self.threads.iter().filter(|actor| matches!(actor, Actor::Env(_))).count()
    }
}
