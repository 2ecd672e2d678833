//! One instruction of a dis thread, executed on terms.

use super::event::{Event, EventId, Read, Write};
use super::formula::Part;
use super::maxima::Node;
use super::run::Run;
use super::state::State;
use crate::engines::clauses::datalog::Term;
use crate::engines::clauses::encode::expression::{self, Scope};
use crate::engines::clauses::encode::setting::Setting;
use crate::engines::clauses::encode::view::{Entry, Layer, View};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::{Check, ExprId, Op, Ordering, Pc, Place, Reg, Var};

pub struct Step<'a> {
    pub setting: &'a Setting<'a>,
    pub run: &'a mut Run,
    pub thread: usize,
    pub pc: Pc,
    pub part: Part,
    pub state: State,
}

/// What an instruction reads and writes, whichever variable it accesses.
struct Data {
    read: Option<Term>,
    /// Whether it writes, and what.
    written: Option<(Term, Term)>,
}

impl Scope for Step<'_> {
    fn register(&mut self, reg: Reg, range: Interval) -> Term {
        let (term, Run { formula, guards, .. }) = (self.state.register(reg), &mut *self.run);
        if range.covers(formula.range(&term)) {
            return term;
        }
        let narrow = formula.number(self.part, &format!("r{}", reg.0), range);
        formula.require_if(self.part, guards.term(self.state.guard), narrow.clone().equals(term));
        narrow
    }

    fn define(&mut self, name: &str, term: Term) -> Term {
        self.run.formula.define(self.part, name, &term)
    }

    fn settled(&self, term: &Term) -> (Term, Interval) {
        self.run.formula.settled(term)
    }
}

