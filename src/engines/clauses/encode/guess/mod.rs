//! The paper's guess: the whole run of the dis threads, as one constraint.
//!
//! Whatever the env threads' rules need to know of it becomes a parameter of the program.

mod event;
mod formula;
mod guard;
mod load;
mod maxima;
mod memory;
mod order;
mod races;
mod rounds;
mod run;
mod state;
mod step;
mod unfold;

use super::Query;
use super::setting::Setting;
use super::view::{Entry, View};
use crate::engines::clauses::datalog::{Program, Rule, Term};
use crate::support::arith::{Int, Interval};
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::{Ordering, Var};
use event::EventId;
use load::Load;
use memory::Memory;
use run::Run;

/// The paper's `dmp`, over parameters.
pub struct DisMessage {
    pub note: String,
    pub exists: Term,
    pub value: Term,
    pub position: Term,
    pub view: View<Term>,
}

/// An env message that a dis thread may read, over parameters.
pub struct Request {
    pub note: String,
    pub var: Var,
    pub is_made: Term,
    pub value: Term,
    /// The entries that matter to the thread.
    pub view: View<Term>,
}

pub struct Guess<'a> {
    setting: &'a Setting<'a>,
    run: Run,
    memory: Memory,
    loads: Vec<Load>,
    /// The ways in which the dis threads meet the query on their own.
    goals: Vec<Term>,
    shares_clocks: bool,
}

impl<'a> Guess<'a> {
    pub fn of(setting: &'a Setting<'a>) -> Result<Self, Stop> {
        let mut run = unfold::threads(setting)?;
        let (mut memory, mut loads) = (Memory::new(&mut run, setting)?, Vec::new());
        for id in (0..run.events.len()).map(EventId::new) {
            loads.extend(Load::new(id, &mut run, &memory, setting)?);
        }
        run.maxima.settle();
        let is_glued = |id| {
            loads
                .binary_search_by_key(&id, |it: &Load| it.event)
                .map_or(Term::FALSE, |it| loads[it].reads_dis())
        };
        for var in (0..setting.system.variables.len()).map(Var::new) {
            let name = setting.name(var);
            let part = run.formula.open(
                name.to_owned(),
                format!("the gaps of {name} that a read-modify-write closes"),
            );
            setting.budget.spend(1 + memory.order(var).gaps().count().pow(2))?;
            memory.order_mut(var).close(is_glued, part, &mut run.formula);
        }
        memory.place(&mut run, setting)?;
        for load in &loads {
            let order = memory.order(run.events[load.event.index()].var);
            setting.budget.spend(16 * (1 + order.writes.len()))?;
            load.place(order, &mut run);
            if setting.is_sequential {
                setting.budget.spend(order.writes.len().pow(2))?;
                load.precede_later_writes(order, &mut run);
            }
        }
        let Run { events, formula, maxima, marks, failures, overflows, .. } = &mut run;
        let races = marks.races(events, setting.system, formula, maxima, setting.budget)?;
        let goals = match setting.query {
            Query::Violation => [&failures[..], &races].concat(),
            Query::Overflow => overflows.clone(),
        };
        Ok(Self { setting, run, memory, loads, goals, shares_clocks: false })
    }

    /// Whether the bound may cut a run short.
    pub fn is_bounded(&self) -> bool {
        !self.run.overflows.is_empty()
    }

    pub fn lacks_rounds(&self) -> bool {
        self.run.lacks_rounds
    }

    /// The number of writes that the dis threads may make.
    pub fn writes(&self) -> usize {
        self.run.events.iter().filter(|it| it.write.is_some()).count()
    }

    /// What an entry of any view can be.
    pub fn range(&self, entry: Entry) -> Interval {
        self.memory.range(entry)
    }

