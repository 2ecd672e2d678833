//! From an engine's execution to the smallest counterexample that a little more work finds.

use super::{Abort, Failure, Run};
use crate::engines::search::{Finding, Search};
use crate::replay::{Counterexample, Execution, Refusal, Replayer, shrink};
use crate::support::budget::Budget;
use crate::system::System;
use std::time::Duration;

/// The work that each way of making a counterexample smaller may take: a few milliseconds.
const EFFORT: u64 = 1 << 17;
/// Beyond this, ruling out every smaller instance is out of reach.
const MAX_THREADS_TO_BEAT: usize = 8;

const NEEDS_SEQ_CST: &str =
    "the search finds a violation that only seq_cst forbids, and cannot look past it";

const GRACE: Duration = Duration::from_secs(1);

impl Run<'_> {
    /// As [`Self::smallest`], for what a search of `system` has found. It gives up if the search had
    /// to take `seq_cst` for `acq_rel`, and has found what only that allows.
    pub(super) fn judged(
        &self,
        system: &System,
        found: &Execution,
        max_writes: u32,
    ) -> Result<Box<Counterexample>, Abort> {
        match self.smallest(found, max_writes) {
            Err(Abort::Failed(Failure::Fault(_))) if !self.search.is_exact(system)? => {
                Err(Abort::GaveUp(NEEDS_SEQ_CST.to_owned()))
            }
            other => other,
        }
    }

    pub(super) fn smallest(
        &self,
        found: &Execution,
        max_writes: u32,
    ) -> Result<Box<Counterexample>, Abort> {
        // A violation in hand is not given up because the search used all the time.
        let mut limits = self.options.limits.clone();
        limits.timeout =
            limits.timeout.map(|timeout| timeout.saturating_sub(self.budget.elapsed()).max(GRACE));
        let budget = &Budget::new(&limits);
        let (program, replayer) = (self.program, Replayer::new(self.program, budget)?);
        let mut best = budget.with_effort(EFFORT, || shrink(&replayer, found));
        if best.env_threads() <= MAX_THREADS_TO_BEAT && program.system.first_spawn().is_none() {
            let smaller = budget.with_effort(EFFORT, || {
                let instances = (0..best.env_threads())
                    .map(|threads| program.system.instance(threads, |_| true));
                let findings = instances.map_while(|it| {
                    Search::new(budget).refute(&it, &program.source, max_writes.max(4)).ok()
                });
                let is_real =
                    |it: &Execution| !program.system.uses_seq_cst() || replayer.confirm(it).is_ok();
                findings.filter_map(Finding::violation).find(is_real)
            });
            best = smaller
                .map_or(best, |smaller| budget.with_effort(EFFORT, || shrink(&replayer, &smaller)));
        }
        replayer.confirm(&best).map(Box::new).map_err(|refusal| match refusal {
            Refusal::Stopped(stop) => stop.into(),
            Refusal::Invalid(reason) => Abort::Failed(Failure::Fault(format!(
                "the counterexample does not replay: {reason}"
            ))),
        })
    }
}
