//! A program as stateless exploration sees it: given what a thread has read, what does it do next?
//!
//! A [`System`](super::System) and the interpreter of LLVM IR both answer that. A thread is a pure
//! function of the answers that it has been given, so its steps can be cached and replayed.

use super::Ordering;
use super::backtrace::Backtrace;
use crate::support::budget::{Budget, Stop};
use std::collections::BTreeMap;

/// A thread. It stands for its parent and for how many threads that had started before, so it is
/// the same in every execution of one exploration. The first thread is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ThreadId(pub u32);

/// An allocation: its cells begin and end their lifetimes together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(pub u32);

impl Block {
    /// Holds what the kernel and the C library keep from the program. Its cells are atomic, and yet
    /// fences do not synchronize through them.
    pub const HIDDEN: Self = Self(u32::MAX);
}

/// A cell of shared memory. Different locations never overlap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location {
    pub block: Block,
    pub offset: u32,
}

/// What a cell holds. An engine only compares words, so `tag` is free for such facts as which bits
/// were never written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Word {
    pub bits: u64,
    pub tag: u64,
}

impl Word {
    pub fn new(bits: u64) -> Self {
        Self { bits, tag: 0 }
    }
}

/// What a thread does next. Unless it says otherwise, its answer is `Word::default()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// The answer is the value read.
    Load {
        location: Location,
        ordering: Ordering,
    },
    Store {
        location: Location,
        ordering: Ordering,
        value: Word,
    },
    /// The read of a read-modify-write; the answer is the value read. It succeeds if the next
    /// action is [`Action::Commit`]. Otherwise it was a load with the ordering `failure`.
    Update {
        location: Location,
        ordering: Ordering,
        failure: Ordering,
    },
    /// The write of the [`Action::Update`] just before.
    Commit(Word),
    Fence(Ordering),
    /// Starts a block's lifetime. Each access of the block must happen after this. A block that is
    /// never allocated lives from the start.
    Allocate(Block),
    /// Ends a block's lifetime. Each access of the block must happen before this.
    Free(Block),
    /// Starts the thread that [`Runner::child`] gives. The answer's `bits` are its [`ThreadId`].
    ///
    /// `symmetric` promises that the child and the one that this thread started before it are
    /// interchangeable: swapping the two in any execution gives one that fails if the first does.
    Spawn {
        symmetric: bool,
    },
    /// Waits for a thread's [`Action::End`], whose word is the answer.
    Join(ThreadId),
    /// A local choice. The answer's `bits` are any number below this one, which is at least 2.
    Choose(u64),
    /// The thread has ended.
    End(Word),
    /// The last `actions` actions were a round of a loop that changed nothing: the thread is in the
    /// state in which it was before them, and each [`Action::Commit`] among them wrote what it read.
    /// An execution without that round has the same outcomes, so the thread is resumed only if the
    /// round may hold a race.
    Idle {
        actions: u32,
    },
    /// An assumption is false. The thread goes no further, and that is no hang.
    Blocked,
    /// The thread has met a violation. [`Runner::explain`] says which.
    Fail,
    /// The thread has met a bound, or something that is not modelled, so there is no proof.
    /// [`Runner::explain`] says why. The other threads may still find a violation.
    GiveUp,
    /// The machine has learnt something that changes what threads do, such as that a block is
    /// shared. Every runner is void, and the exploration starts again. This happens finitely often.
    Restart,
}

/// One thread, stopped between two actions.
pub trait Runner<'m> {
    /// Takes the answer to the last action, and runs up to the next. The first call has no last
    /// action and takes `Word::default()`. Of the actions from [`Action::End`] on, only
    /// [`Action::Idle`] is followed by another.
    fn resume(&mut self, answer: Word, budget: &Budget) -> Result<Action, Stop>;

    /// A copy that goes on by itself. It is made at every load that is cached, so it must be cheap.
    fn fork(&self) -> Box<dyn Runner<'m> + 'm>;

    /// While the last action is [`Action::Spawn`]: the new thread, before its first action.
    fn child(&self, id: ThreadId) -> Box<dyn Runner<'m> + 'm>;

    /// While the last action is [`Action::Fail`] or [`Action::GiveUp`]: the cause, for the user.
    fn explain(&self) -> String;

    /// Takes the marks that the thread has passed since this was last called, such as assertions.
    /// A runner may be tried with answers that no execution gives, so it cannot record them itself.
    fn notes(&mut self) -> Vec<Word> {
        Vec::new()
    }

    /// Whether the thread has just begun to wait for another, which a sample should then prefer.
    fn yields(&self) -> bool {
        false
    }

    /// The last action in the user's terms. Only a replay asks, so it may be slow.
    fn backtrace(&self) -> Backtrace {
        Backtrace::default()
    }
}

/// A program. Each core of an exploration has runners of its own, and all share the machine.
pub trait Machine: Sync {
    /// Thread 0, before its first action.
    fn main(&self) -> Box<dyn Runner<'_> + '_>;

    /// What a cell holds before any write.
    fn initial(&self, location: Location) -> Word;
}

/// An action in a [`History`].
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub thread: ThreadId,
    pub action: Action,
    pub answer: Word,
    /// For a load or an update: the step that wrote the value, or `None` for the initial one.
    pub source: Option<usize>,
}

/// What is wrong with a [`History`]. The numbers are those of its steps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// An [`Action::Fail`].
    Failed(usize),
    /// Two accesses that conflict, neither of which happens before the other.
    Race(usize, usize),
    /// An access or a free that does not happen before this [`Action::Free`] of its block.
    Dead { access: usize, free: usize },
    /// An access or a free that does not happen after this [`Action::Allocate`] of its block.
    Unborn { access: usize, allocation: usize },
    /// An [`Action::Idle`] or an [`Action::Join`] that waits for ever, while no thread can move.
    Hang(usize),
}

/// An execution of a [`Machine`] that an engine claims to be faulty. Only a replay can confirm it.
#[derive(Clone, Debug)]
pub struct History {
    /// Every action of each thread up to some point, in an order in which they can happen. An
    /// [`Action::Commit`] directly follows its update.
    pub steps: Vec<Step>,
    /// Each location's stores and commits in modification order, without its initial value.
    pub order: BTreeMap<Location, Vec<usize>>,
    pub fault: Fault,
}
