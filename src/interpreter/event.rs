//! Actions, with what the interpreter knows about them beyond what an engine does.

use super::state::{Owner, Position, State, count};
use crate::llvm::concrete::Value;
use crate::support::budget::Stop;
use crate::system::machine::{Action, Location, ThreadId, Word};
use std::sync::Arc;

#[derive(Clone)]
pub struct Event {
    pub action: Action,
    pub role: Role,
    pub at: Position,
}

#[derive(Clone)]
pub enum Role {
    Ordinary,
    /// A write that no execution needs: to a fresh block, its allocation, or one to the clock.
    Unpublished,
    /// A commit of the value that was read.
    Unchanged,
    /// The write that takes the modelled lock at this address.
    Lock(u64),
    Unlock(u64),
    /// An update, with a hash of its operands.
    Operation(u64),
    /// The choice whether a weak compare-exchange that expects this word fails spuriously.
    Weak(Word),
    /// The choice how a comparison of times comes out, or a wake, while exploration is generous.
    Time,
    /// The thread needs the exact value of a count that it has widened.
    Widened,
    /// No action: the thread has written much without reading, or must cease to be alone.
    Pause,
    /// No action: the thread of a sample has run for long without one, and others are to get a turn.
    Preempted,
    Child {
        state: Arc<State>,
        is_env: bool,
    },
    /// A plain load that an optimiser may have added, and whose value may go unused.
    Speculative,
    /// A join whose answer is not used.
    ResultUnused,
    Cause {
        text: Arc<str>,
        is_memory_error: bool,
    },
}

impl Event {
    /// Whether another thread could tell that it has happened.
    pub fn is_effect(&self) -> bool {
        match self.action {
            Action::Store { .. } | Action::Commit(_) => matches!(self.role, Role::Ordinary),
            Action::Free(_) | Action::Spawn { .. } | Action::Join(_) | Action::End(_) => true,
            _ => false,
        }
    }

    /// Whether what comes before it may thereby happen before another thread's action.
    pub fn may_release(&self) -> bool {
        match self.action {
            Action::Store { ordering, .. }
            | Action::Update { ordering, .. }
            | Action::Fence(ordering) => ordering.releases(),
            _ => false,
        }
    }

    /// What it reads, and whether atomically.
    pub fn read(&self) -> Option<(Location, bool)> {
        match self.action {
            Action::Load { location, ordering } | Action::Update { location, ordering, .. } => {
                Some((location, ordering.is_atomic()))
            }
            _ => None,
        }
    }

    /// Whether the thread has no state after it.
    pub fn is_final(&self) -> bool {
        use Action::{Blocked, End, Fail, GiveUp, Restart};
        matches!(self.action, End(_) | Blocked | Fail | GiveUp | Restart)
    }

    /// Whether one can stand for the other.
    pub fn is_like(&self, other: &Self) -> bool {
        self.action == other.action
            && match (&self.role, &other.role) {
                (Role::Operation(a), Role::Operation(b)) => a == b,
                (Role::Weak(a), Role::Weak(b)) => a == b,
                (Role::Child { .. }, _) => false,
                (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
            }
    }
}

/// What a thread does from one answer until it needs the next.
#[derive(Clone)]
pub struct Stride {
    /// The actions that need no answer.
    pub events: Vec<Event>,
    pub request: Event,
    pub state: State,
    /// A hash of the blocks that have ceased to be fresh, and so are in no state any more.
    pub published: u64,
    /// The addresses of the waits that it began.
    pub waits: Vec<u64>,
}

impl Stride {
    /// A thread before its first instruction.
    pub fn opening(state: State) -> Self {
        let request = Event { action: PAUSE, role: Role::Pause, at: state.at.clone() };
        Self { events: Vec::new(), request, state, published: 0, waits: Vec::new() }
    }

    /// A thread that has just been started.
    pub fn of_child(state: &State, id: ThreadId) -> Self {
        let owner = Owner::of(id);
        let mut stride = Self::opening(State {
            thread: id,
            owner: owner.unwrap_or(state.owner),
            ..state.clone()
        });
        if owner.is_none() {
            let text = format!("there are {} threads or more", id.0).into();
            stride.request.action = Action::GiveUp;
            stride.request.role = Role::Cause { text, is_memory_error: false };
        }
        stride
    }

    /// Whether other threads see the same of the two.
    pub fn looks_like(&self, other: &Self) -> bool {
        let action = |it: &Event| (!matches!(it.role, Role::Unpublished)).then_some(it.action);
        self.published == other.published
            && self.events.iter().filter_map(action).eq(other.events.iter().filter_map(action))
    }
}

const PAUSE: Action = Action::Idle { actions: 0 };

/// Why an instruction does not go on.
pub enum Halt {
    Ask(Action, Role),
    Stop(Stop),
}

pub type Flow<T> = Result<T, Box<Halt>>;

impl Halt {
    pub fn plain(action: Action) -> Box<Self> {
        Box::new(Self::Ask(action, Role::Ordinary))
    }

    pub fn pause() -> Box<Self> {
        Box::new(Self::Ask(PAUSE, Role::Pause))
    }

    pub fn preemption() -> Box<Self> {
        Box::new(Self::Ask(PAUSE, Role::Preempted))
    }

    pub fn failure(text: impl Into<Arc<str>>) -> Box<Self> {
        Box::new(Self::Ask(Action::Fail, Role::Cause { text: text.into(), is_memory_error: false }))
    }

    pub fn memory_error(text: impl Into<Arc<str>>) -> Box<Self> {
        Box::new(Self::Ask(Action::Fail, Role::Cause { text: text.into(), is_memory_error: true }))
    }

    /// For the use of `value`, which is not known.
    #[cold]
    pub fn undefined(value: Value) -> Box<Self> {
        match count::is_abstract(value) {
            true if count::is_widened(value) => Self::widened(),
            true => Self::unmodelled("this use of a number that depends on the time"),
            false => Self::memory_error("use of a value that was never written"),
        }
    }

    pub fn widened() -> Box<Self> {
        Box::new(Self::Ask(Action::Restart, Role::Widened))
    }

    /// Halts if a bit of `value` was never written.
    #[inline]
    pub fn if_undefined(value: Value) -> Flow<Value> {
        if value.undefined == 0 || count::is_abstract(value) {
            Ok(value)
        } else {
            Err(Self::undefined(value))
        }
    }

    /// Halts if `value` stands for more than one number.
    #[inline]
    pub fn if_abstract(value: Value) -> Flow<Value> {
        if count::is_abstract(value) { Err(Self::undefined(value)) } else { Ok(value) }
    }

    pub fn give_up(text: impl Into<Arc<str>>) -> Box<Self> {
        let cause = Role::Cause { text: text.into(), is_memory_error: false };
        Box::new(Self::Ask(Action::GiveUp, cause))
    }

    pub fn unmodelled(what: impl std::fmt::Display) -> Box<Self> {
        Self::give_up(format!("{what} is not modelled"))
    }
}

impl From<Stop> for Box<Halt> {
    fn from(stop: Stop) -> Self {
        Box::new(Halt::Stop(stop))
    }
}
