//! What a replay gives, and nothing else can.

use super::axioms::{Causality, Graph};
use super::ending::Ending;
use super::site::Site;
use super::trace::Trace;

/// An execution that fails, and that has been replayed under the axioms of its memory model.
#[derive(Clone, Debug)]
pub struct Counterexample(pub(super) Replayed);

/// All that a replay has found out, for those who show it.
#[derive(Clone, Debug)]
pub struct Replayed {
    pub trace: Trace,
    /// Its events are the trace's steps.
    pub graph: Graph,
    pub causality: Causality,
    /// Where each step is made.
    pub sites: Vec<Site>,
    pub ending: Ending,
}

impl Counterexample {
    /// The execution, in the form that is saved and replayed.
    pub fn trace(&self) -> &Trace {
        &self.0.trace
    }

    /// The number of env threads that take part.
    pub fn env_threads(&self) -> usize {
        self.0.trace.env_threads()
    }

    /// `assertion`, `race`, `memory` or `hang`.
    pub fn violation(&self) -> &'static str {
        self.0.trace.violation.kind.unwrap_or_default().name()
    }

    pub(crate) fn replayed(&self) -> &Replayed {
        &self.0
    }
}
