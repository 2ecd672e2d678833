//! The graphs method on a system: on its fixed threads, or on more and more of its env threads.

use super::attempt::{Abort, Answer, Attempt, Cleared};
use super::bounds::{Bounds, deepen, grow};
use super::constants::{DEFAULT_EFFORT, DEFAULT_THREADS, ENDLESS, HOPEFUL_REPEATS, HOPEFUL_WRITES};
use super::options::{Method, Options};
use super::run::Run;
use crate::engines::graphs::{self, Clear, Finding, Instance, Settings};
use crate::engines::search::Sightings;
use crate::replay::Execution;
use crate::support::budget::Stop;
use crate::system::System;

pub const ONLY_FIXED_THREADS: &str = "the graphs method covers only fixed threads";

pub fn settings(options: &Options) -> Settings {
    let resignation = options.limits.timeout.is_none().then_some((DEFAULT_EFFORT, ENDLESS));
    Settings { hangs: options.hangs, resignation, ..Settings::default() }
}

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
    /// If it is `impatient`, it gives up as soon as a thread is cut short.
    pub(super) fn by_graphs(&mut self, impatient: bool) -> Attempt {
        let (system, options, budget) = (&self.program.system, self.options, self.budget);
        if let Some(line) = system.first_spawn().map(|pc| self.line(pc)) {
            let cause = format!("line {line}: the graphs method takes no spawning loop");
            return Err(Abort::because(cause));
        }
        let settings = Settings { impatient, ..settings(options) };
        let fixed = if system.env.is_empty() { Some(0) } else { options.threads };
        let max = Bounds::of(options);
        let range = [0, fixed.unwrap_or(max.threads)].map(|threads| Bounds { threads, ..max });
        // A larger instance holds the violations of a smaller one, but not its hangs.
        let stepwise = if options.hangs { usize::MAX } else { DEFAULT_THREADS };
        let attempt = deepen(range, stepwise, budget, |bounds, cleared| {
            let instance = system.instance(bounds.threads, |_| true);
            let effort = if fixed.is_some() { u64::MAX } else { self.patience() };
            let threads = (!system.env.is_empty()).then_some(bounds.threads);
            let mut on_cleared = |writes: Option<u32>| {
                let now = Cleared { threads, writes };
                *cleared = cleared.filter(|_| writes.is_some() && threads.is_some()).or(Some(now));
            };
            // A hang with fewer threads is a matter for those only if all of them are asked about.
            self.tally.hang = false;
            match budget
                .with_effort(effort, || self.survey(&instance, &settings, &mut on_cleared))?
            {
                Survey::Violation(execution) => {
                    let found = self.smallest(&execution, max.writes)?;
                    Ok(Some(Answer::violation(Method::Graphs, found)))
                }
                Survey::Clear { sightings, exhausted: None, .. }
                    if fixed == Some(bounds.threads) =>
                {
                    Ok(Some(Answer::safe(Method::Graphs, sightings.asserted)))
                }
                Survey::Clear { exhausted: writes @ Some(_), .. }
                    if options.hangs || impatient || bounds == range[1] =>
                {
                    *cleared = Some(Cleared { threads, writes });
                    Err(Abort::SILENT)
                }
                Survey::Clear { .. } => Ok(None),
            }
        });
        let cause = fixed.is_none().then(|| ONLY_FIXED_THREADS.to_owned());
        attempt.map_err(|abort| abort.amended(|why| why.causes.extend(cause)))
    }

    /// Explores a system with no env roles: whole if its threads end, or else with more and more
    /// writes. `on_cleared` hears of each pass with no violation, and of the bound if that was met.
    pub(super) fn survey(
        &mut self,
        system: &System,
        settings: &Settings,
        on_cleared: &mut dyn FnMut(Option<u32>),
    ) -> Result<Survey, Stop> {
        let hopeful = self.options.max_writes.unwrap_or(HOPEFUL_WRITES);
        let mut instance = Instance::new(system, hopeful, self.budget)?;
        if self.options.max_writes.is_none() {
            instance.max_repeats = HOPEFUL_REPEATS + 2 * system.threads.len() as u32;
        }
        let survey =
            self.explore(&mut instance, &Settings { impatient: true, ..settings.clone() })?;
        if let Survey::Clear { exhausted: None, .. } = survey {
            on_cleared(None);
            return Ok(survey);
        }
        if settings.impatient || matches!(survey, Survey::Violation(_)) {
            return Ok(survey);
        }
        let (budget, most) = (self.budget, Bounds::of(self.options).writes);
        (instance.max_writes, instance.max_repeats) = (most.min(1), u32::MAX);
        budget.with_effort(self.patience(), || {
            loop {
                let survey = self.explore(&mut instance, settings)?;
                let Survey::Clear { exhausted: Some(writes), .. } = survey else {
                    return Ok(survey);
                };
                on_cleared(Some(writes));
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
