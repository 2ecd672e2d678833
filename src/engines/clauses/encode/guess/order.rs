//! The modification order of one variable.
//!
//! The initial message is at 0, and each dis message has a position to itself. If env threads store
//! to the variable, those are the even ones, and env messages share the odd ones: the paper's gaps.

use super::event::EventId;
use super::formula::{Formula, Part};
use super::run::Run;
use crate::engines::clauses::datalog::Term;
use crate::engines::clauses::encode::view::Entry;
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;

/// A write that may be in the order.
pub struct Placed {
    pub event: EventId,
    pub thread: usize,
    pub happens: Term,
    pub position: Term,
}

pub struct Order {
    pub writes: Vec<Placed>,
    /// For each gap, from the first: that a read-modify-write has left no room there. This is the
    /// paper's `avail`, negated. It is empty if env threads do not store to the variable.
    closed: Vec<Term>,
    /// Whether the positions are just the program order of the only thread that writes.
    pub is_fixed: bool,
}

impl Order {
    /// Guesses a position for each of `writes`.
    pub fn new(
        writes: &[EventId],
        has_gaps: bool,
        run: &mut Run,
        budget: &Budget,
    ) -> Result<Self, Stop> {
        let Run { events, formula, maxima, .. } = run;
        let (count, each) = (writes.len() as Int, || writes.iter().map(|it| &events[it.index()]));
        let has_rivals = each().any(|it| it.thread != events[writes[0].index()].thread);
        let is_fixed = !(has_rivals || (has_gaps && each().any(|it| it.read.is_some())));
        let closed = vec![Term::FALSE; if has_gaps { writes.len() + 1 } else { 0 }];
        let mut order = Self { writes: Vec::new(), closed, is_fixed };
        let step = order.step();
        for ((rank, &id), event) in (1..).zip(writes).zip(each()) {
            let (part, Some(write)) = (event.part, &event.write) else { continue };
            let range = if is_fixed {
                Interval::point(step * rank)
            } else {
                Interval::new(step, step * count)
            };
            let position = formula.number(part, "position", range);
            maxima.assign(write.message[&Entry::At(event.var)], position.clone(), formula);
            if !is_fixed {
                budget.spend(16 * writes.len())?;
                for (gap, _) in order.gaps() {
                    formula.require(part, &position.clone().apply(Operator::Ne, gap));
                }
                for other in order.writes.iter().filter(|it| it.thread != event.thread) {
                    let is_apart = position.clone().apply(Operator::Ne, other.position.clone());
                    formula.require_if(
                        part,
                        &write.guard.clone().and(other.happens.clone()),
                        is_apart,
                    );
                }
            }
            order.writes.push(Placed {
                event: id,
                thread: event.thread,
                happens: write.guard.clone(),
                position,
            });
        }
        Ok(order)
    }

    /// The distance from one dis message to the next.
    pub fn step(&self) -> Int {
        if self.closed.is_empty() { 1 } else { 2 }
    }

    pub fn positions(&self) -> Interval {
        Interval::new(0, self.step() * (self.writes.len() as Int + 1) - 1)
    }

    /// The position of each gap, and that it is closed.
    pub fn gaps(&self) -> impl Iterator<Item = (Int, &Term)> {
        (1..).step_by(2).zip(&self.closed)
    }

    /// Closes the gap before each write that `is_glued` to the dis message before it.
    pub fn close(&mut self, is_glued: impl Fn(EventId) -> Term, part: Part, formula: &mut Formula) {
        for (next, closed) in (2..).step_by(2).zip(&mut self.closed) {
            let closes = |it: &Placed| {
                Term::all([
                    it.happens.clone(),
                    is_glued(it.event),
                    it.position.clone().equals(Term::Constant(next)),
                ])
            };
            *closed = formula.define(
                part,
                &format!("gap{}_closed", next - 1),
                &Term::any(self.writes.iter().map(closes)),
            );
        }
    }
}
