//! Makes one execution of all those that differ only in how often a round that only reads is made.
//!
//! After one such round the thread goes on in every state that repeating it leads to. So a count of
//! spins costs one round, whatever its limit. Nothing is lost, since those states are only added.
//! They are real if the round's reads can be repeated with the same values, which coherence allows
//! if there is one cell, or if no read can show another to be out of date. Otherwise they are added
//! only while exploration is generous, and a violation that needs one does not replay.

use super::past::Round;
use super::state_set::{Finder, Member};
use crate::interpreter::event::{Event, Role, Stride};
use crate::interpreter::memory::Context;
use crate::interpreter::reductions::Reduction;
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::widened;
use crate::support::budget::Stop;
use crate::system::Ordering;
use crate::system::machine::{Action, Word};
use std::sync::Arc;

/// The most states that repetition may add: above the usual limit of 10,000 spins.
pub const MAX_REPEATS: usize = 12_000;

/// Each round that reads the clock makes the next more expensive, so they get just past the first widening.
const MAX_READINGS: usize = 64;

pub struct Repetition<'a> {
    /// Each request with its answer. The first is the one that the thread is making again.
    steps: Vec<(&'a Event, Word)>,
    is_repeatable: bool,
}

impl<'a> Repetition<'a> {
    /// `rounds` are those that end with `now`, up to the one that is meant.
    pub fn new(rounds: &[Round<'a>], now: &'a Stride) -> Self {
        let moments = || rounds.iter().rev().map(|round| round.start);
        let mut steps: Vec<_> = moments().map(|it| (it.states.request(), it.answer)).collect();
        steps[0].0 = &now.request;
        let reads: Vec<_> =
            steps.iter().filter_map(|it| Some((it.0.read()?.0, it.0, it.1))).collect();
        let is_single = reads.iter().all(|it| (it.0, it.2) == (reads[0].0, reads[0].2));
        // A later read that acquires may show that what an earlier one has read is out of date.
        let acquires = |event: &Event| match event.action {
            Action::Load { ordering, .. } | Action::Update { failure: ordering, .. } => {
                ordering.acquires()
            }
            _ => true,
        };
        let is_independent = now.events.is_empty()
            && moments().skip(1).all(|moment| moment.states.lead().events.is_empty())
            && reads.iter().enumerate().all(|(index, &(location, event, _))| {
                !matches!(event.action, Action::Load { ordering: Ordering::SeqCst, .. })
                    && (index == 0 || !acquires(event))
                    && reads[..index].iter().all(|other| other.0 != location)
            });
        Self { steps, is_repeatable: is_single || is_independent }
    }

    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// Adds to `members` all that repetition leads to, or else tells that there is too much of it.
    pub fn close(&self, context: Context<'_>, members: &mut Vec<Member>) -> Result<bool, Stop> {
        // A round that reads the clock is closed there, where no reading is in hand.
        let pauses = |step: &(&Event, Word)| matches!(step.0.role, Role::Pause);
        let is_elsewhere = !pauses(&self.steps[0]) && self.steps.iter().any(pauses);
        if is_elsewhere || !self.is_repeatable && !context.epoch.settings.generous {
            return Ok(true);
        }
        let (given, mut next) = (members.len(), 0);
        while let Some(member) = members.get(next).cloned() {
            next += 1;
            for mut reached in self.repeat(context, &member)?.0 {
                let (old, new) = (&member.stride.state, &reached.stride.state);
                if let Some(state) = context
                    .epoch
                    .horizon()
                    .filter(|_| context.world.program.reductions.has(Reduction::Widening))
                    .and_then(|power| widened(old, new, power))
                {
                    reached.stride = Arc::new(Stride { state, ..Stride::clone(&reached.stride) });
                    context.world.sightings.add(Sighting::WidenedCount);
                }
                if Finder::new(members, next).find(&reached).is_none() {
                    let readings = |it: &Member| it.stride.state.affairs.timeline.moments.len();
                    if members.len() == MAX_REPEATS
                        || readings(&reached) > readings(&members[0]) + MAX_READINGS
                    {
                        members.truncate(given);
                        return Ok(false);
                    }
                    reached.is_real &= self.is_repeatable;
                    members.push(reached);
                }
            }
        }
        if !self.is_repeatable && members.len() > given {
            context.world.sightings.add(Sighting::Generosity);
        }
        Ok(true)
    }

    /// Where one more round takes `member`, if it makes just that round and is then ready for another;
    /// and whether it can do something else.
    pub fn repeat(
        &self,
        context: Context<'_>,
        member: &Member,
    ) -> Result<(Vec<Member>, bool), Stop> {
        let makes = |member: &Member, request: &Event| {
            member.stride.request.is_like(request) && member.stride.request.at.is_at(&request.at)
        };
        let is_quiet = |event: &Event| match event.action {
            Action::Fence(_) => true,
            _ => matches!(event.role, Role::Unchanged),
        };
        let (mut members, mut others) = (vec![member.clone()], Vec::new());
        for &(request, answer) in &self.steps {
            for member in std::mem::take(&mut members) {
                if makes(&member, request) {
                    for next in member.successors(context, answer)? {
                        let Stride { events, published, .. } = &*next.stride;
                        let stays = events.iter().all(is_quiet) && *published == 0;
                        if stays { &mut members } else { &mut others }.push(next);
                    }
                } else if matches!(request.read(), Some((cell, false)) if member.stride.state.repeats.value(cell) == Some(answer))
                {
                    members.push(member);
                } else {
                    others.push(member);
                }
            }
        }
        others.extend(members.extract_if(.., |it| !makes(it, self.steps[0].0)));
        Ok((members, others.iter().any(|it| it.stride.request.action != Action::Blocked)))
    }
}
