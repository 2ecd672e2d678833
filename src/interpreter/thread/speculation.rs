//! Loads that the optimiser of a library may have added. To race is no fault in one that goes unused.

use super::bundle::{Bundle, Member};
use crate::interpreter::memory::{Context, cell};
use crate::llvm::concrete::Value;
use crate::support::budget::Stop;
use crate::system::machine::{Action, Word};

/// An answer to the load that `bundle` asks for, if its value makes no difference.
pub fn poison(context: Context<'_>, bundle: &Bundle) -> Result<Option<Word>, Stop> {
    let Some((location, _)) = bundle.request().read() else { return Ok(None) };
    let poison = cell::encode(Value::UNDEFINED, cell::extent(location).1);
    for member in bundle.members() {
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
