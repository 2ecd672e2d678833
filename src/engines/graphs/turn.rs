//! The choices that the search has open: the turns of threads, and the branches inside moves.

use super::clocks::{EventId, Slot};
use super::later::{Deed, Later, Time};
use super::lore::Ghost;
use super::memory::{CellId, Memory};
use smallvec::SmallVec;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What one thread does without a break: it reads, fences and chooses, which no other thread can
/// see, and then does one thing that they can.
#[derive(Clone, Copy)]
pub struct Move {
    pub thread: Slot,
    pub first: EventId,
    /// The thread has declined every move that reads only events before this.
    pub declined: EventId,
    /// Whether it is one of the moves of the topmost [`Turn`].
    pub in_turn: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Each move is made, and all that follows is explored.
    Moving,
    /// Other cores have made some of the moves. All are tried once more, to see what they read.
    Surveying,
    /// The thread waits for a write that has yet to come.
    Declined,
}

/// The one right, among all cores, to explore what follows when a turn is declined.
#[derive(Clone, Default)]
pub struct Claim(Arc<AtomicBool>);

impl Claim {
    pub fn take(&self) -> bool {
        !self.0.swap(true, Relaxed)
    }
}

/// A thread's chance to make any move that the writes so far allow, or to decline them all.
pub struct Turn {
    pub play: Move,
    pub phase: Phase,
    pub time: Time,
    /// The thread's last event, and what it had before in the fields that a turn sets.
    pub last: EventId,
    pub previous_turn: Option<EventId>,
    pub previous_declined: Option<u32>,
    /// The cells that some move read, even one that came to nothing.
    pub touched: SmallVec<[CellId; 4]>,
    pub ghosts: SmallVec<[(CellId, Ghost); 2]>,
    /// Whether a move was made that read only last writes. Such a move disables no other thread,
    /// so what follows it shows every write for which the thread could have waited.
    pub covered: bool,
    /// Whether it must be declined for a reason that [`Later`] does not hold.
    pub contested: bool,
    /// Whether this core has not tried every move.
    pub partial: bool,
    /// Whether a job tells this core to decline it.
    pub ordered: bool,
    pub claim: Option<Claim>,
}

impl Turn {
    /// Whether some execution has been seen in which the thread may read a later write.
    #[inline]
    pub fn is_worth_declining(&self, later: &Later, memory: &Memory) -> bool {
        let done = |deed| later.was_done(deed, self.time, self.play.thread, self.play.first);
        let awaited =
            |&cell: &CellId| done(Deed::Source(cell)) || done(Deed::Free(memory[cell].block));
        self.contested || self.touched.iter().any(awaited)
    }

    /// The cells of the ghosts that may have raced with what followed.
    pub fn haunted(&self, later: &Later, memory: &Memory) -> impl Iterator<Item = CellId> {
        let done = |deed| later.was_done(deed, self.time, self.play.thread, self.play.first);
        let has_rival = move |&&(cell, ghost): &&(CellId, Ghost)| {
            ghost.all_rivals(cell, memory[cell].block).any(done)
        };
        self.ghosts.iter().filter(has_rival).map(|&(cell, _)| cell)
    }
}

pub enum Frame {
    /// The next of the stack of turns.
    Turn,
    /// The ways in which the action that would be event `at` can go.
    Branch { play: Move, at: EventId, taken: u64, end: u64 },
}

/// One [`Frame`] of a [`Job`].
#[derive(Clone)]
pub enum Choice {
    Turn { claim: Claim, declined: bool },
    Branch(Range<u64>),
}

/// A part of the exploration: the choices that lead to it.
pub type Job = Vec<Choice>;
