//! The search method: a search over the dis threads, with the env closure as part of each state.
//!
//! It is exact for systems whose env roles have no read-modify-writes, as long as no thread runs
//! out of its budget of writes. docs/internals/search.md explains each reduction.

mod dis;
mod env;
mod memory;
mod setting;
mod thread;
mod witness;
mod world;

pub use thread::locals::Sightings;

use crate::replay::Execution;
use crate::support::budget::{Budget, Stop};
use crate::support::source::Source;
use crate::system::{Op, System};
use dis::frontier::{Frontier, NodeId};
use dis::guesses::Guesses;
use dis::schedule::Schedule;
use dis::step::Outcome;
use dis::stepper::Stepper;
use setting::{Request, Setting};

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

    /// Whether every violation and report that a search of `system` finds is real. Otherwise it
    /// takes `seq_cst` for `acq_rel`: a proof stands, but a violation must pass a replay.
    pub fn is_exact(&self, system: &System) -> Result<bool, Stop> {
        Ok(!system.uses_seq_cst() || system.with_seq_cst_as_swaps(self.budget)?.is_some())
    }

    /// Looks for a failed check or a race, with at most `max_writes` writes in loops by each thread
    /// but the leader. Env roles must have no read-modify-writes, and no thread may spawn others.
    pub fn decide(&mut self, system: &System, max_writes: u32) -> Result<Finding<()>, Stop> {
        Ok(self.run(system, max_writes, None)?.map(drop))
    }

    /// As [`Search::decide`], and turns a violation into an execution.
    pub fn refute(
        &mut self,
        system: &System,
        source: &Source,
        max_writes: u32,
    ) -> Result<Finding<Execution>, Stop> {
        Ok(self.run(system, max_writes, Some(source))?.map(Option::unwrap_or_default))
    }

    /// A violation comes with its execution if there is a `source`.
    fn run(
        &mut self,
        system: &System,
        max_writes: u32,
        source: Option<&Source>,
    ) -> Result<Finding<Option<Execution>>, Stop> {
        assert!(system.first_spawn().is_none(), "the search knows its threads from the start");
        let has_update = |role| system.has_update(role);
        assert!(
            !system.env_roles().any(has_update),
            "a copy of an env thread can repeat its writes"
        );
        let request = Request { budget: self.budget, max_writes, barrier: None };
        let exact = system.uses_seq_cst().then(|| system.with_seq_cst_as_swaps(self.budget));
        let Some((exact, barrier)) = exact.transpose()?.flatten() else {
            return self.run_as_given(system, request, source);
        };
        // Most programs would do with `acq_rel`, and then their swaps need not be put in order.
        if !system.active_ops().any(|op| matches!(op, Op::Report(_)))
            && let proof @ Finding::NoViolation { .. } = self.run_as_given(system, request, None)?
        {
            return Ok(proof);
        }
        self.run_as_given(&exact, Request { barrier: Some(&barrier), ..request }, source)
    }

    fn run_as_given(
        &mut self,
        system: &System,
        request: Request<'_>,
        source: Option<&Source>,
    ) -> Result<Finding<Option<Execution>>, Stop> {
        let simpler = system.with_observers_as_env();
        let system = simpler.as_ref().unwrap_or(system);
        let brisker = system.without_idle_rounds(self.budget)?;
        let searched = brisker.as_ref().unwrap_or(system);
        let setting = Setting::new(searched, system.registers..searched.registers, request)?;
        let mut guesses = Guesses::default();
        loop {
            let (mut stepper, mut frontier) =
                (Stepper::new(&setting, guesses)?, Frontier::default());
            let ending = explore(&mut stepper, &mut frontier);
            self.effort.states += frontier.len() as u64;
            self.effort.facts += stepper.environment.derived;
            match ending? {
                Ending::Outdated => guesses = stepper.guesses,
                Ending::Violation(last) => {
                    let build = |source| witness::build(&mut stepper, &frontier, last, source);
                    return source.map(build).transpose().map(Finding::Violation);
                }
                Ending::Complete => {
                    let (exhausted, sightings) =
                        (stepper.exhausted, stepper.world.locals.sightings);
                    return Ok(Finding::NoViolation { exhausted, sightings });
                }
            }
        }
    }
}

enum Ending {
    /// One step from this node leads to a violation.
    Violation(NodeId),
    Complete,
    /// The search must start again with other guesses.
    Outdated,
}

fn explore(stepper: &mut Stepper<'_>, frontier: &mut Frontier) -> Result<Ending, Stop> {
    let Outcome::State(initial) = stepper.initial()? else {
        return Ok(Ending::Violation(NodeId::default()));
    };
    frontier.push(stepper, NodeId::default(), &initial)?;
    let mut successors = Vec::new();
    while let Some((node, state)) = frontier.pop() {
        Schedule { stepper }.expand(state, &mut successors)?;
        if stepper.guesses.review(frontier.len()) {
            return Ok(Ending::Outdated);
        }
        for successor in successors.drain(..) {
            let Outcome::State(mut state) = successor.outcome else {
                return Ok(Ending::Violation(node));
            };
            stepper.normalize(&mut state);
            frontier.push(stepper, node, &state)?;
        }
    }
    Ok(Ending::Complete)
}
