//! The nodes of an execution graph, and its threads.

use super::clocks::{Clock, EventId, Slot};
use super::memory::{BlockId, CellId};
use crate::support::intern::id;
use crate::system::Ordering;
use crate::system::machine::ThreadId;

id!(
    /// A thread's history up to an action that has not been answered, in a table of the engine's.
    pub NodeId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A thread's first event, which is no action of it.
    Start,
    Read,
    Write,
    /// A read-modify-write that succeeded: two actions.
    Update,
    Fence,
    Spawn,
    Join,
    /// A thread's last event, whether it has ended, failed or given up.
    End,
    Allocate(BlockId),
    Free(BlockId),
    /// A local choice.
    Choice(u64),
    /// The end of an idle round that is kept.
    Idle,
}

/// What a thread knows. None of these need hold the thread's own events.
#[derive(Clone, Copy, Default)]
pub struct Views {
    /// What happens before.
    pub current: Clock,
    /// What an acquire fence would add.
    pub acquirable: Clock,
    /// What was current at the last release fence.
    pub released: Clock,
    /// What comes before by program order and reads-from, whether that synchronizes or not.
    pub causes: Clock,
}

#[derive(Clone, Copy)]
pub struct Event {
    pub thread: Slot,
    pub kind: Kind,
    /// [`Ordering::Relaxed`] if it is neither an access nor a fence.
    pub ordering: Ordering,
    /// The node whose action this is.
    pub node: NodeId,
    /// The event before it in its thread; for a start, itself.
    pub previous: EventId,
    /// The first event of its move.
    pub opener: EventId,
    /// The thread's views after it.
    pub views: Views,
    /// The first clock that was made for it.
    pub clocks: Clock,
    pub cell: CellId,
    pub source: EventId,
    /// A write's index in the modification order.
    pub position: u32,
    /// The reader of `source` before this one.
    pub next_reader: Option<EventId>,
    /// Whether, when it was added, the modification order went on past what it read or wrote.
    pub stale: bool,
}

impl Event {
    #[inline]
    pub fn reads(&self) -> bool {
        matches!(self.kind, Kind::Read | Kind::Update)
    }

    #[inline]
    pub fn writes(&self) -> bool {
        matches!(self.kind, Kind::Write | Kind::Update)
    }

    #[inline]
    pub fn accessed(&self) -> Option<CellId> {
        matches!(self.kind, Kind::Read | Kind::Write | Kind::Update).then_some(self.cell)
    }
}

/// A thread's first move, which a symmetric thread must not undercut.
#[derive(Clone, Copy)]
pub struct Opening {
    /// What the thread had declined: all moves that read only events before this.
    pub declined: EventId,
    pub first: EventId,
    pub end: EventId,
}

#[derive(Clone, Copy, Default)]
pub struct Thread {
    pub id: ThreadId,
    pub parent: Option<Slot>,
    /// The thread that it is interchangeable with, and that must move first.
    pub elder: Option<Slot>,
    /// Its history, up to its next action.
    pub node: NodeId,
    pub last: EventId,
    pub stopped: bool,
    pub opening: Option<Opening>,
    /// The first event of its latest turn, if it has had one.
    pub turn: Option<EventId>,
    /// The latest turn that it has declined, as an index into the stack of turns.
    pub declined: Option<u32>,
}
