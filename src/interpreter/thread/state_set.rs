//! The states that a thread may be in, after the same actions and with the same request.
//!
//! The engine sees one thread for the whole set, and a choice only where its members part. A member
//! that another covers is dropped. Members that differ only in what they know of the time become one
//! that knows less, which only a generous exploration may do.

use crate::interpreter::event::{Event, Role, Stride};
use crate::interpreter::memory::Context;
use crate::interpreter::run::advance;
use crate::interpreter::state::{covers, merged};
use crate::support::budget::Stop;
use crate::system::machine::Word;
use std::sync::Arc;

/// How many states are looked at, at each end of a large set and where a match is expected. A
/// match that is missed costs only time.
const PROBES: usize = 12;

#[derive(Clone)]
pub struct Member {
    pub stride: Arc<Stride>,
    /// Whether it is reached without repeating a round that memory might not let it repeat.
    pub is_real: bool,
}

impl Member {
    pub fn advance(&self, context: Context<'_>, answer: Word) -> Result<Self, Stop> {
        Ok(Self {
            stride: Arc::new(advance(context, &self.stride, answer)?),
            is_real: self.is_real,
        })
    }

    /// As [`Self::advance`], and on both ways past each comparison of times.
    pub fn successors(&self, context: Context<'_>, answer: Word) -> Result<Vec<Self>, Stop> {
        let (mut open, mut found) = (vec![self.advance(context, answer)?], Vec::new());
        while let Some(member) = open.pop() {
            // Two hashes of what is published could not be joined into the one that one run gives.
            if !matches!(member.stride.request.role, Role::Time) || member.stride.published != 0 {
                found.push(member);
                continue;
            }
            for way in 0..2 {
                let mut next = advance(context, &member.stride, Word::new(way))?;
                next.events.splice(..0, member.stride.events.iter().cloned());
                next.waits.extend(&member.stride.waits);
                open.push(Self { stride: next.into(), is_real: false });
            }
        }
        Ok(found)
    }

    /// Becomes a member that covers `other` too, if they differ only in the time.
    fn merge(&mut self, context: Context<'_>, other: &Self) -> bool {
        // One that hangs must not be taken for one that can go on.
        let may_merge = !self.is_real && !other.is_real && !context.epoch.settings.hangs;
        let state = may_merge
            .then(|| {
                merged(&self.stride.state, &other.stride.state, |a, b| context.world.merge(a, b))
            })
            .flatten();
        state
            .map(|state| self.stride = Arc::new(Stride { state, ..Stride::clone(&self.stride) }))
            .is_some()
    }

    pub fn covers(&self, other: &Self) -> bool {
        let (ours, theirs) = (&*self.stride, &*other.stride);
        ours.request.action == theirs.request.action
            && (ours.request.is_final() || covers(&ours.state, &theirs.state))
    }
}

/// Looks for states in a list. Counters make long ones, which are asked about in their own order.
pub struct Finder<'a> {
    members: &'a [Member],
    expected: usize,
}

impl<'a> Finder<'a> {
    pub fn new(members: &'a [Member], expected: usize) -> Self {
        Self { members, expected }
    }

    /// A state that covers `member`. In a long list it may miss one.
    pub fn find(&mut self, member: &Member) -> Option<usize> {
        let length = self.members.len();
        let middle = self.expected.min(length)..(self.expected + PROBES).min(length);
        let (first, last) =
            (0..PROBES.min(length), length.saturating_sub(PROBES).max(PROBES)..length);
        let others = first.chain(last).filter(|index| !middle.contains(index));
        let found = middle.clone().chain(others).find(|&index| self.members[index].covers(member));
        self.expected = found.unwrap_or(self.expected) + 1;
        found
    }
}

/// Not empty.
#[derive(Clone)]
pub struct StateSet(Arc<[Member]>);

impl StateSet {
    pub fn of(stride: Arc<Stride>) -> Self {
        Self(Arc::new([Member { stride, is_real: true }]))
    }

    pub fn new(members: Vec<Member>) -> Option<Self> {
        (!members.is_empty()).then(|| Self(members.into()))
    }

    pub fn members(&self) -> &[Member] {
        &self.0
    }

    /// It speaks for all.
    pub fn lead(&self) -> &Stride {
        &self.0[0].stride
    }

    pub fn request(&self) -> &Event {
        &self.lead().request
    }

    /// The states after `answer`, in groups that do the same.
    pub fn advance(&self, context: Context<'_>, answer: Word) -> Result<Vec<Vec<Member>>, Stop> {
        let mut groups: Vec<Vec<Member>> = Vec::new();
        let successors = self.members().iter().map(|it| it.successors(context, answer));
        for next in successors.collect::<Result<Vec<_>, _>>()?.into_iter().flatten() {
            let agrees = |group: &&mut Vec<Member>| {
                let (ours, theirs) = (&next.stride, &group[0].stride);
                ours.request.is_like(&theirs.request)
                    && ours.published == theirs.published
                    // `stuck.rs` asks about one place.
                    && (!context.epoch.settings.hangs || ours.request.at.is_at(&theirs.request.at))
                    && ours
                        .events
                        .iter()
                        .map(|it| it.action)
                        .eq(theirs.events.iter().map(|it| it.action))
            };
            context.budget.spend(groups.len())?;
            match groups.iter_mut().find(agrees) {
                None => groups.push(vec![next]),
                Some(group) => match Finder::new(group, group.len()).find(&next) {
                    Some(index) if group[index].is_real || !next.is_real => {}
                    _ if group.iter_mut().rev().take(PROBES).any(|it| it.merge(context, &next)) => {
                    }
                    _ => group.push(next),
                },
            }
        }
        Ok(groups)
    }
}
