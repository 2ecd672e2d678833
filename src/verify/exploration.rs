//! The graphs method on a compiled program, with more and more of its env threads.

use super::attempt::{Abort, Answer, Attempt, Cleared, Inconclusive, count};
use super::bounds::{Bounds, deepen};
use super::constants::{
    DEFAULT_EFFORT, HANG_CONFIRMATION, HOPEFUL_PATIENCE, MAX_PATIENCE, REPLAY_GRACE,
};
use super::run::Totals;
use super::{Method, Options, Verdict, claim, warnings};
use crate::engines::graphs::{self, Clear, Finding, Tally};
use crate::frontend::Parameters;
use crate::frontend::compile::Compiled;
use crate::interpreter::{Interpreter, Settings, Sighting};
use crate::replay::{Counterexample, MachineReplayer, Refusal};
use crate::support::budget::{Budget, Stop};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

/// A compiled program to decide. The threads of all methods share it.
pub struct CompiledTask {
    pub compiled: Compiled,
    pub parameters: Parameters,
    pub options: Options,
    pub totals: Totals,
    /// Only the exploration changes it.
    pub machine: RwLock<Interpreter>,
}

impl CompiledTask {
    pub fn machine(&self) -> RwLockReadGuard<'_, Interpreter> {
        self.machine.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn machine_mut(&self) -> RwLockWriteGuard<'_, Interpreter> {
        self.machine.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_seen(&self, sighting: Sighting) -> bool {
        self.machine().sightings().has(sighting)
    }

    /// It is known once an exploration has run to its end.
    fn forbids_hangs(&self) -> bool {
        self.options.hangs || self.has_seen(Sighting::HangsForbidden)
    }

    pub fn by_exploration(&self, budget: &Budget) -> Attempt {
        let (options, max) = (&self.options, Bounds::of(&self.options));
        let mut run =
            Exploration { task: self, options, budget, tally: Tally::default(), threads: 0 };
        let attempt = deepen([max.first(), max], 0, budget, |bounds, cleared| {
            run.threads = bounds.threads;
            run.round(max.threads, cleared)
        });
        let mut seen = self.totals.get();
        seen.stats.executions = run.tally.executions;
        seen.hang = run.tally.hang && !self.forbids_hangs() && attempt.is_ok();
        attempt
    }

    /// The warning for a program that is safe, perhaps only because it starts no thread.
    pub fn lacks_threads(&self) -> Option<String> {
        let starts = self.has_seen(Sighting::Thread) || self.has_seen(Sighting::EnvThread);
        let is_odd = !starts && self.compiled.test.is_none() && self.machine().could_spawn();
        is_odd.then(|| warnings::NO_THREAD.to_owned())
    }
}

struct Exploration<'a> {
    task: &'a CompiledTask,
    options: &'a Options,
    budget: &'a Budget,
    tally: Tally,
    /// The bound on env threads.
    threads: usize,
}

enum Survey {
    Violation(Box<Counterexample>),
    Clear,
    GaveUp(String),
}

