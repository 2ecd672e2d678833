//! Finds the states of a set that a waiting loop never lets go, while it does let others.
//!
//! `idle.rs` drops a state that an earlier one covers, and the engine sees no hang in a round that
//! can go another way. Both lose the hang of one state among several. So while hangs are sought,
//! such states go on as a set of their own, whose next round is idle and has no other way.

use super::acceleration::Repetition;
use super::past::Past;
use super::state_set::{Finder, Member};
use crate::interpreter::memory::Context;
use crate::support::budget::Stop;

/// Those of `members` that repeat the last round for ever, unless all did at its start.
pub fn among(context: Context<'_>, past: &Past, members: &[Member]) -> Result<Vec<Member>, Stop> {
    let lead = &members[0].stride;
    let quiet = past.quiet(context, lead);
    let Some(index) = quiet.iter().position(|it| it.only_reads() && it.returns_to(&lead.request))
    else {
        return Ok(Vec::new());
    };
    let (round, repetition) = (quiet[index], Repetition::new(&quiet[..=index], lead));
    let before = round.start.states.members();
    match round.waits || stuck(context, &repetition, before)?.len() == before.len() {
        true => Ok(Vec::new()),
        false => stuck(context, &repetition, members),
    }
}

/// A state is free if a round can take it out of the set, or to one that is free.
fn stuck(
    context: Context<'_>,
    repetition: &Repetition<'_>,
    members: &[Member],
) -> Result<Vec<Member>, Stop> {
    let mut finder = Finder::new(members, 0);
    let (mut sources, mut free) = (vec![Vec::new(); members.len()], Vec::new());
    for (source, member) in members.iter().enumerate() {
        let (reached, leaves) = repetition.repeat(context, member)?;
        match reached.iter().map(|it| finder.find(it)).collect::<Option<Vec<_>>>() {
            Some(targets) if !leaves => targets.into_iter().for_each(|it| sources[it].push(source)),
            _ => free.push(source),
        }
    }
    let mut stuck: Vec<_> = members.iter().map(Some).collect();
    while let Some(member) = free.pop() {
        stuck[member] = None;
        free.append(&mut sources[member]);
    }
    Ok(stuck.into_iter().flatten().cloned().collect())
}
