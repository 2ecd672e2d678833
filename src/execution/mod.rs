//! Plain release-acquire executions, with no abstraction.
//!
//! This module judges the engines, so it shares none of their semantics.

#[cfg(test)]
pub mod brute;
mod clock;
mod consistency;
mod control;
mod counterexample;
mod dot;
mod graph;
mod narrative;
mod shrink;
mod svg;
mod trace;

pub use clock::Clock;
pub use counterexample::{Counterexample, Refusal, Replayer};
pub use shrink::shrink;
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

/// A load, a store, or a read-modify-write. A fence is one on the hidden variable.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub thread: usize,
    pub line: u32,
    pub var: Var,
    pub read: Option<Read>,
    pub written: Option<Value>,
}

/// Events in an order in which they can happen, after which one thread fails a check.
#[derive(Clone, Debug, Default)]
pub struct Execution {
    pub threads: Vec<Actor>,
    pub events: Vec<Event>,
    /// Each variable's modification order, without its initial value.
    pub order: BTreeMap<Var, Vec<usize>>,
    pub culprit: usize,
    /// The line of the check that fails.
    pub line: u32,
}

impl Execution {
    pub fn env_threads(&self) -> usize {
        self.threads.iter().filter(|actor| matches!(actor, Actor::Env(_))).count()
    }

    /// The events of each thread, in program order.
    fn by_thread(&self) -> Vec<Vec<usize>> {
        let mut events = vec![Vec::new(); self.threads.len()];
        (0..).zip(&self.events).for_each(|(index, event)| events[event.thread].push(index));
        events
    }

    /// Makes each fence read the one before it. Fences only ever follow the last one, so the order
    /// of the events is all that there is to know about them.
    fn chain_fences(&mut self, fence: Option<Var>) {
        let Some(fence) = fence else { return };
        let mut chain = Vec::new();
        for (index, event) in
            self.events.iter_mut().enumerate().filter(|(_, event)| event.var == fence)
        {
            (event.read, event.written) =
                (Some(Read { value: 0, from: chain.last().copied() }), Some(0));
            chain.push(index);
        }
        self.order.insert(fence, chain);
    }
}
