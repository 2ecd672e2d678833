//! From an engine's execution to the smallest counterexample that a little more work finds.

use super::attempt::{Abort, Attempt};
use super::constants::{DEFAULT_THREADS, REPLAY_GRACE, SHRINKING};
use super::report::Failure;
use super::run::Run;
use crate::engines::search::{Finding, Search};
use crate::replay::{Counterexample, Execution, Replayer, shrink};
use crate::system::System;

/// The writes in loops that a smaller instance may make at least: it needs more of each thread.
const MIN_WRITES: u32 = 4;

const NEEDS_SEQ_CST: &str =
    "the search finds a violation that only seq_cst forbids, and cannot look past it";

impl Run<'_> {
    /// As [`Self::smallest`], for what a search of `system` has found. It gives up if the search had
    /// to take `seq_cst` for `acq_rel`, and has found what only that allows.
    pub(super) fn replayed(
        &self,
        system: &System,
        found: &Execution,
        max_writes: u32,
    ) -> Attempt<Box<Counterexample>> {
        match self.smallest(found, max_writes) {
            Err(Abort::Failed(Failure::Fault(_))) if !self.search.is_exact(system)? => {
                Err(Abort::because(NEEDS_SEQ_CST))
            }
            other => other,
        }
    }

    pub(super) fn smallest(
        &self,
        found: &Execution,
        max_writes: u32,
    ) -> Attempt<Box<Counterexample>> {
        let budget = &self.budget.with_grace(REPLAY_GRACE);
        let (program, replayer) = (self.program, Replayer::new(self.program, budget)?);
        let mut best = budget.with_effort(SHRINKING, || shrink(&replayer, found));
        // With more threads, ruling out every smaller instance is out of reach.
        if best.env_threads() <= DEFAULT_THREADS && program.system.first_spawn().is_none() {
            let smaller = budget.with_effort(SHRINKING, || {
                let instances = (0..best.env_threads())
                    .map(|threads| program.system.instance(threads, |_| true));
                let findings = instances.map_while(|it| {
                    Search::new(budget)
                        .refute(&it, &program.source, max_writes.max(MIN_WRITES))
                        .ok()
                });
                let is_real =
                    |it: &Execution| !program.system.uses_seq_cst() || replayer.confirm(it).is_ok();
                findings.filter_map(Finding::violation).find(is_real)
            });
            best = smaller.map_or(best, |smaller| {
                budget.with_effort(SHRINKING, || shrink(&replayer, &smaller))
            });
        }
        Ok(Box::new(replayer.confirm(&best)?))
    }
}
