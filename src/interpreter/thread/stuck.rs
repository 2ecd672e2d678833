//! Finds the states of a set that a waiting loop never lets go, while it does let others.
//!
//! `idle.rs` drops a state that an earlier one covers, and the engine sees no hang in a round that
//! can go another way. Both lose the hang of one state among several. So while hangs are sought,
//! such states go on as a set of their own, whose next round is idle and has no other way.

use super::acceleration::Repetition;
use super::idle::VISITS;
use super::past::{Past, Round};
use super::state_set::{Finder, Member};
use crate::interpreter::memory::Context;
use crate::support::budget::Stop;

/// States that have left their loop go on one by one, as the next loop's rounds may differ in length.
pub fn part(context: Context<'_>, past: &Past, members: Vec<Member>) -> Vec<Vec<Member>> {
    let lead = &members[0].stride;
    match members.len() == 1
        || past.quiet(context, lead).iter().any(|it| it.returns_to(&lead.request))
    {
        true => vec![members],
        false => members.into_iter().map(|it| vec![it]).collect(),
    }
}

/// Those of `members` that repeat one of the latest rounds for ever, unless all did at its start.
pub fn among(context: Context<'_>, past: &Past, members: &[Member]) -> Result<Vec<Member>, Stop> {
    let lead = &members[0].stride;
    let (quiet, mut found) = (past.quiet(context, lead), vec![false; members.len()]);
    let spins = |it: &Round<'_>| it.only_reads() && !it.waits && it.returns_to(&lead.request);
    for index in (0..quiet.len()).filter(|&it| spins(&quiet[it])).take(VISITS) {
        let repetition = Repetition::new(&quiet[..=index], lead);
        if stuck(context, &repetition, quiet[index].start.states.members())?.contains(&false) {
            found.iter_mut().zip(stuck(context, &repetition, members)?).for_each(|(a, b)| *a |= b);
        }
    }
    Ok(members.iter().zip(found).filter(|it| it.1).map(|it| it.0.clone()).collect())
}

/// A state is free if a round can take it out of the set, or to one that is free.
fn stuck(
    context: Context<'_>,
    repetition: &Repetition<'_>,
    members: &[Member],
) -> Result<Vec<bool>, Stop> {
    let mut finder = Finder::new(members, 0);
    let (mut sources, mut free) = (vec![Vec::new(); members.len()], Vec::new());
    for (source, member) in members.iter().enumerate() {
        let (reached, leaves) = repetition.repeat(context, member)?;
        match reached.iter().map(|it| finder.find(it)).collect::<Option<Vec<_>>>() {
            Some(targets) if !leaves => targets.into_iter().for_each(|it| sources[it].push(source)),
            _ => free.push(source),
        }
    }
    let mut stuck = vec![true; members.len()];
    while let Some(member) = free.pop() {
        stuck[member] = false;
        free.append(&mut sources[member]);
    }
    Ok(stuck)
}