impl Exploration<'_> {
    /// Tries one bound on env threads. `None` if a larger one may show more.
    fn round(&mut self, most: usize, cleared: &mut Option<Cleared>) -> Attempt<Option<Answer>> {
        let Self { task, options, budget, threads, .. } = *self;
        let may_never_end = cleared.is_some() && options.threads.is_none();
        let effort = if may_never_end { self.effort() } else { u64::MAX };
        let survey = budget.with_effort(effort, || match self.survey(false)? {
            Survey::Clear if task.forbids_hangs() => self.survey(true),
            other => Ok(other),
        })?;
        let is_bounded = task.has_seen(Sighting::MoreEnvThreads);
        Ok(match survey {
            Survey::Violation(found) => Some(Answer::violation(Method::Graphs, found)),
            Survey::Clear if !is_bounded || options.threads == Some(threads) => {
                let answer = self.proved(is_bounded);
                Some(self.confirm_hang().unwrap_or(answer))
            }
            Survey::Clear => {
                *cleared = Some(Cleared { threads: Some(threads), writes: None });
                None
            }
            // A second thread may well fail before it comes to what the first could not do.
            Survey::GaveUp(_) if is_bounded && threads < most.min(2) => None,
            Survey::GaveUp(why) => return Err(Abort::because(why)),
        })
    }

    /// Only a search for hangs can tell whether a wait is one. What it assumes is no part of the proof.
    /// It runs more of the real code, so any other violation that it finds is the answer.
    fn confirm_hang(&mut self) -> Option<Answer> {
        let Self { task, budget, tally, .. } = *self;
        let is_open =
            tally.hang && task.has_seen(Sighting::Wait) || task.has_seen(Sighting::HiddenWait);
        if is_open && !task.forbids_hangs() {
            let confirm = || self.explore(HOPEFUL_PATIENCE, true, true);
            let found = budget.with_effort(HANG_CONFIRMATION, confirm);
            self.tally = Tally { hang: matches!(found, Ok(Survey::Violation(_))), ..tally };
            if let Ok(Survey::Violation(found)) = found
                && found.violation() != "hang"
            {
                return Some(Answer::violation(Method::Graphs, found));
            }
        }
        None
    }

    fn proved(&self, is_bounded: bool) -> Answer {
        let claim = match self.task.has_seen(Sighting::EnvThread) {
            _ if is_bounded => format!("with up to {}", count(self.threads, "env thread")),
            true => "in every execution".to_owned(),
            false => claim(false, self.options),
        };
        let assumptions = self.task.machine().sightings().assumptions();
        let verdict = Verdict::Safe(match &assumptions[..] {
            [] => claim,
            all => format!("{claim}, assuming that {}", all.join(" and that ")),
        });
        let joins = self.task.has_seen(Sighting::SecondJoin).then(|| warnings::JOINS.to_owned());
        let leaks =
            self.task.has_seen(Sighting::HangsForbidden).then(|| warnings::LEAKS.to_owned());
        let warnings = self.task.lacks_threads().into_iter().chain(joins).chain(leaks).collect();
        Answer { assumptions, warnings, ..Answer::new(verdict, Some(Method::Graphs)) }
    }

    /// The work that is left for a search that may never end.
    fn effort(&self) -> u64 {
        let is_unbounded =
            self.options.limits.timeout.is_none() && self.options.max_threads.is_none();
        if is_unbounded { DEFAULT_EFFORT.saturating_sub(self.budget.work()) } else { u64::MAX }
    }

    /// Explores the whole program if its threads end, and else with more and more patience.
    fn survey(&mut self, hangs: bool) -> Attempt<Survey> {
        let mut why = match self.explore(HOPEFUL_PATIENCE, hangs, true)? {
            Survey::GaveUp(why) => why,
            other => return Ok(other),
        };
        let outcome: Attempt<_> = self.budget.with_effort(self.effort(), || {
            for patience in (0..=MAX_PATIENCE.ilog2()).map(|power| 1 << power) {
                match self.explore(patience, hangs, false)? {
                    Survey::GaveUp(cause) => why = cause,
                    other => return Ok(Some(other)),
                }
                if !self.task.has_seen(Sighting::Impatience) {
                    break;
                }
            }
            Ok(None)
        });
        match outcome {
            Ok(survey) => Ok(survey.unwrap_or(Survey::GaveUp(why))),
            Err(Abort::Inconclusive(Inconclusive { stop: Some(Stop::Effort), .. }))
                if self.budget.effort_left() > 0 =>
            {
                Ok(Survey::GaveUp(why))
            }
            Err(abort) => Err(abort.amended(|open| {
                let is_limit = matches!(open.stop, Some(Stop::Timeout | Stop::Memory));
                open.causes.extend(is_limit.then_some(why))
            })),
        }
    }

    fn explore(&mut self, patience: u32, hangs: bool, impatient: bool) -> Attempt<Survey> {
        let Self { task, budget, .. } = *self;
        let (env_threads, replicate) = (self.threads as u32, task.parameters.replicate.clone());
        let mut settings = Settings { env_threads, replicate, patience, hangs, generous: true };
        let search = graphs::Settings { hangs, impatient, ..super::graphs::settings(self.options) };
        loop {
            task.machine_mut().configure(settings.clone());
            self.tally = Tally::default();
            let history = match graphs::explore(&*task.machine(), &search, budget, &mut self.tally)?
            {
                // Threads then share the clock as a cell, through which such fences would be ordered.
                Finding::Clear(Clear { gave_up: None, .. })
                    if !settings.generous
                        && task.has_seen(Sighting::Clock)
                        && task.has_seen(Sighting::SeqCstFence) =>
                {
                    let why = "a `seq_cst` fence beside a comparison of two threads' times is not modelled";
                    return Ok(Survey::GaveUp(why.to_owned()));
                }
                Finding::Clear(Clear { gave_up: None, .. }) => return Ok(Survey::Clear),
                Finding::Clear(Clear { gave_up: Some(why), .. }) => {
                    budget.log(format_args!("with a patience of {patience}: {why}"));
                    return Ok(Survey::GaveUp(why));
                }
                Finding::Fault(history) => history,
            };
            if task.machine().may_be_benign(&history) {
                let why =
                    "a load in an optimised library races, and its optimiser may have added it";
                return Ok(Survey::GaveUp(why.to_owned()));
            }
            task.machine_mut().be_strict();
            let grace = budget.with_grace(REPLAY_GRACE);
            let replay =
                MachineReplayer::new(&*task.machine(), &task.parameters, &grace).confirm(&history);
            match replay {
                Ok(Some(found)) => return Ok(Survey::Violation(Box::new(found))),
                Ok(None) => {}
                Err(Refusal::Invalid(_)) if task.has_seen(Sighting::Generosity) => {
                    settings.generous = false
                }
                Err(refusal) => return Err(refusal.into()),
            }
        }
    }
}