    /// The initial message of `var` and those of dis threads, with the entries that are `wanted`.
    pub fn messages(
        &mut self,
        var: Var,
        wanted: impl Fn(Entry) -> bool,
        program: &mut Program,
    ) -> Vec<DisMessage> {
        let Run { events, formula, maxima, .. } = &mut self.run;
        let (value, position) = (self.setting.initial(var).into(), Term::Constant(0));
        let note = "its initial value".to_owned();
        let mut messages =
            vec![DisMessage { note, exists: Term::TRUE, value, position, view: View::new() }];
        for placed in &self.memory.order(var).writes {
            let event = &events[placed.event.index()];
            let (part, Some(write)) = (event.part, &event.write) else { continue };
            let mut view = View::new();
            for (&entry, &node) in
                write.message.iter().filter(|it| *it.0 != Entry::At(var) && wanted(*it.0))
            {
                self.shares_clocks |= entry == Entry::Clock;
                let term = maxima.exact_term(node, formula);
                view.insert(
                    entry,
                    formula.share(part, &self.setting.entry_name(entry), &term, program),
                );
            }
            messages.push(DisMessage {
                note: format!("the dmp of {}", formula.note(part)),
                exists: formula.share(part, "writes", &placed.happens, program),
                value: formula.share(part, "stored", &write.value, program),
                position: formula.share(part, "position", &placed.position, program),
                view,
            });
        }
        messages
    }

    /// The position of each gap of `var`, and that it is closed.
    pub fn gaps(&mut self, var: Var, program: &mut Program) -> Vec<(Int, Term)> {
        let (name, part) = (format!("{}_closed", self.setting.name(var)), self.run.marks.part);
        let share = |(gap, closed)| (gap, self.run.formula.share(part, &name, closed, program));
        self.memory.order(var).gaps().map(share).collect()
    }

    /// That the marked access conflicts with this access of an env thread.
    pub fn conflict(
        &mut self,
        var: Var,
        ordering: Ordering,
        writes: bool,
        program: &mut Program,
    ) -> Term {
        let Run { events, formula, marks, .. } = &mut self.run;
        let conflict =
            marks.conflict(events, (var, ordering, &Term::Constant(writes.into())), |_| true);
        let name = format!(
            "rivals_{}_of_{}",
            if writes { "store" } else { "load" },
            self.setting.name(var)
        );
        formula.share(marks.part, &name, &conflict, program)
    }

    /// Requires that the query is met, by the dis threads or else, if they `may`, by env threads.
    /// Gives the test for the latter.
    pub fn aim(&mut self, may: bool, program: &mut Program) -> Term {
        let formula = &mut self.run.formula;
        let note = match self.setting.query {
            Query::Violation => "a thread fails a check, or two race",
            Query::Overflow => "a thread goes round a loop once more",
        };
        let (part, own) =
            (formula.open("env".to_owned(), note.to_owned()), Term::any(self.goals.clone()));
        let others = if may && own != Term::FALSE {
            formula.flag(part, "fails")
        } else {
            Term::Constant(may.into())
        };
        formula.require(part, &own.or(others.clone()));
        formula.share(part, "fails", &others, program)
    }

    /// Makes the guess the constraints of `rule`, and gives what it asks of env threads.
    pub fn complete(
        mut self,
        rule: Rule,
        program: &mut Program,
    ) -> Result<(Rule, Vec<Request>), Stop> {
        if self.shares_clocks && !self.setting.is_sequential {
            memory::tighten_clocks(&mut self.run);
        }
        let Run { mut formula, mut maxima, .. } = self.run;
        maxima.constrain(&mut formula, self.setting.budget)?;
        let mut requests = Vec::new();
        for wish in self.loads.into_iter().filter_map(|load| load.wish) {
            let (part, mut view) = (wish.part, View::new());
            for (entry, node) in wish.message {
                if maxima.is_used(node) {
                    let term = maxima.term(node, &mut formula);
                    view.insert(entry, formula.share(part, "view", &term, program));
                }
            }
            requests.push(Request {
                note: formula.note(part).to_owned(),
                var: wish.var,
                is_made: formula.share(part, "from_env", &wish.is_chosen, program),
                value: formula.share(part, "value", &wish.value, program),
                view,
            });
        }
        Ok((formula.complete(rule), requests))
    }
}
