//! Loads that the optimiser of a library may have added. To race is no fault in one that goes unused.

use super::state_set::{Member, StateSet};
use crate::interpreter::memory::{Context, cell};
use crate::llvm::concrete::Value;
use crate::support::budget::Stop;
use crate::system::machine::{Action, Word};

/// An answer to the load that `states` asks for, if its value makes no difference.
pub fn poison(context: Context<'_>, states: &StateSet) -> Result<Option<Word>, Stop> {
    let Some((location, _)) = states.request().read() else { return Ok(None) };
    let poison = cell::encode(Value::UNDEFINED, cell::extent(location).1);
    for member in states.members() {
        let (blind, seeing) =
            (member.advance(context, poison)?, member.advance(context, Word::default())?);
        let goes_on =
            |it: &Member| !matches!(it.stride.request.action, Action::Fail | Action::GiveUp);
        if !(goes_on(&blind) && seeing.stride.looks_like(&blind.stride) && seeing.covers(&blind)) {
            context.world.note_speculated(location);
            return Ok(None);
        }
    }
    Ok(Some(poison))
}
