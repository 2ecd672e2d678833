//! Replays a trace of C or Rust that another revision has saved.
//!
//! Its steps are no longer exactly those of the program. So this searches the executions that are
//! closest to it for the same violation, and the ordinary replay confirms what is found. A sample is too
//! long for that search, so executions like it are sampled.

use super::constants::{DEFAULT_EFFORT, MAX_PATIENCE};
use crate::engines::graphs::{self, Finding, Tally};
use crate::engines::sample::{self, Sampler};
use crate::frontend::Parameters;
use crate::interpreter::{Interpreter, Settings};
use crate::replay::{Counterexample, Guide, Guided, MachineReplayer, Refusal, Trace};
use crate::support::budget::{Budget, Stop};
use crate::system::machine::History;

/// How many steps of each thread may differ. Each try has many more executions than the one before.
const SLACKS: [u32; 7] = [0, 1, 2, 4, 8, 32, 1024];
/// The work of a try with slack, beside that of following the trace: about a second.
const EFFORT: u64 = 1 << 24;

enum Outcome {
    Found(Box<Counterexample>),
    Nothing { lacks_slack: bool },
}

pub fn replay(
    machine: Interpreter,
    parameters: &Parameters,
    trace: &Trace,
    budget: &Budget,
) -> Result<Counterexample, Refusal> {
    let guide = Guide::new(trace, budget)?;
    let (env_threads, replicate) = (guide.env_threads() as u32, parameters.replicate.clone());
    // The guide ends every loop.
    let (patience, hangs) = (MAX_PATIENCE, guide.is_hang());
    let settings = Settings { env_threads, replicate, patience, hangs, generous: false };
    let mut search = Search { machine, parameters, settings, guide: &guide, budget };
    let found = if search.machine.mode().is_sampled() { search.sample() } else { search.widen() };
    let why = "another version of acquit saved it, and no execution like it has its violation";
    found?.ok_or_else(|| trace.misfit(parameters, why))
}

struct Search<'a> {
    machine: Interpreter,
    parameters: &'a Parameters,
    settings: Settings,
    guide: &'a Guide<'a>,
    budget: &'a Budget,
}

impl Search<'_> {
    fn widen(&mut self) -> Result<Option<Counterexample>, Stop> {
        let (budget, mut effort) = (self.budget, DEFAULT_EFFORT);
        for slack in SLACKS {
            match budget.with_effort(effort, || self.explore(slack)) {
                Ok(Outcome::Found(found)) => return Ok(Some(*found)),
                Ok(Outcome::Nothing { lacks_slack: false }) => break,
                Ok(Outcome::Nothing { .. }) => {}
                // A wider search may still be lucky, but is not worth as much.
                Err(Stop::Effort) if slack > 0 => effort /= 2,
                Err(stop) => return Err(stop),
            }
            effort = effort.min(EFFORT.saturating_add(2 * budget.work()));
        }
        Ok(None)
    }

    fn explore(&mut self, slack: u32) -> Result<Outcome, Stop> {
        let (hangs, past_races) = (self.settings.hangs, !self.guide.is_race());
        let search = graphs::Settings { hangs, past_races, cores: Some(1), ..Default::default() };
        loop {
            self.machine.configure(self.settings.clone());
            let guided = Guided::new(&self.machine, self.guide, slack);
            let finding = graphs::explore(&guided, &search, self.budget, &mut Tally::default())?;
            let nothing = Outcome::Nothing { lacks_slack: guided.lacks_slack() };
            let Finding::Fault(history) = finding else { return Ok(nothing) };
            if let Some(outcome) = self.confirm(&history)? {
                return Ok(outcome);
            }
        }
    }

    fn sample(&mut self) -> Result<Option<Counterexample>, Stop> {
        let (hangs, env_threads) = (self.settings.hangs, self.guide.env_threads());
        let settings = sample::Settings { hangs, may_block: true, env_threads, ..<_>::default() };
        let mut sampler = Sampler::new([0; 3]);
        for slack in [0, u32::MAX].into_iter().cycle() {
            self.machine.configure(self.settings.clone());
            let guided = Guided::new(&self.machine, self.guide, slack);
            if let Some(fault) = sampler.sample(&guided, settings, self.budget)?
                && let Some(Outcome::Found(found)) = self.confirm(&fault.history)?
            {
                return Ok(Some(*found));
            } else if self.budget.work() > DEFAULT_EFFORT {
                break;
            }
        }
        Ok(None)
    }

    /// `None` if the machine has learnt something, which voids the history.
    fn confirm(&mut self, history: &History) -> Result<Option<Outcome>, Stop> {
        self.machine.be_strict();
        match MachineReplayer::new(&self.machine, self.parameters, self.budget).confirm(history) {
            Ok(Some(found)) if self.guide.is_met_by(&found) => {
                Ok(Some(Outcome::Found(found.into())))
            }
            Ok(None) => Ok(None),
            Err(Refusal::Stopped(stop)) => Err(stop),
            _ => Ok(Some(Outcome::Nothing { lacks_slack: true })),
        }
    }
}
