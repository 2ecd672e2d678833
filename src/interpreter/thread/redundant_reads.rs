//! Leaves out an execution whose thread would be in the same state had it skipped some reads.
//!
//! When it reads a cell again, with no effect in between, the earlier read could have given the
//! same value, if that is no stronger. A *shortcut* is the thread as it was then, given that value.
//! It follows along while it does the same. If it comes to a state that covers the thread's, the
//! execution with fewer reads covers this one: to drop reads only relaxes the axioms. No race is
//! lost, as each cell that was skipped must first be read again (its *debts*).
//!
//! That makes the failures of a compare-exchange that carries the value over to its next attempt as
//! idle as any.
//!
//! A weak compare-exchange that does not fail spuriously gives rise to a shortcut in the same way, if
//! an earlier one did: that one need not have. So a spurious failure is left out if it only leads to
//! a back-off or a slow path, of which nothing remains after the next attempt.

use super::acceleration::Repetition;
use super::past::{Debt, Round, debts, is_weaker, note_polled};
use super::state_set::{Finder, Member, StateSet};
use crate::interpreter::event::{Event, Role, Stride};
use crate::interpreter::memory::Context;
use crate::support::budget::Stop;
use crate::system::machine::Word;

/// Each runs the thread's code once more, and the latest are the ones that catch up.
const MAX_SHORTCUTS: usize = 4;

#[derive(Clone)]
struct Shortcut {
    members: Vec<Member>,
    debts: Vec<Debt>,
    /// The site of the read at which it set out, and how many answers it has had.
    origin: u64,
    age: usize,
    /// The classes of the locks in what it left out.
    locks: u64,
}

impl Shortcut {
    /// Makes the plain loads that the thread will not, as it has made them in what is left out.
    fn catch_up(&mut self, context: Context<'_>, thread: &Stride) -> Result<(), Stop> {
        while let Some(first) = self.members.first()
            && let Some(read @ (location, false)) = first.stride.request.read()
            && let Some(word) = thread.state.repeats.value(location)
            && self
                .members
                .iter()
                .all(|it| it.stride.events.is_empty() && it.stride.request.read() == Some(read))
        {
            for member in &mut self.members {
                *member = member.advance(context, word)?;
            }
            self.debts.retain(|&debt| debt != read);
        }
        Ok(())
    }
}

#[derive(Clone, Default)]
pub struct Shortcuts(Vec<Shortcut>);

impl Shortcuts {
    /// Adds those that `request` gives rise to: from the first and the latest read of its cell.
    pub fn enlist(&mut self, quiet: &[Round<'_>], request: &Event) {
        let mut candidates = (0..quiet.len()).filter(|&index| {
            let (start, earlier) = (quiet[index].start, quiet[index].start.states.request());
            quiet[index].can_go()
                && match request.role {
                    Role::Weak(_) => earlier.is_like(request) && start.fails_spuriously(),
                    _ => earlier.read().is_some() && is_weaker(earlier.action, request.action),
                }
        });
        for index in [candidates.next(), candidates.next_back()].into_iter().flatten() {
            let states: &StateSet = &quiet[index].start.states;
            self.0.push(Shortcut {
                members: states.members().to_vec(),
                debts: debts(quiet, index, request),
                origin: states.request().at.site(),
                age: 0,
                locks: quiet[index].locks,
            });
        }
        self.0.drain(..self.0.len().saturating_sub(MAX_SHORTCUTS));
    }

    /// Gives the answer to the request of `before` to those that can have it too.
    pub fn advance(
        &mut self,
        context: Context<'_>,
        before: &Stride,
        answer: Word,
    ) -> Result<(), Stop> {
        let request = &before.request;
        for shortcut in &mut self.0 {
            let follows = |it: &&Member| is_weaker(it.stride.request.action, request.action);
            let members =
                shortcut.members.iter().filter(follows).map(|it| it.advance(context, answer));
            shortcut.members = members.collect::<Result<_, _>>()?;
            shortcut.debts.retain(|&debt| request.read() != Some(debt));
            shortcut.age += 1;
            shortcut.catch_up(context, before)?;
        }
        Ok(())
    }

    /// Those that have done what `stride` has.
    pub fn beside(&self, stride: &Stride) -> Self {
        let has_effect = stride.events.iter().any(Event::is_effect);
        let keep =
            |shortcut: &Shortcut| {
                let members = shortcut.members.iter().filter(|it| it.stride.looks_like(stride));
                let members: Vec<_> = members.cloned().collect();
                (!members.is_empty() && (shortcut.debts.is_empty() || !has_effect))
                    .then(|| Shortcut { members, debts: shortcut.debts.clone(), ..*shortcut })
            };
        Self(self.0.iter().filter_map(keep).collect())
    }

    /// Those that have made only the round of `repetition` would repeat it just as the thread does.
    pub fn repeat(
        &mut self,
        context: Context<'_>,
        repetition: &Repetition<'_>,
        request: &Event,
    ) -> Result<(), Stop> {
        let has_made_it =
            |it: &&mut Shortcut| (it.origin, it.age) == (request.at.site(), repetition.len());
        for shortcut in self.0.iter_mut().filter(has_made_it) {
            repetition.close(context, &mut shortcut.members)?;
        }
        Ok(())
    }

    /// Drops the members that a shortcut covers.
    pub fn sift(&self, context: Context<'_>, members: &mut Vec<Member>) {
        for shortcut in self.0.iter().filter(|shortcut| shortcut.debts.is_empty()) {
            let (mut finder, before) = (Finder::new(&shortcut.members, 0), members.len());
            members.retain(|member| finder.find(member).is_none());
            if members.len() < before {
                note_polled(context, shortcut.locks);
            }
        }
    }
}
