//! The messages that a dis thread may read.

use super::state::State;
use super::step::{Offer, Source};
use super::stepper::Stepper;
use crate::engines::search::env::closure::Bucket;
use crate::engines::search::thread::local::Local;
use crate::support::budget::Stop;
use crate::system::{Value, Var};
use smallvec::SmallVec;

#[derive(Clone, Copy, PartialEq)]
pub enum Age {
    Any,
    /// Brought by the last write.
    New,
    Old,
}

pub type Offers = SmallVec<[Offer; 8]>;

/// The messages of `var` that the thread in `slot` may read.
pub fn offers(stepper: &Stepper<'_>, state: &State, slot: usize, var: Var, age: Age) -> Offers {
    let (world, closures) = (&stepper.world, &stepper.environment.closures);
    let history = world.history(state.memory, var).0;
    let mut indices =
        world.views.get(state.threads[slot].view, var).first_readable()..history.len();
    let mut env = closures.group(state.closure, Bucket::Messages(var));
    let new = state.news.dis.filter(|&(it, index)| it == var && indices.contains(&index));
    let new = new.map_or(0..0, |(_, index)| index..index + 1);
    if age == Age::New {
        (indices, env) = (new.clone(), state.news.env);
    }
    let mut offers = Offers::new();
    for index in indices.filter(|index| age != Age::Old || !new.contains(index)) {
        let (source, view) =
            (Source::Dis { newer: history.len() - 1 - index }, history[index].view);
        offers.extend(history[index].value.map(|value| Offer { value, source, view }));
    }
    for &message in &closures.groups[env] {
        let (written, value) = closures.content(message.key);
        let is_new = || closures.groups[state.news.env].binary_search(&message).is_ok();
        if written == var && (age != Age::Old || !is_new()) {
            offers.push(Offer { value, source: Source::Env(message), view: message.view });
        }
    }
    offers
}

/// Whether an update that reads `value` would write it back and then get nowhere.
pub fn is_futile(
    stepper: &mut Stepper<'_>,
    local: Local,
    value: Value,
    written: Value,
) -> Result<bool, Stop> {
    Ok(written == value && stepper.world.locals.after(local, value)?.is_empty())
}

/// Whether the last write has brought a message that would move the waiting thread in `slot`.
pub fn has_use_for_news(
    stepper: &mut Stepper<'_>,
    state: &State,
    slot: usize,
) -> Result<bool, Stop> {
    let thread = state.threads[slot];
    let Some(var) = stepper.awaited(thread) else { return Ok(false) };
    for Offer { value, .. } in offers(stepper, state, slot, var, Age::New) {
        let locals = &mut stepper.world.locals;
        let moves = match locals.written(thread.local, value) {
            Some(written) => !is_futile(stepper, thread.local, value, written)?,
            None => {
                let successors = locals.after(thread.local, value)?;
                successors.iter().any(|&next| locals.arrival(next).0 != thread.local)
            }
        };
        // A read that leads nowhere can still race.
        if moves || stepper.world.setting.hazards.threaten(var) {
            return Ok(true);
        }
    }
    Ok(false)
}
