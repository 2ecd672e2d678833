//! The states that a thread may be in, after the same actions and with the same request.

use crate::interpreter::event::{Event, Stride};
use crate::interpreter::memory::Context;
use crate::interpreter::run::advance;
use crate::interpreter::state::covers;
use crate::support::budget::Stop;
use crate::system::machine::Word;
use std::sync::Arc;

/// How many states are looked at, at each end of a large set and where a match is expected.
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
        for member in self.members() {
            let next = member.advance(context, answer)?;
            let agrees = |group: &&mut Vec<Member>| {
                let (ours, theirs) = (&next.stride, &group[0].stride);
                ours.request.is_like(&theirs.request)
                    && ours.published == theirs.published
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
                    _ => group.push(next),
                },
            }
        }
        Ok(groups)
    }
}
