//! The choices that the search has open: the turns of threads, and the branches inside moves.
//!
//! In its turn a thread makes a move, or declines in order to read a write that has yet to come.
//! Declining is left out if the turn is *covered*, by a move that reads only last writes, and nothing
//! that followed its moves wrote a cell that it touched without depending on the move.
//!
//! Nothing is lost. Take an execution in which the thread reads a later write, and cut it before the
//! first new write to a touched cell. The covering move has no edge out and disables no other thread,
//! so it can be added to that prefix. By induction the result is explored. Then that write is made,
//! which [`Later`] records, or it wants the write that the move's update took, which *contests* the
//! turn. Either way the turn is declined.

use super::later::{Effect, Later, Time};
use super::restart_state::Dropped;
use crate::execution::clocks::{EventId, Slot};
use crate::execution::memory::{CellId, Memory};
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
    pub dropped: SmallVec<[(CellId, Dropped); 2]>,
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
        let done = |effect| later.was_done(effect, self.time, self.play.thread, self.play.first);
        let awaited =
            |&cell: &CellId| done(Effect::Source(cell)) || done(Effect::Free(memory[cell].block));
        self.contested || self.touched.iter().any(awaited)
    }

    /// The cells of the dropped accesses that may have raced with what followed.
    pub fn racing_cells(&self, later: &Later, memory: &Memory) -> impl Iterator<Item = CellId> {
        let done = |effect| later.was_done(effect, self.time, self.play.thread, self.play.first);
        let has_conflict = move |&&(cell, access): &&(CellId, Dropped)| {
            access.all_conflicts(cell, memory[cell].block).any(done)
        };
        self.dropped.iter().filter(has_conflict).map(|&(cell, _)| cell)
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
