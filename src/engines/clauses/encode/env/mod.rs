//! The env threads as Datalog. They read the dis messages that the guess has as parameters.

mod access;
mod junction;
mod messages;
mod path;
mod walk;

pub use messages::Messages;

use super::guess::Guess;
use super::setting::Setting;
use crate::engines::clauses::datalog::{Predicate, Program};
use crate::support::budget::Stop;
use access::Accesses;
use std::collections::{BTreeMap, BTreeSet};
use walk::Walk;

/// Adds the rules for `etp` and `emp`, and those that derive `failure` from a violation.
pub fn add_rules<'a>(
    setting: &'a Setting<'a>,
    guess: &mut Guess<'a>,
    failure: Predicate,
    program: &mut Program,
) -> Result<Messages, Stop> {
    let messages = Messages::new(setting, guess, program)?;
    let mut memory =
        Accesses { setting, guess, program, messages, failure, plain_readers: BTreeMap::new() };
    for role in setting.system.env_roles().collect::<BTreeSet<_>>() {
        Walk::new(role, &mut memory).run()?;
    }
    Ok(memory.messages)
}
