//! The graphs method on a system: on its fixed threads, or on more and more of its env threads.

use super::bounded::{Bounds, Cleared, DEFAULT_EFFORT, DEFAULT_THREADS, DEFAULT_WRITES, grow};
use super::doubt::{Attempt, Doubt};
use super::{Abort, Answer, Method, Run};
use crate::engines::graphs::{self, Clear, Finding, Instance, Settings};
use crate::engines::search::Sightings;
use crate::replay::Execution;
use crate::support::budget::Stop;
use crate::system::System;

/// The writes in loops that a first pass allows. A thread that may write for ever soon makes that
/// many, so a program that ends by itself is explored once, and any other loses little.
const HOPEFUL_WRITES: u32 = 1 << 12;

/// A retry needs another thread to have got somewhere, so few are made before all have ended. One
/// that backs off may retry for ever, and the ways to do so grow too fast to reach the other bound.
const HOPEFUL_REPEATS: u32 = 4;

/// What the executions of one system show.
pub enum Survey {
    Violation(Execution),
    Clear {
        sightings: Sightings,
        race: bool,
        /// The bound on writes, if it cut a thread short.
        exhausted: Option<u32>,
    },
}

impl Run<'_> {
    pub(super) fn by_graphs(&mut self, settings: &Settings) -> Result<Attempt, Abort> {
        let (system, options) = (&self.program.system, self.options);
        if let Some(pc) = system.first_spawn() {
            let line = self.line(pc);
            return Ok(Attempt::Open(Doubt::because(format!(
                "line {line}: the graphs method takes no spawning loop"
            ))));
        }
        let fixed = if system.env.is_empty() { Some(0) } else { options.threads };
        let most = fixed.or(options.max_threads).unwrap_or(DEFAULT_THREADS);
        let (mut threads, mut cleared) = (0, None);
        let stop = loop {
            let instance = system.instance(threads, |_| true);
            let effort = if fixed.is_some() { u64::MAX } else { self.patience() };
            let bounded = (!system.env.is_empty()).then_some(threads);
            let mut on_cleared = |writes, exhausted| {
                let now = Cleared { bounds: Bounds { threads: bounded, writes }, exhausted };
                cleared = cleared.filter(|_| exhausted && bounded.is_some()).or(Some(now));
            };
            // A hang with fewer threads is a matter for those only if all of them are asked about.
            self.tally.hang = false;
            let budget = self.budget;
            match budget.with_effort(effort, || self.survey(&instance, settings, &mut on_cleared)) {
                Ok(Survey::Violation(execution)) => {
                    let writes = options.max_writes.unwrap_or(DEFAULT_WRITES);
                    let answer = Answer::Unsafe(self.smallest(&execution, writes)?);
                    return Ok(self.decided(answer, Method::Graphs));
                }
                Ok(Survey::Clear { sightings, exhausted: None, .. }) if fixed == Some(threads) => {
                    return Ok(self.decided(Answer::Safe(Some(sightings)), Method::Graphs));
                }
                Ok(Survey::Clear { exhausted: Some(writes), .. })
                    if options.hangs || settings.impatient || threads == most =>
                {
                    cleared = Some(Cleared {
                        bounds: Bounds { threads: bounded, writes },
                        exhausted: true,
                    });
                    break None;
                }
                Ok(Survey::Clear { .. }) if threads == most => break None,
                // A larger instance holds the violations of a smaller one, but not its hangs.
                Ok(Survey::Clear { .. }) if options.hangs || threads < DEFAULT_THREADS => {
                    threads += 1
                }
                Ok(Survey::Clear { .. }) => threads = grow(threads, most),
                Err(stop) => break Some(stop),
            }
        };
        let cause =
            fixed.is_none().then(|| "the graphs method covers only fixed threads".to_owned());
        Ok(Attempt::Open(Doubt {
            causes: cause.into_iter().collect(),
            cleared,
            stop,
            spurious: false,
        }))
    }

    /// The work that is left for a search that may never end.
    pub(super) fn patience(&self) -> u64 {
        let options = self.options;
        let unbounded = options.limits.timeout.is_none()
            && options.max_threads.or(options.threads).is_none()
            && options.max_writes.is_none();
        if unbounded { DEFAULT_EFFORT.saturating_sub(self.budget.work()) } else { u64::MAX }
    }

    /// Explores a system with no env roles: whole if its threads end, or else with more and more
    /// writes. `on_cleared` gets each bound that shows no violation, and whether it was met.
    pub(super) fn survey(
        &mut self,
        system: &System,
        settings: &Settings,
        on_cleared: &mut dyn FnMut(u32, bool),
    ) -> Result<Survey, Stop> {
        let hopeful = self.options.max_writes.unwrap_or(HOPEFUL_WRITES);
        let mut instance = Instance::new(system, hopeful, self.budget)?;
        if self.options.max_writes.is_none() {
            instance.max_repeats = HOPEFUL_REPEATS + 2 * system.threads.len() as u32;
        }
        let survey =
            self.explore(&mut instance, &Settings { impatient: true, ..settings.clone() })?;
        if let Survey::Violation(_) | Survey::Clear { exhausted: None, .. } = survey {
            on_cleared(hopeful, false);
            return Ok(survey);
        }
        if settings.impatient {
            return Ok(survey);
        }
        let (budget, most) = (self.budget, self.options.max_writes.unwrap_or(DEFAULT_WRITES));
        (instance.max_writes, instance.max_repeats) = (most.min(1), u32::MAX);
        budget.with_effort(self.patience(), || {
            loop {
                let survey = self.explore(&mut instance, settings)?;
                let Survey::Clear { exhausted: Some(writes), .. } = survey else {
                    return Ok(survey);
                };
                on_cleared(writes, true);
                if writes == most {
                    return Ok(survey);
                }
                instance.max_writes = grow(writes as usize, most as usize) as u32;
            }
        })
    }

    fn explore(
        &mut self,
        instance: &mut Instance<'_>,
        settings: &Settings,
    ) -> Result<Survey, Stop> {
        let system = instance.system;
        instance.loose_fences = system.fence.is_some() && system.first_ordered().is_none();
        loop {
            match graphs::explore(instance, settings, self.budget, &mut self.tally)? {
                // A trace must give the order of the fences.
                Finding::Fault(_) if instance.loose_fences => instance.loose_fences = false,
                Finding::Fault(history) => {
                    let source = &self.program.source;
                    return graphs::execution(instance, source, &history, self.budget)
                        .map(Survey::Violation);
                }
                Finding::Clear(Clear { gave_up, race, notes, .. }) => {
                    let (asserted, reports) =
                        (instance.asserted(&notes).collect(), instance.reports(&notes));
                    let exhausted = gave_up.map(|_| instance.max_writes);
                    return Ok(Survey::Clear {
                        sightings: Sightings { asserted, reports },
                        race,
                        exhausted,
                    });
                }
            }
        }
    }
}
