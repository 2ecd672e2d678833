//! The dis threads' run, as far as unfolding their code tells.

use super::event::Event;
use super::formula::Formula;
use super::guard::Guards;
use super::maxima::Maxima;
use super::races::Marks;
use crate::engines::clauses::datalog::Term;

pub struct Run {
    pub formula: Formula,
    pub guards: Guards,
    pub maxima: Maxima,
    pub marks: Marks,
    /// Those of one thread are in an order that extends its program order.
    pub events: Vec<Event>,
    /// The ways in which a dis thread fails a check.
    pub failures: Vec<Term>,
    /// The ways in which one goes round a loop more often than the bound allows.
    pub overflows: Vec<Term>,
    /// Whether the bound on all rounds was met, and not only that on those which write.
    pub lacks_rounds: bool,
}

impl Run {
    pub fn new() -> Self {
        let mut formula = Formula::default();
        Self {
            marks: Marks::new(&mut formula),
            formula,
            guards: Guards::default(),
            maxima: Maxima::default(),
            events: Vec::new(),
            failures: Vec::new(),
            overflows: Vec::new(),
            lacks_rounds: false,
        }
    }
}
