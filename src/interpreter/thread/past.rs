//! The requests that a thread has made, and what it has done since each.

use super::state_set::{Finder, StateSet};
use crate::interpreter::chain::Chain;
use crate::interpreter::event::{Event, Role, Stride};
use crate::interpreter::memory::{Context, Observation, lock_class};
use crate::interpreter::reductions::Reduction;
use crate::system::machine::{Action, Location, Word};
use smallvec::SmallVec;

/// How many requests are looked back on. A longer round is not recognised, which loses only time.
const MEMORY: usize = 512;

/// A request that has been answered.
pub struct Moment {
    pub states: StateSet,
    pub answer: Word,
    /// How many actions came before it.
    pub index: u32,
    /// How often the thread had been in this state, with writes in between.
    pub laps: u32,
    /// How many of the last of those rounds undid their writes.
    pub undone: u32,
    /// Whether the answer was a transient word of its own.
    pub has_own_mark: bool,
}

impl Moment {
    pub fn fails_spuriously(&self) -> bool {
        matches!(self.states.request().role, Role::Weak(_)) && self.answer.bits == 1
    }
}

/// What a thread has done from a moment until now.
#[derive(Clone, Copy)]
pub struct Round<'a> {
    pub start: &'a Moment,
    /// The actions that others can see, but for a lock that is taken and given back.
    pub effects: u32,
    /// The classes of the locks that it took and gave back.
    pub locks: u64,
    /// Whether it gave back a lock that it held at its start.
    pub unlocks: bool,
    /// How many of its actions may have released.
    pub releases: u32,
    /// Whether it wrote to a fresh block.
    pub prepares: bool,
    /// Whether it began a wait.
    pub waits: bool,
    pub fails_spuriously: bool,
}

impl Round<'_> {
    /// Whether an execution without it is one too.
    pub fn can_go(&self) -> bool {
        self.effects == 0 && !self.unlocks
    }

    pub fn only_reads(&self) -> bool {
        self.can_go() && self.locks == 0 && !self.prepares
    }

    /// Whether it has a spurious failure, and has replaced a fresh block by `now`. It may then never
    /// be idle, as an address that is kept as a number is not renamed.
    pub fn renews(&self, now: &Stride) -> bool {
        self.fails_spuriously && self.start.states.lead().state.fresh != now.state.fresh
    }

    /// Whether it leads back to where it started, though perhaps to another state.
    pub fn returns_to(&self, request: &Event) -> bool {
        let first = self.start.states.request();
        first.action == request.action && first.at.is_at(&request.at)
    }
}

#[derive(Clone, Default)]
pub struct Past(Chain<Moment>);

impl Past {
    pub fn push(&mut self, moment: Moment) {
        self.0.push(moment);
    }

    /// The rounds that end with the events of `now`, from the shortest on.
    pub fn rounds<'a>(
        &'a self,
        context: Context<'_>,
        now: &'a Stride,
    ) -> impl Iterator<Item = Round<'a>> + use<'a> {
        // The locks whose rounds must stay.
        let kept = match context.world.program.reductions.has(Reduction::LockedRounds) {
            true if context.epoch.settings.generous => 0,
            true => context.epoch.contended,
            false => u64::MAX,
        };
        let (mut later, mut open) = (now, SmallVec::<[u64; 2]>::new());
        let (mut effects, mut locks, mut prepares, mut waits) = (0, 0, false, false);
        let (mut releases, mut fails_spuriously) = (0, false);
        self.0.iter().take(MEMORY).map(move |start| {
            fails_spuriously |= start.fails_spuriously();
            waits |= !later.waits.is_empty();
            for event in later.events.iter().rev().chain([start.states.request()]) {
                releases += u32::from(event.may_release());
                match event.role {
                    Role::Unpublished => prepares = true,
                    Role::Unlock(lock) => open.push(lock),
                    Role::Lock(lock)
                        if let Some(index) = open.iter().position(|&it| it == lock) =>
                    {
                        open.remove(index);
                        locks |= 1 << lock_class(lock);
                        effects += 2 * u32::from(kept >> lock_class(lock) & 1 == 1);
                    }
                    Role::Lock(_) => effects += 1,
                    _ => effects += u32::from(event.is_effect()),
                }
            }
            later = start.states.lead();
            Round {
                start,
                effects,
                locks,
                unlocks: !open.is_empty(),
                releases,
                prepares,
                waits,
                fails_spuriously,
            }
        })
    }

    /// The effects of the last `length` moments, from the latest back, each with the moment before it.
    pub fn effects<'a>(
        &'a self,
        now: &'a Stride,
        length: usize,
    ) -> impl Iterator<Item = (&'a Moment, &'a Event)> {
        let strides = std::iter::once(now).chain(self.0.iter().map(|it| it.states.lead()));
        self.0.iter().zip(strides).take(length).flat_map(|(earlier, later)| {
            later.events.iter().rev().filter(|it| it.is_effect()).map(move |it| (earlier, it))
        })
    }

    /// The rounds without effects.
    pub fn quiet<'a>(&'a self, context: Context<'_>, now: &'a Stride) -> Vec<Round<'a>> {
        self.rounds(context, now).take_while(|round| round.effects == 0).collect()
    }
}

/// Notes that a round with locks of these classes is left out.
pub fn note_polled(context: Context<'_>, locks: u64) {
    (0..64)
        .filter(|class| locks >> class & 1 == 1)
        .for_each(|it| context.world.observe(Observation::Polled(it)));
}

/// A read that an execution must still make, if it is to have the races of one that it covers.
pub type Debt = (Location, bool);

/// The reads of the round `quiet[index]` whose races might go with it.
///
/// `request` stands for a read of its cell: a write that only follows the round races with both, and
/// any other is there when the round's read is tried. So does a read before the round, unless a
/// release orders that one alone. Even then it does if its state covers the later one's, since the
/// round between the two could go instead.
pub fn debts(quiet: &[Round<'_>], index: usize, request: &Event) -> Vec<Debt> {
    let read = |round: &Round<'_>| round.start.states.request().read();
    let stands_for = |earlier: &Round<'_>, later: &Round<'_>| {
        let mut finder = Finder::new(earlier.start.states.members(), 0);
        read(earlier) == read(later)
            && (earlier.releases == later.releases
                || later.start.states.members().iter().all(|it| finder.find(it).is_some()))
    };
    let (round, before) = quiet.split_at(index + 1);
    let is_owed = |it: &&Round<'_>| {
        read(it).is_some()
            && read(it) != request.read()
            && !before.iter().any(|earlier| stands_for(earlier, it))
    };
    round.iter().filter(is_owed).filter_map(read).collect()
}

/// Whether `earlier` can read whatever `later` can, and be no more bound by it.
pub fn is_weaker(earlier: Action, later: Action) -> bool {
    use Action::{Load, Update};
    match (earlier, later) {
        (
            Update { location, ordering, failure },
            Update { location: place, ordering: o, failure: f },
        ) => location == place && o.is_at_least(ordering) && f.is_at_least(failure),
        (
            Load { location, ordering } | Update { location, failure: ordering, .. },
            Load { location: place, ordering: other }
            | Update { location: place, failure: other, .. },
        ) => {
            location == place
                && other.is_at_least(ordering)
                && other.is_atomic() == ordering.is_atomic()
        }
        (Action::Choose(_) | Action::Idle { .. }, _) => earlier == later,
        _ => false,
    }
}
