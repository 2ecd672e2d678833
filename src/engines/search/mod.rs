//! The default engine: a search over the dis threads, with the env closure as part of each state.
//!
//! It is exact for systems whose env roles have no read-modify-writes, as long as no thread runs
//! out of its budget of writes. docs/engines.md explains each reduction.

mod dis;
mod env;
mod memory;
mod thread;
mod witness;
mod world;

pub use thread::locals::Sightings;

use crate::execution::Execution;
use crate::support::budget::{Budget, Stop};
use crate::support::source::Source;
use crate::system::System;
use dis::frontier::{Frontier, NodeId};
use dis::schedule::Schedule;
use dis::step::Outcome;
use dis::stepper::Stepper;

/// What a search found.
pub enum Finding<T> {
    Violation(T),
    NoViolation {
        sightings: Sightings,
        /// Whether a thread ran out of writes. If none did, the system is safe.
        exhausted: bool,
    },
}

impl<T> Finding<T> {
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Finding<U> {
        match self {
            Self::Violation(found) => Finding::Violation(convert(found)),
            Self::NoViolation { sightings, exhausted } => {
                Finding::NoViolation { sightings, exhausted }
            }
        }
    }

    pub fn violation(self) -> Option<T> {
        match self {
            Self::Violation(found) => Some(found),
            Self::NoViolation { .. } => None,
        }
    }
}

/// The size of the searches of one run, added up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    pub states: u64,
    pub facts: u64,
}

pub struct Search<'a> {
    pub budget: &'a Budget,
    pub effort: Effort,
}

impl<'a> Search<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        Self { budget, effort: Effort::default() }
    }

    /// Looks for a violation, with at most `max_writes` writes in loops by each thread but the leader.
    pub fn decide(&mut self, system: &System, max_writes: u32) -> Result<Finding<()>, Stop> {
        self.run(system, max_writes, |_, _, _| Ok(()))
    }

    /// As [`Search::decide`], and turns a violation into a plain RA execution.
    pub fn refute(
        &mut self,
        system: &System,
        source: &Source,
        max_writes: u32,
    ) -> Result<Finding<Execution>, Stop> {
        self.run(system, max_writes, |stepper, frontier, last| {
            let path = witness::path::retrace(stepper, frontier, last)?;
            witness::builder::build(stepper, source, &path)
        })
    }

    fn run<T>(
        &mut self,
        system: &System,
        max_writes: u32,
        explain: impl FnOnce(&mut Stepper<'_>, &Frontier, NodeId) -> Result<T, Stop>,
    ) -> Result<Finding<T>, Stop> {
        let simpler = system.with_observers_as_env();
        let system = simpler.as_ref().unwrap_or(system);
        let brisker = system.without_idle_rounds(self.budget)?;
        let system = brisker.as_ref().unwrap_or(system);
        let (mut stepper, mut frontier) =
            (Stepper::new(system, max_writes, self.budget)?, Frontier::default());
        let violation = explore(&mut stepper, &mut frontier);
        self.effort.states += frontier.len() as u64;
        self.effort.facts += stepper.environment.derived;
        Ok(match violation? {
            Some(last) => Finding::Violation(explain(&mut stepper, &frontier, last)?),
            None => Finding::NoViolation {
                exhausted: stepper.exhausted,
                sightings: stepper.world.locals.sightings,
            },
        })
    }
}

/// The node from which one step leads to a violation, if there is one.
fn explore(stepper: &mut Stepper<'_>, frontier: &mut Frontier) -> Result<Option<NodeId>, Stop> {
    let Outcome::State(initial) = stepper.initial()? else { return Ok(Some(NodeId::default())) };
    frontier.push(stepper, NodeId::default(), &initial)?;
    let mut successors = Vec::new();
    while let Some((node, state)) = frontier.pop() {
        Schedule { stepper }.expand(state, &mut successors)?;
        for successor in successors.drain(..) {
            let Outcome::State(mut state) = successor.outcome else { return Ok(Some(node)) };
            stepper.normalize(&mut state);
            frontier.push(stepper, node, &state)?;
        }
    }
    Ok(None)
}
