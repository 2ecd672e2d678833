//! From a violation that the search found to an execution.
//!
//! The dis writes keep their final order. Each env store goes to the end of the first open gap that
//! its thread may use, so no view is ever higher than the search's.

mod clock;
mod derivation;
mod knowledge;
mod path;
mod record;
mod supply;

use super::dis::frontier::{Frontier, NodeId};
use super::dis::step::{Outcome, Source};
use super::dis::stepper::Stepper;
use super::env::cause::Offence;
use super::env::closure::Bucket;
use crate::replay::{Execution, Read};
use crate::support::budget::Stop;
use record::Record;
use supply::Supply;

/// The execution that leads to the node `last`, and on to a violation.
pub fn build(
    stepper: &mut Stepper<'_>,
    frontier: &Frontier,
    last: NodeId,
    text: &crate::support::source::Source,
) -> Result<Execution, Stop> {
    let path = &path::retrace(stepper, frontier, last)?;
    let mut supply = Supply::new(Record::new(stepper.world.setting, text, path));
    // The closure that the dis threads see now, and the one that their last access saw.
    let (mut growth, mut earlier) = (0, 0);
    for (time, access) in path.accesses.iter().enumerate() {
        let (thread, var) = (supply.record.dis_thread(access.slot, access.pc), access.var);
        let stamp = access.written.map(|_| supply.record.stamp_of(time));
        let mut read = None;
        if let Some(offer) = access.read {
            let from = match offer.source {
                Source::Dis { newer } => {
                    path.write(var, newer, time).map(|write| supply.record.dis_events[write])
                }
                Source::Env(message) => {
                    let (derivations, bucket) = (&mut supply.derivations, Bucket::Messages(var));
                    let (origin, _) = derivations.origin(stepper, path, growth, bucket, message)?;
                    let store = derivations.link(stepper, path, origin)?;
                    Some(supply.serve(
                        thread,
                        store.expect("a message comes from a store"),
                        stamp,
                    )?)
                }
            };
            read = Some(Read { value: offer.value, from });
        }
        let written = access.written.map(|written| written.value).zip(stamp);
        let event = supply.record.event(thread, access.pc, var, read, written)?;
        supply.record.pass(thread, access.fences);
        supply.record.dis_events.push(event);
        (earlier, growth) = (growth, growth + usize::from(written.is_some()));
    }
    let mut run = |growth, cause| match supply.derivations.link(stepper, path, (growth, cause))? {
        Some(last) => supply.run_apart(last).map(Some),
        None => Ok(None),
    };
    let failure = match path.failure {
        Outcome::DisFails { slot, pc } => Some((supply.record.dis_thread(slot, pc), pc)),
        Outcome::Env(Offence::Fails { pc, cause }) => {
            Some((run(growth, cause)?.unwrap_or_else(|| supply.record.env_thread(pc)), pc))
        }
        Outcome::DisRaces { conflict } => {
            conflict.map(|conflict| run(earlier, conflict)).transpose()?;
            None
        }
        Outcome::Env(Offence::Races { access, conflict }) => {
            conflict.into_iter().chain([access]).try_for_each(|it| run(growth, it).map(drop))?;
            None
        }
        Outcome::State(_) => unreachable!("a path ends in a violation"),
    };
    Ok(supply.record.finish(failure))
}
