//! The accesses that the dis threads may make.

use super::formula::Part;
use super::maxima::Node;
use crate::engines::clauses::datalog::Term;
use crate::engines::clauses::encode::view::{Entry, View};
use crate::support::intern::id;
use crate::system::{Ordering, Var};
use std::collections::BTreeSet;

id!(pub EventId);

/// The writes to one variable that may be a thread's latest. `None` if it may have made none.
pub type Latest = BTreeSet<Option<EventId>>;

/// One instruction in one round of its loop, on one variable.
pub struct Event {
    /// The epilogue comes after the system's threads.
    pub thread: usize,
    pub part: Part,
    pub var: Var,
    pub ordering: Ordering,
    /// Whether it happens.
    pub guard: Term,
    /// The thread's view of `var` before it.
    pub view: Node,
    /// The thread's clock, and whether it has seen the mark, once it has read.
    pub clock: Node,
    pub seen_mark: Node,
    pub read: Option<Read>,
    pub write: Option<Write>,
}

pub struct Read {
    pub value: Term,
    /// The view of whichever message it reads.
    pub message: View<Node>,
    pub latest: Latest,
}

pub struct Write {
    /// Whether it happens. A compare-and-exchange may only read.
    pub guard: Term,
    pub value: Term,
    /// With its own position and clock.
    pub message: View<Node>,
}

impl Event {
    /// The clock of its message, if it writes and anyone may ask.
    pub fn time(&self) -> Option<Node> {
        self.write.as_ref()?.message.get(&Entry::Clock).copied()
    }
}
