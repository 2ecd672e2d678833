//! What outlasts a restart: the threads' ids, and which idle rounds must be kept.
//!
//! An execution without an idle round has all the outcomes of the one with it, but not all its
//! races: an access in the round may race with one that comes only after the thread has left the
//! loop. So a dropped access leaves a *ghost*. If a ghost may have raced, the exploration starts
//! again, and keeps one round that touches its cell. One is enough for one race.

use super::event::Event;
use super::later::Deed;
use super::memory::{BlockId, CellId};
use crate::system::machine::{Block, Location, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::{Mutex, PoisonError};

/// An access in an idle round that was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ghost {
    AtomicRead,
    PlainRead,
    Update,
}

impl Ghost {
    pub const ALL: [Self; 3] = [Self::AtomicRead, Self::PlainRead, Self::Update];

    pub fn of(event: &Event) -> Self {
        match event.ordering.is_atomic() {
            _ if event.writes() => Self::Update,
            true => Self::AtomicRead,
            false => Self::PlainRead,
        }
    }

    /// What it conflicts with, beside a free.
    pub fn rivals(self, cell: CellId) -> [Deed; 2] {
        let other = match self {
            Self::AtomicRead => Deed::PlainWrite(cell),
            Self::PlainRead => Deed::Write(cell),
            Self::Update => Deed::PlainRead(cell),
        };
        [Deed::PlainWrite(cell), other]
    }

    pub fn all_rivals(self, cell: CellId, block: BlockId) -> impl Iterator<Item = Deed> {
        self.rivals(cell).into_iter().chain([Deed::Free(block)])
    }
}

/// What an exploration knows of ghosts. Each core works on a copy, and the copies are merged.
#[derive(Clone, Default)]
pub struct Lore {
    /// The cells whose idle rounds are kept.
    pub kept: FxHashSet<Location>,
    /// Whether there are ghosts of these kinds, whose rivals cost time to record.
    pub plain_ghosts: bool,
    pub update_ghosts: bool,
    /// The ghosts of rounds that span several moves. No one turn sees all that follows those.
    pub wanderers: FxHashSet<(Location, Ghost)>,
    /// The ghosts that would have had a rival in some turn.
    pub contested: FxHashSet<(Location, Ghost)>,
    pub contested_blocks: FxHashSet<Block>,
}

impl Lore {
    /// Notes that there is such a ghost, and tells whether its rivals were being recorded.
    pub fn expects(&mut self, ghost: Ghost) -> bool {
        match ghost {
            Ghost::AtomicRead => true,
            Ghost::PlainRead => std::mem::replace(&mut self.plain_ghosts, true),
            Ghost::Update => std::mem::replace(&mut self.update_ghosts, true),
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.kept.extend(other.kept);
        self.plain_ghosts |= other.plain_ghosts;
        self.update_ghosts |= other.update_ghosts;
        self.wanderers.extend(other.wanderers);
        self.contested.extend(other.contested);
        self.contested_blocks.extend(other.contested_blocks);
    }

    /// Keeps the rounds of the wanderers that may have raced. Tells whether there were new ones.
    pub fn settle(&mut self) -> bool {
        let before = self.kept.len();
        let may_race = |it: &&(Location, Ghost)| {
            self.contested.contains(it) || self.contested_blocks.contains(&it.0.block)
        };
        self.kept.extend(self.wanderers.iter().filter(may_race).map(|&(location, _)| location));
        self.kept.len() > before
    }
}

/// Gives a thread the same id on every core and in every execution.
#[derive(Default)]
pub struct Census(Mutex<FxHashMap<(ThreadId, usize), ThreadId>>);

impl Census {
    /// The id of the thread that `parent` starts after `elders` others.
    pub fn child(&self, parent: ThreadId, elders: usize) -> ThreadId {
        let mut ids = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let next = ThreadId(ids.len() as u32 + 1);
        *ids.entry((parent, elders)).or_insert(next)
    }
}
