//! The graphs method on a compiled program, with more and more of its env threads.

use super::bounded::{Bounds, Cleared, DEFAULT_EFFORT, DEFAULT_THREADS, grow};
use super::doubt::{Attempt, Doubt};
use super::{Abort, Answer, Failure, Options};
use crate::engines::graphs::{self, Finding, Tally};
use crate::frontend::Parameters;
use crate::interpreter::{Interpreter, Settings, Sighting};
use crate::replay::{Counterexample, MachineReplayer, Refusal};
use crate::support::budget::{Budget, Stop};
use crate::system::Ordering;
use crate::system::machine::{Action, Fault, History};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// The patience of a first pass, which stops as soon as that is too little.
const HOPEFUL: u32 = 16;
const MAX_PATIENCE: u32 = 1024;
/// The work that may go into whether what looks like a hang is one.
const WARNING_EFFORT: u64 = 1 << 21;
const GRACE: Duration = Duration::from_secs(1);

pub struct Hunt<'a> {
    pub machine: Interpreter,
    parameters: &'a Parameters,
    options: &'a Options,
    pub tally: Tally,
    /// While this is set, a proof has one of the cores.
    pub lent_core: Option<Arc<AtomicBool>>,
    /// The bound on env threads of the next round.
    threads: usize,
    cleared: Option<Cleared>,
}

enum Survey {
    Violation(Box<Counterexample>),
    Clear,
    GaveUp(String),
}

impl<'a> Hunt<'a> {
    pub fn new(machine: Interpreter, parameters: &'a Parameters, options: &'a Options) -> Self {
        let threads = options.threads.or(options.max_threads).unwrap_or(1).min(1);
        Self {
            machine,
            parameters,
            options,
            tally: Tally::default(),
            lent_core: None,
            threads,
            cleared: None,
        }
    }

    /// The bound on env threads, if that has left out any execution.
    pub fn bound(&self) -> Option<usize> {
        self.machine.sightings().has(Sighting::MoreEnvThreads).then_some(self.threads)
    }

    /// Tries the next bound on env threads. `None` if a larger one may show more.
    pub fn round(&mut self, budget: &Budget) -> Result<Option<Attempt>, Failure> {
        let options = self.options;
        let most = options.threads.or(options.max_threads).unwrap_or(DEFAULT_THREADS);
        let effort = if self.cleared.is_some() && options.threads.is_none() {
            self.effort(budget)
        } else {
            u64::MAX
        };
        let survey = budget.with_effort(effort, || match self.survey(false, budget)? {
            Survey::Clear if options.hangs => self.survey(true, budget),
            Survey::Clear if self.tally.hang && self.machine.sightings().has(Sighting::Wait) => {
                let tally = self.tally;
                let found = budget
                    .with_effort(WARNING_EFFORT, || self.explore(HOPEFUL, true, true, budget));
                self.tally = Tally { hang: matches!(found, Ok(Survey::Violation(_))), ..tally };
                Ok(Survey::Clear)
            }
            other => Ok(other),
        });
        let (mut causes, mut stop) = (Vec::new(), None);
        match survey {
            Ok(Survey::Violation(found)) => {
                return Ok(Some(Attempt::Decided(Answer::Unsafe(found))));
            }
            Ok(Survey::Clear)
                if self.bound().is_none() || options.threads == Some(self.threads) =>
            {
                return Ok(Some(Attempt::Decided(Answer::Safe(None))));
            }
            Ok(Survey::Clear) => {
                let bounds = Bounds { threads: Some(self.threads), writes: 0 };
                self.cleared = Some(Cleared { bounds, exhausted: false });
                if self.threads < most {
                    self.threads = grow(self.threads, most);
                    return Ok(None);
                }
            }
            // A second thread may well fail before it comes to what the first could not do.
            Ok(Survey::GaveUp(_)) if self.bound().is_some_and(|it| it < most.min(2)) => {
                self.threads += 1;
                return Ok(None);
            }
            Ok(Survey::GaveUp(why)) | Err(Abort::GaveUp(why)) => causes.push(why),
            Err(Abort::Stopped(cause)) => stop = Some(cause),
            Err(Abort::Failed(failure)) => return Err(failure),
        }
        Ok(Some(Attempt::Open(Doubt { causes, cleared: self.cleared, stop, spurious: false })))
    }