impl Step<'_> {
    fn test(&mut self, expr: ExprId) -> Term {
        let setting = self.setting;
        expression::test(self, &setting.system.exprs, expr)
    }

    fn value(&mut self, name: &str, expr: ExprId) -> Term {
        let setting = self.setting;
        let term = expression::term(self, &setting.system.exprs, expr);
        self.define(name, term)
    }

    /// A copy of the state that goes on only if `test` holds.
    fn assuming(&mut self, test: &Term) -> Option<State> {
        let guard =
            self.run.guards.and(&mut self.run.formula, self.part, self.state.guard, test)?;
        Some(State { guard, ..self.state.clone() })
    }

    fn guard(&self) -> Term {
        self.run.guards.term(self.state.guard).clone()
    }

    /// Where the thread may be next.
    pub fn execute(mut self) -> Result<Vec<(State, Pc)>, Stop> {
        let (setting, part, next) = (self.setting, self.part, self.pc.next());
        let (test, otherwise) = match setting.system.at(self.pc).op {
            Op::Assign { reg, value } => {
                if setting.liveness.registers(next).contains(&reg) {
                    let value = self.value(&format!("r{}", reg.0), value);
                    self.state.registers.insert(reg, value);
                }
                (Term::TRUE, None)
            }
            Op::Any { reg, range } => {
                self.state.registers.insert(reg, self.run.formula.number(part, "any", range));
                (Term::TRUE, None)
            }
            Op::Assume(condition) => (self.test(condition), None),
            Op::Assert { holds, ref check } => {
                let holds = self.test(holds);
                let fails = self.guard().and(self.run.guards.given(self.state.guard, &holds).not());
                let failure = self.define("fails", fails);
                self.run.failures.push(failure);
                // What follows a violation does not matter, so it needs no guard if it makes sense.
                (if matches!(check, Check::Assertion(_)) { Term::TRUE } else { holds }, None)
            }
            Op::Jump(target) => return Ok(vec![(self.state, target)]),
            Op::Branch { condition, otherwise } => (self.test(condition), Some(otherwise)),
            Op::Fork(other) => (self.run.formula.flag(part, "choice"), Some(other)),
            Op::Load { place, .. } | Op::Store { place, .. } | Op::Update { place, .. } => {
                return Ok(self.access(place)?.map(|state| (state, next)).into_iter().collect());
            }
            Op::Fence(ordering) => {
                let maxima = &mut self.run.maxima;
                self.state.views.fence(ordering, &mut |slot, a, b| {
                    maxima.join(part, setting.slot_name(slot), a, b)
                });
                (Term::TRUE, None)
            }
            Op::Report(_) => (Term::TRUE, None),
            Op::End => return Ok(Vec::new()),
            Op::Spawn(_) | Op::JoinAll(_) => unreachable!("a system that spawns has no encoding"),
        };
        if test == Term::TRUE {
            return Ok(vec![(self.state, next)]);
        }
        let ways = [(test.clone(), Some(next)), (test.not(), otherwise)].into_iter();
        Ok(ways
            .filter_map(|(test, to)| to.and_then(|to| Some((self.assuming(&test)?, to))))
            .collect())
    }

    /// An event for each variable that `place` may name.
    fn access(mut self, place: Place) -> Result<Option<State>, Stop> {
        let setting = self.setting;
        let index = place.index.map_or(Term::Constant(0), |index| self.value("index", index));
        let is_cell =
            |(offset, var): (Int, Var)| (var, self.settled(&index.clone().equals(offset)).0);
        let cells: Vec<_> =
            (0..).zip(place.cells()).map(is_cell).filter(|it| it.1 != Term::FALSE).collect();
        setting.budget.spend(place.len as usize)?;
        let Some(values) = cells.iter().map(|it| setting.values(it.0)).reduce(Interval::hull)
        else {
            return Ok(None);
        };
        let data = self.data(values);
        if let [(var, Term::Constant(_))] = cells[..] {
            self.event(var, &data);
            return Ok(Some(self.state));
        }
        let (before, mut after) = (self.state.clone(), Vec::new());
        for (var, is_named) in cells {
            setting.budget.spend(8 * (1 + before.views.0.len()))?;
            if let Some(state) = self.assuming(&is_named) {
                self.state = state;
                self.event(var, &data);
                after.push(std::mem::replace(&mut self.state, before.clone()));
            }
        }
        if after.is_empty() {
            return Ok(None);
        }
        // The index has been checked, so one of the events happens.
        let merged = State::merge(after, self.pc.next(), self.part, self.run, setting)?;
        Ok(Some(State { guard: before.guard, ..merged }))
    }

    fn data(&mut self, values: Interval) -> Data {
        let op = &self.setting.system.at(self.pc).op;
        let read = op.assigns().map(|reg| {
            let value = self.run.formula.number(self.part, "value", values);
            self.state.registers.insert(reg, value.clone());
            value
        });
        let written = match *op {
            Op::Store { value, .. } => Some((Term::TRUE, self.value("stored", value))),
            Op::Update { condition, value, .. } => {
                Some((self.test(condition), self.value("stored", value)))
            }
            _ => None,
        };
        if let Some((writes, value)) = written.clone() {
            let differs = read.clone().map_or(Term::TRUE, |old| old.apply(Operator::Ne, value));
            let keeps = self.settled(&writes.and(differs)).0.not();
            self.state
                .quiet
                .values_mut()
                .for_each(|quiet| *quiet = quiet.clone().and(keeps.clone()));
            self.state.quiet.retain(|_, quiet| *quiet != Term::FALSE);
        }
        Data { read, written }
    }

    fn current(&self, entry: Entry) -> Node {
        self.state.views.current(entry).unwrap_or_default()
    }

    /// Raises the current view to `node` if `test` holds.
    fn raise(&mut self, entry: Entry, test: &Term, node: Node) {
        let inputs = vec![(Term::TRUE, self.current(entry)), (test.clone(), node)];
        let raised = self.run.maxima.add(self.part, self.setting.entry_name(entry), inputs);
        self.state.views.set(entry, raised);
    }

    fn event(&mut self, var: Var, data: &Data) {
        let (setting, id) = (self.setting, EventId::new(self.run.events.len()));
        let ordering = setting.system.at(self.pc).op.access().map_or(Ordering::Plain, |it| it.1);
        let view = self.current(Entry::At(var));
        let read = data.read.clone().map(|value| Read {
            value,
            message: self.read(var, data),
            latest: self.state.latest(var),
        });
        let (clock, seen_mark) = (self.current(Entry::Clock), self.current(Entry::Mark));
        if setting.racy.contains(&var) {
            let (is_marked, one) =
                (self.run.marks.offer(id), self.run.maxima.leaf(Term::TRUE, &self.run.formula));
            self.raise(Entry::Mark, &is_marked, one);
        }
        let write = data.written.clone().filter(|it| it.0 != Term::FALSE).map(|(writes, value)| {
            let mut latest = if writes == Term::TRUE { [].into() } else { self.state.latest(var) };
            latest.insert(Some(id));
            self.state.latest.insert(var, latest);
            let message = self.write(var, ordering, &writes, read.as_ref());
            Write { guard: self.define("writes", self.guard().and(writes)), value, message }
        });
        let (thread, part, guard) = (self.thread, self.part, self.guard());
        self.run.events.push(Event {
            thread,
            part,
            var,
            ordering,
            guard,
            view,
            clock,
            seen_mark,
            read,
            write,
        });
    }

    /// Takes in a message of `var`, and gives its view. Which message it is, is filled in later.
    fn read(&mut self, var: Var, data: &Data) -> View<Node> {
        let (setting, part, maxima) = (self.setting, self.part, &mut self.run.maxima);
        let mut incoming = |entry, inputs| (entry, maxima.add_inlined(inputs));
        let message: View<_> =
            setting.flow.of_message(var).iter().map(|&it| incoming(it, Vec::new())).collect();
        let mut loads = Vec::new();
        match (&setting.system.at(self.pc).op, &data.written) {
            (&Op::Update { ordering, failure, .. }, Some((writes, _)))
                if ordering.acquires() != failure.acquires() =>
            {
                let acquires =
                    if ordering.acquires() { writes.clone() } else { writes.clone().not() };
                let only_then = message
                    .iter()
                    .map(|(&entry, &node)| incoming(entry, vec![(acquires.clone(), node)]));
                loads.extend([
                    (Ordering::Relaxed, message.clone()),
                    (Ordering::Acquire, only_then.collect()),
                ]);
            }
            (op, _) => loads.extend(op.access().map(|(_, ordering)| (ordering, message.clone()))),
        }
        let wanted = setting.slots(self.pc.next());
        for (ordering, message) in loads {
            self.state.views.load(var, ordering, &message, &wanted, &mut |slot, a, b| {
                maxima.join(part, setting.slot_name(slot), a, b)
            });
        }
        message
    }

    /// The view of the message that is written. Its position and clock are filled in later.
    fn write(
        &mut self,
        var: Var,
        ordering: Ordering,
        writes: &Term,
        read: Option<&Read>,
    ) -> View<Node> {
        let (setting, part) = (self.setting, self.part);
        let (own, mut message) = (self.state.views.message(ordering), View::new());
        let kept = setting.slots(self.pc.next());
        for &entry in setting.flow.of_message(var) {
            let (name, carried) =
                (format!("message_{}", setting.entry_name(entry)), own.get(&entry).copied());
            // A read-modify-write carries on the release sequence of what it read.
            let is_in_own = ordering.acquires()
                && ordering.releases()
                && kept.binary_search(&(Layer::Current, entry)).is_ok();
            let node = match read.filter(|_| !is_in_own) {
                _ if [Entry::At(var), Entry::Clock].contains(&entry) => {
                    self.run.maxima.add(part, name, Vec::new())
                }
                Some(read) => self.run.maxima.join(part, name, carried, read.message[&entry]),
                None => carried.unwrap_or_default(),
            };
            message.insert(entry, node);
        }
        let position = message[&Entry::At(var)];
        match writes {
            Term::Constant(_) => self.state.views.set(Entry::At(var), position),
            _ => self.raise(Entry::At(var), writes, position),
        }
        if setting.is_sequential {
            let clock = *message
                .entry(Entry::Clock)
                .or_insert_with(|| self.run.maxima.add(part, String::new(), Vec::new()));
            self.raise(Entry::Clock, writes, clock);
        }
        message
    }
}
