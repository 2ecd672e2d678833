//! What a load of a dis thread may read: the initial message, a dis write, or an env message.

use super::event::{Event, EventId, Read};
use super::formula::{Formula, Part};
use super::maxima::Node;
use super::memory::Memory;
use super::order::{Order, Placed};
use super::run::Run;
use crate::engines::clauses::datalog::Term;
use crate::engines::clauses::encode::setting::Setting;
use crate::engines::clauses::encode::view::{Entry, View};
use crate::support::arith::{Interval, Operator};
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::Var;

/// An env message that a load may read, and that Datalog must then derive.
pub struct Wish {
    pub part: Part,
    pub var: Var,
    pub is_chosen: Term,
    pub value: Term,
    pub message: View<Node>,
    /// The message stands for copies in every later gap, and the load reads the one here.
    gap: Term,
}

/// A message that a load may read.
struct Source {
    is_chosen: Term,
    position: Term,
}

pub struct Load {
    pub event: EventId,
    /// The initial message and those of dis threads.
    sources: Vec<Source>,
    pub wish: Option<Wish>,
}

impl Load {
    /// Guesses the message that `id` reads, if it reads, and passes its value and its view on.
    pub fn new(
        id: EventId,
        run: &mut Run,
        memory: &Memory,
        setting: &Setting<'_>,
    ) -> Result<Option<Self>, Stop> {
        let Run { events, formula, maxima, .. } = run;
        let event = &events[id.index()];
        let (Event { part, var, .. }, Some(read)) = (event, &event.read) else { return Ok(None) };
        let (part, var, order) = (*part, *var, memory.order(*var));
        setting.budget.spend(16 * (1 + order.writes.len()) * (1 + read.message.len()))?;
        let is_visible =
            |it: &&Placed| it.thread != event.thread || read.latest.contains(&Some(it.event));
        let writes: Vec<_> = order.writes.iter().filter(is_visible).collect();
        let (has_initial, env_values) = (read.latest.contains(&None), setting.env_values(var));
        let is_alone =
            writes.len() + usize::from(has_initial) + usize::from(env_values.is_some()) == 1;
        let offer = |formula: &mut Formula, name: &str, needs: Term| {
            let is_chosen = if is_alone {
                event.guard.clone()
            } else {
                formula.flag(part, &format!("from_{name}"))
            };
            formula.require_if(part, &is_chosen, needs);
            is_chosen
        };

        let mut load = Self { event: id, sources: Vec::new(), wish: None };
        if has_initial {
            let is_chosen =
                offer(formula, "initial", read.value.clone().equals(setting.initial(var)));
            load.sources.push(Source { is_chosen, position: Term::Constant(0) });
        }
        for Placed { event: writer, happens, position, .. } in writes {
            let writer = &events[writer.index()];
            let Some(write) = &writer.write else { continue };
            let name = formula.prefix(writer.part).to_owned();
            let is_chosen = offer(
                formula,
                &name,
                happens.clone().and(read.value.clone().equals(write.value.clone())),
            );
            for (entry, &incoming) in read.message.iter().filter(|_| may_learn(event, writer)) {
                maxima.add_input(incoming, (is_chosen.clone(), write.message[entry]));
            }
            load.sources.push(Source { is_chosen, position: position.clone() });
        }
        if let Some(values) = env_values {
            let gaps = Interval::new(1, order.positions().high);
            let (gap, mut message) = (formula.number(part, "gap", gaps), View::new());
            let is_chosen = offer(formula, "env", is_within(read, values));
            for (&entry, &incoming) in &read.message {
                let is_own = entry == Entry::At(var);
                let name = format!("env_{}", setting.entry_name(entry));
                let term =
                    formula.number(part, &name, if is_own { gaps } else { memory.range(entry) });
                message.insert(entry, maxima.leaf(term, formula));
                let seen = if is_own { maxima.leaf(gap.clone(), formula) } else { message[&entry] };
                maxima.add_input(incoming, (is_chosen.clone(), seen));
            }
            load.wish =
                Some(Wish { part, var, is_chosen, value: read.value.clone(), message, gap });
        }
        let reads = Term::any(load.choices().map(|(is_chosen, _)| is_chosen.clone()));
        formula.require(part, &event.guard.clone().equals(reads));
        Ok(Some(load))
    }

    /// For each message, that the load reads it, and its position.
    fn choices(&self) -> impl Iterator<Item = (&Term, &Term)> {
        let env = self.wish.iter().map(|it| (&it.is_chosen, &it.gap));
        self.sources.iter().map(|it| (&it.is_chosen, &it.position)).chain(env)
    }

    /// That it reads the initial message or that of a dis thread.
    pub fn reads_dis(&self) -> Term {
        Term::any(self.sources.iter().map(|it| it.is_chosen.clone()))
    }

    /// Requires that the message is not below the thread's view, and that a read-modify-write
    /// comes directly after it.
    pub fn place(&self, order: &Order, run: &mut Run) {
        let Run { events, formula, maxima, .. } = run;
        let event = &events[self.event.index()];
        let own = order.writes.iter().find(|it| it.event == self.event).filter(|_| !order.is_fixed);
        for (index, (is_chosen, position)) in self.choices().enumerate() {
            let step = if index < self.sources.len() { order.step() } else { 1 };
            let is_next = own.map_or(Term::TRUE, |own| {
                let is_next =
                    own.position.clone().equals(position.clone().apply(Operator::Add, step));
                if own.happens == event.guard {
                    is_next
                } else {
                    own.happens.clone().implies(is_next)
                }
            });
            let is_fresh = maxima.at_most(event.view, position, formula);
            formula.require_if(event.part, is_chosen, is_fresh.and(is_next));
        }
        if let Some(Wish { is_chosen, message, gap, .. }) = &self.wish {
            let is_open =
                order.gaps().map(|(at, closed)| gap.clone().equals(at).and(closed.clone().not()));
            let is_copy = maxima.term(message[&Entry::At(event.var)], formula).at_most(gap.clone());
            formula.require_if(event.part, is_chosen, is_copy.and(Term::any(is_open)));
        }
    }

    /// Under sequential consistency, a load comes before each write that is after its message.
    pub fn precede_later_writes(&self, order: &Order, run: &mut Run) {
        let Run { events, formula, maxima, .. } = run;
        let event = &events[self.event.index()];
        for later in order.writes.iter().filter(|it| it.thread != event.thread) {
            let writer = &events[later.event.index()];
            let is_atomic = writer.ordering.is_atomic() && event.ordering.is_atomic();
            let Some(time) = writer.time().filter(|_| is_atomic) else { continue };
            let is_stale = self.choices().map(|(is_chosen, position)| {
                is_chosen.clone().and(position.clone().apply(Operator::Lt, later.position.clone()))
            });
            let time = maxima.term(time, formula);
            let is_earlier = maxima.below(event.clock, &time, formula);
            formula.require_if(
                event.part,
                &later.happens.clone().and(Term::any(is_stale)),
                is_earlier,
            );
        }
    }
}

/// Whether the view of the message of `writer` can matter to `reader`. A thread knows what its own
/// messages carry, except where they are part of a release sequence.
fn may_learn(reader: &Event, writer: &Event) -> bool {
    reader.thread != writer.thread
        || (writer.read.is_some() && !writer.ordering.acquires())
        || (reader.write.is_some() && !reader.ordering.releases())
}

fn is_within(read: &Read, values: Interval) -> Term {
    Term::from(values.low).at_most(read.value.clone()).and(read.value.clone().at_most(values.high))
}
