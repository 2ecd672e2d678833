//! What a replay gives, and nothing else can.

use super::show;
use super::story::Story;
use super::trace::Trace;
use crate::support::budget::Budget;

/// An execution that fails, and that has been replayed under the axioms of its memory model.
#[derive(Clone, Debug)]
pub struct Counterexample(pub(super) Story);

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

    /// The violation in its source, then the steps that lead to it. A long trace is folded.
    pub fn render(&self, colour: bool) -> String {
        show::text(&self.0, colour)
    }

    /// The execution graph as an SVG picture.
    pub fn to_svg(&self) -> String {
        show::svg(&self.0)
    }

    /// The execution graph as input for Graphviz's `dot`.
    pub fn to_dot(&self) -> String {
        show::dot(&self.0)
    }

    /// The violation in a few words, with its lines.
    pub(crate) fn summary(&self) -> String {
        self.0.summary()
    }

    /// Whether it could still happen if every atomic step were `seq_cst`.
    pub(crate) fn is_sequential(&self, budget: &Budget) -> bool {
        self.0.is_sequential(budget)
    }
}
