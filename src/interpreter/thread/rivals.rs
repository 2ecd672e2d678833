//! Where a thread would be if it had left out some reads.
//!
//! When it reads a cell again, with no effect in between, the earlier read could have given the
//! same value. The thread as it was then gets that value, and follows along while it does the same.
//! If it comes to the same state, the execution with fewer reads covers this one. That makes the
//! failures of a compare-exchange that carries the value over to its next attempt as idle as any.

use super::bundle::{Bundle, Finder, Member};
use super::past::{Debt, Round, debts, is_weaker};
use super::script::Script;
use crate::interpreter::event::{Event, Stride};
use crate::interpreter::memory::Context;
use crate::interpreter::settings::Sighting;
use crate::support::budget::Stop;
use crate::system::machine::Word;

const MAX_RIVALS: usize = 4;

#[derive(Clone)]
struct Rival {
    members: Vec<Member>,
    debts: Vec<Debt>,
    /// The site of the read at which it set out, and how many answers it has had.
    origin: u64,
    age: usize,
    /// Whether what it left out took a lock.
    locks: bool,
}

impl Rival {
    /// Makes the plain loads that the thread will not, as it has made them in what is left out.
    fn catch_up(&mut self, context: Context<'_>, thread: &Stride) -> Result<(), Stop> {
        while let Some(first) = self.members.first()
            && let Some(read @ (location, false)) = first.stride.request.read()
            && let Some(word) = thread.state.cached(location)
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
pub struct Rivals(Vec<Rival>);

impl Rivals {
    /// Adds those that `request` gives rise to: from the first and the latest read of its cell.
    pub fn enlist(&mut self, quiet: &[Round<'_>], request: &Event) {
        let mut candidates = (0..quiet.len()).filter(|&index| {
            let earlier = quiet[index].start.bundle.request();
            quiet[index].can_go()
                && earlier.read().is_some()
                && is_weaker(earlier.action, request.action)
        });
        for index in [candidates.next(), candidates.next_back()].into_iter().flatten() {
            let bundle: &Bundle = &quiet[index].start.bundle;
            self.0.push(Rival {
                members: bundle.members().to_vec(),
                debts: debts(quiet, index, request),
                origin: bundle.request().at.site(),
                age: 0,
                locks: quiet[index].locks,
            });
        }
        self.0.drain(..self.0.len().saturating_sub(MAX_RIVALS));
    }

    /// Gives the answer to the request of `before` to those that can have it too.
    pub fn advance(
        &mut self,
        context: Context<'_>,
        before: &Stride,
        answer: Word,
    ) -> Result<(), Stop> {
        let request = &before.request;
        for rival in &mut self.0 {
            let follows = |it: &&Member| is_weaker(it.stride.request.action, request.action);
            let members =
                rival.members.iter().filter(follows).map(|it| it.advance(context, answer));
            rival.members = members.collect::<Result<_, _>>()?;
            rival.debts.retain(|&debt| request.read() != Some(debt));
            rival.age += 1;
            rival.catch_up(context, before)?;
        }
        Ok(())
    }

    /// Those that have done what `stride` has.
    pub fn beside(&self, stride: &Stride) -> Self {
        let has_effect = stride.events.iter().any(Event::is_effect);
        let keep = |rival: &Rival| {
            let members = rival.members.iter().filter(|it| it.stride.looks_like(stride));
            let members: Vec<_> = members.cloned().collect();
            (!members.is_empty() && (rival.debts.is_empty() || !has_effect)).then(|| Rival {
                members,
                debts: rival.debts.clone(),
                ..*rival
            })
        };
        Self(self.0.iter().filter_map(keep).collect())
    }

    /// Those that have made only the round of `script` would repeat it just as the thread does.
    pub fn repeat(
        &mut self,
        context: Context<'_>,
        script: &Script<'_>,
        request: &Event,
    ) -> Result<(), Stop> {
        let has_made_it =
            |it: &&mut Rival| (it.origin, it.age) == (request.at.site(), script.len());
        for rival in self.0.iter_mut().filter(has_made_it) {
            script.close(context, &mut rival.members)?;
        }
        Ok(())
    }

    /// Drops the members that a rival covers.
    pub fn sift(&self, context: Context<'_>, members: &mut Vec<Member>) {
        for rival in self.0.iter().filter(|rival| rival.debts.is_empty()) {
            let (mut finder, before) = (Finder::new(&rival.members, 0), members.len());
            members.retain(|member| finder.find(member).is_none());
            if rival.locks && members.len() < before {
                context.world.sightings.add(Sighting::LockedRound);
            }
        }
    }
}
