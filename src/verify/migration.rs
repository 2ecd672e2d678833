//! Replays a trace of C or Rust that another revision has saved.
//!
//! Its steps are no longer exactly those of the program. So this searches the executions that are
//! closest to it for the same violation, and the ordinary replay confirms what is found.

use super::constants::{DEFAULT_EFFORT, MAX_PATIENCE};
use crate::engines::graphs::{self, Finding, Tally};
use crate::frontend::Parameters;
use crate::interpreter::{Interpreter, Settings};
use crate::replay::{Counterexample, Guide, Guided, MachineReplayer, Refusal, Trace};
use crate::support::budget::{Budget, Stop};

/// How many steps of each thread may differ. Each try has many more executions than the one before.
const SLACKS: [u32; 7] = [0, 1, 2, 4, 8, 32, 1024];
/// The work of a try with slack, beside that of following the trace: about a second.
const EFFORT: u64 = 1 << 24;

enum Outcome {
    Found(Box<Counterexample>),
    Nothing { lacks_slack: bool },
}

pub fn replay(
    mut machine: Interpreter,
    parameters: &Parameters,
    trace: &Trace,
    budget: &Budget,
) -> Result<Counterexample, Refusal> {
    let (guide, mut effort) = (Guide::new(trace, budget)?, DEFAULT_EFFORT);
    for slack in SLACKS {
        let search = || search(&mut machine, parameters, &guide, slack, budget);
        match budget.with_effort(effort, search) {
            Ok(Outcome::Found(found)) => return Ok(*found),
            Ok(Outcome::Nothing { lacks_slack: false }) => break,
            Ok(Outcome::Nothing { .. }) => {}
            // A wider search may still be lucky, but is not worth as much.
            Err(Stop::Effort) if slack > 0 => effort /= 2,
            Err(stop) => return Err(stop.into()),
        }
        effort = effort.min(EFFORT.saturating_add(2 * budget.work()));
    }
    Err(trace.misfit(
        parameters,
        "another version of acquit saved it, and no execution like it has its violation",
    ))
}

fn search(
    machine: &mut Interpreter,
    parameters: &Parameters,
    guide: &Guide<'_>,
    slack: u32,
    budget: &Budget,
) -> Result<Outcome, Stop> {
    let hangs = guide.is_hang();
    let settings = Settings {
        env_threads: guide.env_threads() as u32,
        replicate: parameters.replicate.clone(),
        // The guide ends every loop.
        patience: MAX_PATIENCE,
        hangs,
        ..Settings::default()
    };
    let past_races = !guide.is_race();
    let search = graphs::Settings { hangs, past_races, cores: Some(1), ..Default::default() };
    loop {
        machine.configure(settings.clone());
        let guided = Guided::new(machine, guide, slack);
        let finding = graphs::explore(&guided, &search, budget, &mut Tally::default())?;
        let nothing = Outcome::Nothing { lacks_slack: guided.lacks_slack() };
        let Finding::Fault(history) = finding else { return Ok(nothing) };
        machine.be_strict();
        match MachineReplayer::new(machine, parameters, budget).confirm(&history) {
            Ok(Some(found)) if guide.is_met_by(&found) => return Ok(Outcome::Found(found.into())),
            Ok(None) => {}
            Err(Refusal::Stopped(stop)) => return Err(stop),
            _ => return Ok(Outcome::Nothing { lacks_slack: true }),
        }
    }
}
