//! What outlasts a restart: the threads' ids, and which idle rounds must be kept.
//!
//! A round of a loop that changes nothing is left out. The execution without it has all the outcomes
//! of the one with it, but not all its races: an access in the round may race with one that comes
//! only after the thread has left the loop. So each dropped access is recorded. If one may have raced,
//! the exploration starts again, and keeps one round that touches its cell. One is enough for one race.

use super::later::Effect;
use crate::execution::event::Event;
use crate::execution::memory::{BlockId, CellId};
use crate::system::machine::{Block, Location, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::{Mutex, PoisonError};

/// An access in an idle round that was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dropped {
    AtomicRead,
    PlainRead,
    Update,
}

impl Dropped {
    pub const ALL: [Self; 3] = [Self::AtomicRead, Self::PlainRead, Self::Update];

    pub fn of(event: &Event) -> Self {
        match event.ordering.is_atomic() {
            _ if event.writes() => Self::Update,
            true => Self::AtomicRead,
            false => Self::PlainRead,
        }
    }

    /// What it conflicts with, beside a free.
    pub fn conflicts(self, cell: CellId) -> [Effect; 2] {
        let other = match self {
            Self::AtomicRead => Effect::PlainWrite(cell),
            Self::PlainRead => Effect::Write(cell),
            Self::Update => Effect::PlainRead(cell),
        };
        [Effect::PlainWrite(cell), other]
    }

    pub fn all_conflicts(self, cell: CellId, block: BlockId) -> impl Iterator<Item = Effect> {
        self.conflicts(cell).into_iter().chain([Effect::Free(block)])
    }
}

/// What an exploration knows of dropped accesses. Each core works on a copy, and the copies are merged.
#[derive(Clone, Default)]
pub struct RestartState {
    /// The cells whose idle rounds are kept.
    pub kept: FxHashSet<Location>,
    /// Whether there are dropped accesses of these kinds, whose conflicts cost time to record.
    pub has_plain_dropped: bool,
    pub has_updates_dropped: bool,
    /// The dropped accesses of rounds that span several moves. No one turn sees all that follows those.
    pub spanning: FxHashSet<(Location, Dropped)>,
    /// The dropped accesses that would have had a conflict in some turn.
    pub contested: FxHashSet<(Location, Dropped)>,
    pub contested_blocks: FxHashSet<Block>,
}

impl RestartState {
    /// Notes that there is such a dropped access, and tells whether its conflicts were being recorded.
    pub fn expects(&mut self, access: Dropped) -> bool {
        match access {
            Dropped::AtomicRead => true,
            Dropped::PlainRead => std::mem::replace(&mut self.has_plain_dropped, true),
            Dropped::Update => std::mem::replace(&mut self.has_updates_dropped, true),
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.kept.extend(other.kept);
        self.has_plain_dropped |= other.has_plain_dropped;
        self.has_updates_dropped |= other.has_updates_dropped;
        self.spanning.extend(other.spanning);
        self.contested.extend(other.contested);
        self.contested_blocks.extend(other.contested_blocks);
    }

    /// Keeps the rounds of the spanning accesses that may have raced. Tells whether there were new ones.
    pub fn settle(&mut self) -> bool {
        let before = self.kept.len();
        let may_race = |it: &&(Location, Dropped)| {
            self.contested.contains(it) || self.contested_blocks.contains(&it.0.block)
        };
        self.kept.extend(self.spanning.iter().filter(may_race).map(|&(location, _)| location));
        self.kept.len() > before
    }
}

/// Gives a thread the same id on every core and in every execution.
#[derive(Default)]
pub struct ThreadIds(Mutex<FxHashMap<(ThreadId, usize), ThreadId>>);

impl ThreadIds {
    /// The id of the thread that `parent` starts after `elders` others.
    pub fn child(&self, parent: ThreadId, elders: usize) -> ThreadId {
        let mut ids = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let next = ThreadId(ids.len() as u32 + 1);
        *ids.entry((parent, elders)).or_insert(next)
    }
}
