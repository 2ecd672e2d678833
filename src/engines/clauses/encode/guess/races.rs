//! Data races. The guess marks one access of a dis thread, and every view says whether it happens
//! before. A conflicting access races with it if it has not seen the mark and is not the earlier.

use super::event::{Event, EventId};
use super::formula::{Formula, Part};
use super::maxima::Maxima;
use crate::engines::clauses::datalog::Term;
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::{Ordering, System, Var};

pub struct Marks {
    pub part: Part,
    /// Which of the candidates is marked, from 1.
    choice: Term,
    candidates: Vec<EventId>,
}

impl Marks {
    pub fn new(formula: &mut Formula) -> Self {
        let part =
            formula.open("marked".to_owned(), "the marked access, if there is one".to_owned());
        let choice = formula.number(part, "access", Interval::new(0, u32::MAX.into()));
        Self { part, choice, candidates: Vec::new() }
    }

    /// The number of candidates so far.
    pub fn count(&self) -> usize {
        self.candidates.len()
    }

    /// Makes `event` a candidate, and gives the test for its being marked.
    pub fn offer(&mut self, event: EventId) -> Term {
        self.candidates.push(event);
        self.choice.clone().equals(self.count() as Int)
    }

    /// That one of the candidates after the first `count` is marked, of those offered so far.
    pub fn since(&self, count: usize) -> Term {
        if count == self.count() {
            return Term::FALSE;
        }
        let is_later = self.choice.clone().apply(Operator::Gt, count as Int);
        is_later.and(self.choice.clone().at_most(self.count() as Int))
    }

    fn each<'a>(&'a self, events: &'a [Event]) -> impl Iterator<Item = (Term, &'a Event)> {
        (1..)
            .zip(&self.candidates)
            .map(|(number, id): (Int, _)| (self.choice.clone().equals(number), &events[id.index()]))
    }

    /// That the marked access is one that `is_rival`, and that it conflicts with an access of
    /// `var` which has this ordering and `writes` or not.
    pub fn conflict(
        &self,
        events: &[Event],
        (var, ordering, writes): (Var, Ordering, &Term),
        is_rival: impl Fn(&Event) -> bool,
    ) -> Term {
        let may_race = |it: &Event| {
            it.var == var && !(it.ordering.is_atomic() && ordering.is_atomic()) && is_rival(it)
        };
        let conflicts = self.each(events).filter(|(_, it)| may_race(it));
        Term::any(conflicts.map(|(is_marked, it)| is_marked.and(writes_of(it).or(writes.clone()))))
    }

    /// The ways in which two dis threads race.
    pub fn races(
        &self,
        events: &[Event],
        system: &System,
        formula: &mut Formula,
        maxima: &mut Maxima,
        budget: &Budget,
    ) -> Result<Vec<Term>, Stop> {
        formula.narrow(&self.choice, Interval::new(0, self.count() as Int));
        let latest = self.each(events).map(|(_, it)| maxima.range(it.clock).high).max();
        let clock = formula.number(self.part, "clock", Interval::new(0, latest.unwrap_or(0)));
        let is_ordered = |a: usize, b: usize| {
            a == b || (a.max(b) == system.threads.len() && system.is_awaited(a.min(b)))
        };
        let mut races = Vec::new();
        for (is_marked, event) in self.each(events) {
            budget.spend(self.count())?;
            let is_in_time = maxima.at_most(event.clock, &clock, formula);
            formula.require_if(event.part, &is_marked, event.guard.clone().and(is_in_time));
            let access = (event.var, event.ordering, &writes_of(event));
            let conflict = self.conflict(events, access, |it| !is_ordered(it.thread, event.thread));
            if conflict != Term::FALSE {
                let is_unaware = maxima.at_most(event.seen_mark, &Term::FALSE, formula);
                // If this happened before the marked access, a write between them would raise the clock.
                let is_later = clock.clone().at_most(maxima.term(event.clock, formula));
                let race = Term::all([event.guard.clone(), conflict, is_unaware, is_later]);
                races.push(formula.define(event.part, "races", &race));
            }
        }
        Ok(races)
    }
}

/// Whether `event` writes, if it happens.
fn writes_of(event: &Event) -> Term {
    event
        .write
        .as_ref()
        .map_or(Term::FALSE, |write| event.guard.clone().implies(write.guard.clone()))
}