    /// The work that is left for a search that may never end.
    fn effort(&self, budget: &Budget) -> u64 {
        let is_unbounded =
            self.options.limits.timeout.is_none() && self.options.max_threads.is_none();
        if is_unbounded { DEFAULT_EFFORT.saturating_sub(budget.work()) } else { u64::MAX }
    }

    /// Explores the whole program if its threads end, and else with more and more patience.
    fn survey(&mut self, hangs: bool, budget: &Budget) -> Result<Survey, Abort> {
        let mut why = match self.explore(HOPEFUL, hangs, true, budget)? {
            Survey::GaveUp(why) => why,
            other => return Ok(other),
        };
        let outcome = budget.with_effort(self.effort(budget), || {
            for patience in (0..=MAX_PATIENCE.ilog2()).map(|power| 1 << power) {
                match self.explore(patience, hangs, false, budget)? {
                    Survey::GaveUp(cause) => why = cause,
                    other => return Ok(Some(other)),
                }
                if !self.machine.sightings().has(Sighting::Impatience) {
                    break;
                }
            }
            Ok(None)
        });
        match outcome {
            Ok(Some(survey)) => Ok(survey),
            Ok(None) => Ok(Survey::GaveUp(why)),
            Err(Abort::Stopped(Stop::Effort)) if budget.effort_left() > 0 => {
                Ok(Survey::GaveUp(why))
            }
            Err(Abort::Stopped(stop @ (Stop::Timeout | Stop::Memory))) => {
                Err(Abort::GaveUp(format!("{why}; {stop}")))
            }
            Err(other) => Err(other),
        }
    }

    fn explore(
        &mut self,
        patience: u32,
        hangs: bool,
        impatient: bool,
        budget: &Budget,
    ) -> Result<Survey, Abort> {
        let (env_threads, replicate) = (self.threads as u32, self.parameters.replicate.clone());
        let mut settings = Settings { env_threads, replicate, patience, hangs, generous: true };
        let search = graphs::Settings {
            hangs,
            impatient,
            lent_core: self.lent_core.clone(),
            ..graphs::Settings::default()
        };
        loop {
            self.machine.configure(settings.clone());
            self.tally = Tally::default();
            let history = match graphs::explore(&self.machine, &search, budget, &mut self.tally)? {
                Finding::Clear(clear) => {
                    return Ok(clear.gave_up.map_or(Survey::Clear, Survey::GaveUp));
                }
                Finding::Fault(history) => history,
            };
            if self.may_be_benign(&history) {
                let why =
                    "a load in an optimised library races, and its optimiser may have added it";
                return Ok(Survey::GaveUp(why.to_owned()));
            }
            self.machine.be_strict();
            match self.confirm(&history, budget) {
                Ok(Some(found)) => return Ok(Survey::Violation(Box::new(found))),
                Ok(None) => {}
                Err(Refusal::Stopped(stop)) => return Err(stop.into()),
                Err(_) if self.machine.sightings().has(Sighting::Generosity) => {
                    settings.generous = false
                }
                Err(Refusal::Invalid(reason)) => {
                    let reason = format!("the counterexample does not replay: {reason}");
                    return Err(Abort::Failed(Failure::Fault(reason)));
                }
            }
        }
    }

    /// Whether the fault is the race of a load that is in no source.
    fn may_be_benign(&self, history: &History) -> bool {
        let Fault::Race(first, second) = history.fault else { return false };
        [first, second].iter().any(|&step| match history.steps[step].action {
            Action::Load { location, ordering: Ordering::Plain } => {
                self.machine.is_speculated(location)
            }
            _ => false,
        })
    }

    /// A violation in hand is not given up because the search used all the time.
    fn confirm(
        &self,
        history: &History,
        budget: &Budget,
    ) -> Result<Option<Counterexample>, Refusal> {
        let mut limits = self.options.limits.clone();
        limits.timeout = limits.timeout.map(|it| it.saturating_sub(budget.elapsed()).max(GRACE));
        MachineReplayer::new(&self.machine, self.parameters, &Budget::new(&limits)).confirm(history)
    }
}
