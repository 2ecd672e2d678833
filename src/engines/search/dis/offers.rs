//! The messages that a dis thread may read.

use super::state::State;
use super::step::{Offer, Source};
use super::stepper::Stepper;
use crate::engines::search::env::closure::Bucket;
use crate::support::budget::Stop;
use crate::system::Var;
use smallvec::SmallVec;

#[derive(Clone, Copy, PartialEq)]
pub enum Age {
    Any,
    /// Brought by the last write.
    New,
    Old,
}

/// The messages of `var` that the thread in `slot` may read.
pub fn offers(
    stepper: &mut Stepper<'_>,
    state: &State,
    slot: usize,
    var: Var,
    age: Age,
) -> SmallVec<[Offer; 8]> {
    let (world, closures) = (&mut stepper.world, &stepper.environment.closures);
    let (view, len) = (state.threads[slot].view, world.history(state.memory, var).0.len());
    let mut indices = world.views.get(view, var).first_readable()..len;
    let mut env = closures.group(state.closure, Bucket::Messages(var));
    let new = state.news.dis.filter(|&(it, index)| it == var && indices.contains(&index));
    let new = new.map_or(0..0, |(_, index)| index..index + 1);
    if age == Age::New {
        (indices, env) = (new.clone(), state.news.env);
    }
    let mut offers = SmallVec::new();
    for index in indices.filter(|index| age != Age::Old || !new.contains(index)) {
        let message = world.history(state.memory, var).0[index];
        let (source, view) =
            (Source::Dis { newer: len - 1 - index }, world.views.join(view, message.view));
        offers.extend(message.value.map(|value| Offer { value, source, view }));
    }
    for &message in &closures.groups[env] {
        let (written, value) = closures.content(message.key);
        let is_new = || closures.groups[state.news.env].binary_search(&message).is_ok();
        if written == var && (age != Age::Old || !is_new()) {
            let view = world.read_env(state.memory, var, view, message.view);
            offers.push(Offer { value, source: Source::Env(message), view });
        }
    }
    offers
}

/// Whether the last write has brought a message that would move the waiting thread in `slot`.
pub fn has_use_for_news(
    stepper: &mut Stepper<'_>,
    state: &State,
    slot: usize,
) -> Result<bool, Stop> {
    let thread = state.threads[slot];
    let Some(var) = stepper.awaited(thread) else { return Ok(false) };
    for offer in offers(stepper, state, slot, var, Age::New) {
        let locals = &mut stepper.world.locals;
        if locals.written(thread.local, offer.value).is_some()
            || locals.after(thread.local, offer.value)?.iter().any(|&next| next != thread.local)
        {
            return Ok(true);
        }
    }
    Ok(false)
}
