//! The graphs method: stateless exploration of the executions of fixed threads, exact under C11.
//!
//! It visits each execution once, and keeps only the current one. docs/internals/graphs.md has the argument.

mod builder;
mod cache;
mod explorer;
mod halt;
mod hangs;
mod instance;
mod later;
mod marks;
mod pool;
mod restart_state;
mod rounds;
mod runner;
mod settings;
mod symmetry;
mod trail;
mod turn;
mod witness;
mod workers;

pub use instance::Instance;
pub use settings::Settings;
pub use witness::execution;

use crate::support::budget::{Budget, Stop};
use crate::system::machine::{History, Machine, Word};
use restart_state::{RestartState, ThreadIds};
use std::collections::BTreeSet;
use workers::{Ending, Workers};

pub enum Finding {
    Fault(History),
    Clear(Clear),
}

/// An exploration that has come to its end without a fault.
#[derive(Default)]
pub struct Clear {
    /// Why some thread went no further. If none did, the machine is safe.
    pub gave_up: Option<String>,
    /// Whether it met a state in which threads wait for ever.
    pub hang: bool,
    /// Under [`Settings::past_races`]: whether an execution that ends has a race.
    pub race: bool,
    /// The notes that threads passed in some execution.
    pub notes: BTreeSet<Word>,
}

/// The size of explorations, added up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// The executions in which every thread came to its end.
    pub executions: u64,
    /// Those in which some thread was left waiting.
    pub dead_ends: u64,
    /// Whether one of those was a hang, even if the exploration did not come to its end.
    pub hang: bool,
}

pub fn explore(
    machine: &dyn Machine,
    settings: &Settings,
    budget: &Budget,
    tally: &mut Tally,
) -> Result<Finding, Stop> {
    let (thread_ids, mut restart_state) = (ThreadIds::default(), RestartState::default());
    loop {
        budget.poll()?;
        budget.gauge().get().restart();
        let (pool, effort) = (pool::Pool::default(), budget.effort_left());
        let workers = Workers {
            machine,
            settings,
            thread_ids: &thread_ids,
            restart_state: &restart_state,
            pool,
            effort,
        };
        let (mut clear, mut total) = (Clear::default(), *tally);
        let (mut restart, mut fault, mut stop) = (false, None, None);
        for part in workers.run(budget) {
            match part.ending {
                Some(Ending::Restart) => restart = true,
                Some(Ending::Fault(history)) => fault = fault.or(Some(history)),
                Some(Ending::Stopped(cause)) => stop = Some(cause),
                Some(Ending::GaveUp) | None => {}
            }
            total.executions += part.findings.executions;
            total.dead_ends += part.findings.dead_ends;
            clear.gave_up = clear.gave_up.or(part.findings.gave_up);
            clear.hang |= part.findings.hang;
            total.hang |= part.findings.hang;
            clear.race |= part.findings.race;
            clear.notes.extend(part.notes);
            restart_state.merge(part.restart_state);
        }
        let is_proof = fault.is_none() && stop.is_none() && clear.gave_up.is_none();
        if restart || (is_proof && restart_state.settle()) {
            continue;
        }
        *tally = total;
        return match (fault, stop) {
            (Some(history), _) => Ok(Finding::Fault(history)),
            (None, Some(stop)) => Err(stop),
            (None, None) => Ok(Finding::Clear(clear)),
        };
    }
}
