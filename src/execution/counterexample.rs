//! What a replay gives, and nothing else can.

use super::trace::Trace;
use crate::support::arith::Int;
use crate::support::error::Excerpt;
use crate::system::Value;

/// An execution that fails, and that has been replayed under the axioms of its memory model.
#[derive(Clone, Debug)]
pub struct Counterexample {
    pub(super) trace: Trace,
    pub(super) excerpt: Excerpt,
    pub(super) failure: &'static str,
    /// The values that the failed check looked at.
    pub(super) operands: Vec<(String, Int)>,
    /// The initial value of each variable that the trace mentions.
    pub(super) initial: std::collections::BTreeMap<String, Value>,
}

impl Counterexample {
    /// The execution, in the form that is saved and replayed.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// The number of env threads that take part.
    pub fn env_threads(&self) -> usize {
        self.trace.env_threads()
    }

    /// `assertion`, `race`, `memory` or `hang`.
    pub fn violation(&self) -> &'static str {
        self.trace.violation.kind.unwrap_or_default().name()
    }
}
