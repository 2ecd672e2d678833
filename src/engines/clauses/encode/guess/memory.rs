//! Where the dis threads' writes stand: in the order of each variable, and in time.

use super::event::{Event, EventId};
use super::order::Order;
use super::run::Run;
use crate::engines::clauses::datalog::Term;
use crate::engines::clauses::encode::setting::Setting;
use crate::engines::clauses::encode::view::Entry;
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::Var;

pub struct Memory {
    orders: Vec<Order>,
    clocks: Interval,
}

impl Memory {
    /// Guesses a position and a clock for each write.
    pub fn new(run: &mut Run, setting: &Setting<'_>) -> Result<Self, Stop> {
        let (mut writes, mut clocked) =
            (vec![Vec::new(); setting.system.variables.len()], Vec::new());
        for (index, event) in run.events.iter().enumerate() {
            let Some(write) = &event.write else { continue };
            writes[event.var.index()].push(EventId::new(index));
            clocked.extend(write.message.get(&Entry::Clock).map(|&node| (event, node)));
        }
        let clocks = Interval::new(0, clocked.len() as Int);
        for (event, node) in clocked {
            let is_first = event.clock == Default::default() && !setting.is_sequential;
            let clock = run.formula.number(
                event.part,
                "time",
                Interval::new(1, if is_first { 1 } else { clocks.high }),
            );
            run.maxima.assign(node, clock, &run.formula);
        }
        let order = |(var, writes): (Var, &Vec<_>)| {
            Order::new(writes, setting.env_values(var).is_some(), run, setting.budget)
        };
        Ok(Self {
            orders: (0..).map(Var).zip(&writes).map(order).collect::<Result<_, _>>()?,
            clocks,
        })
    }

    pub fn order(&self, var: Var) -> &Order {
        &self.orders[var.index()]
    }

    pub fn order_mut(&mut self, var: Var) -> &mut Order {
        &mut self.orders[var.index()]
    }

    /// What an entry of any view can be.
    pub fn range(&self, entry: Entry) -> Interval {
        match entry {
            Entry::At(var) => self.order(var).positions(),
            Entry::Mark => Interval::BOOLEAN,
            Entry::Clock => self.clocks,
        }
    }

    /// Requires that each write is after its thread's view and clock.
    pub fn place(&self, run: &mut Run, setting: &Setting<'_>) -> Result<(), Stop> {
        let Run { events, formula, maxima, .. } = run;
        for order in &self.orders {
            let mut timed = Vec::new();
            for placed in &order.writes {
                let event = &events[placed.event.index()];
                let is_new = maxima.below(event.view, &placed.position, formula);
                formula.require_if(event.part, &placed.happens, is_new);
                let Some(time) = event.time().map(|node| maxima.term(node, formula)) else {
                    continue;
                };
                let is_later = maxima.below(event.clock, &time, formula);
                formula.require_if(event.part, &placed.happens, is_later);
                if setting.is_sequential && event.ordering.is_atomic() {
                    timed.push((placed, time, event.part));
                }
            }
            // Under sequential consistency the order of the positions is that of the clocks.
            for (first, early, part) in &timed {
                setting.budget.spend(16 * timed.len())?;
                for (second, late, _) in timed.iter().filter(|it| it.0.thread != first.thread) {
                    let is_before =
                        first.position.clone().apply(Operator::Lt, second.position.clone());
                    let both =
                        Term::all([first.happens.clone(), second.happens.clone(), is_before]);
                    formula.require_if(
                        *part,
                        &both,
                        early.clone().apply(Operator::Lt, late.clone()),
                    );
                }
            }
        }
        Ok(())
    }
}

/// Leaves no slack in the clocks, for the reason of [`super::maxima::Maxima::exact_term`].
pub fn tighten_clocks(run: &mut Run) {
    let Run { events, formula, maxima, .. } = run;
    for event @ Event { part, write, .. } in &*events {
        if let (Some(write), Some(time)) = (write, event.time()) {
            let next = maxima.exact_term(event.clock, formula).apply(Operator::Add, 1);
            let is_next = maxima.at_most(time, &next, formula);
            formula.require_if(*part, &write.guard, is_next);
        }
    }
}
