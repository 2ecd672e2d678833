//! Sampling: random executions under C11, each in time linear in its length. It can only refute.
//!
//! docs/internals/sampling.md has the strategies.

mod lengths;
mod run;
mod shrink;
mod strategy;

pub use shrink::shrink;

use crate::support::budget::{Budget, Stop};
use crate::system::machine::{History, Machine, Word};
use fastrand::Rng;
use lengths::Lengths;
use run::{Decision, Interruption, Run};
use std::collections::BTreeSet;
use strategy::Strategy;

/// What a sampler must know of its machine.
#[derive(Clone, Copy, Default)]
pub struct Settings {
    /// Whether it is a fault if threads wait for ever.
    pub hangs: bool,
    /// Whether an assumption may block a thread. Each answer is then tried on a copy first.
    pub may_block: bool,
    /// Whether the program is over once its first thread is, though others may go on for a while.
    pub ends_with_main: bool,
    /// How many threads a spawning loop may start.
    pub env_threads: usize,
    /// A sample is cut off at this many events, each of which takes about 200 bytes.
    pub max_events: Option<usize>,
}

/// A faulty execution, with the decisions that lead to it.
pub struct Fault {
    pub history: History,
    decisions: Vec<Decision>,
}

/// One reproducible stream of samples.
pub struct Sampler {
    seeds: Rng,
    lengths: Lengths,
    /// The samples that have run to their end.
    pub complete: u64,
    /// Whether a sample has had one thread and no choice, so that there is no other.
    pub is_exhausted: bool,
    /// Why a thread went no further, the first time that one did not.
    pub gave_up: Option<String>,
    /// The notes that threads have passed.
    pub notes: BTreeSet<Word>,
}

impl Sampler {
    pub fn new(seed: [u64; 3]) -> Self {
        let seed = seed.into_iter().fold(0, |hash, part| Rng::with_seed(hash ^ part).u64(..));
        let (lengths, complete, gave_up, notes) = Default::default();
        Self { seeds: Rng::with_seed(seed), lengths, complete, is_exhausted: false, gave_up, notes }
    }

    /// Runs the next sample.
    pub fn sample(
        &mut self,
        machine: &dyn Machine,
        settings: Settings,
        budget: &Budget,
    ) -> Result<Option<Fault>, Stop> {
        let rng = self.seeds.fork();
        loop {
            let mut strategy = Strategy::new(rng.clone(), settings, &self.lengths);
            let mut run = Run::new(machine, settings, budget);
            let steps = match strategy.drive(&mut run, &self.lengths) {
                Ok(steps) => steps,
                Err(Interruption::Restart) => continue,
                Err(Interruption::Stopped(stop)) => return Err(stop),
                Err(Interruption::Flaw(flaw)) => return Ok(Some(run.into_fault(flaw))),
            };
            let is_complete = run.is_complete();
            let was_cut = !run.is_over() && !run.is_at_rest();
            self.lengths.record(steps, strategy.is_fair(), was_cut);
            self.is_exhausted = run.is_the_only_one();
            self.complete += u64::from(is_complete);
            self.notes.extend(run.notes);
            self.gave_up = self.gave_up.take().or(run.gave_up);
            return Ok(None);
        }
    }
}
