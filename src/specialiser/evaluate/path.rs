//! One path through a thread, which leaves residual code behind it.
//!
//! Where an instruction has to choose, the path takes the first way. A sibling later runs the same
//! instruction again, replays the decisions so far, and takes the other. It starts from the state
//! at the choice, so an instruction makes all its choices before it changes the state.

use super::facts::Split;
use super::state::State;
use super::value::{Merge, Object, ThreadId, Value};
use super::world::World;
use crate::llvm::ir::Operand;
use crate::specialiser::residual::graph::{Effect, Graph, Label, Origin, Site, Step};
use crate::specialiser::residual::term::{MAX_WIDTH, Register, Term};
use crate::specialiser::sites::Trouble;
use crate::support::budget::Stop;
use rustc_hash::FxHashMap;

/// The nodes of a term. A System evaluates it as a tree, so what is used twice costs twice.
const MAX_TERM: u32 = 48;

/// Why a path goes no further.
pub enum PathEnd {
    /// Its residual code is complete, or this pass is void.
    Done,
    Stopped(Stop),
}

impl From<Stop> for PathEnd {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

pub type EvalResult<T> = Result<T, PathEnd>;

#[derive(Clone, Copy)]
enum Decision {
    Choice(bool),
    Register(Register),
}

/// How far a path has come.
#[derive(Clone)]
pub struct Progress {
    /// The step that is yet to be written. Until then, it halts.
    pub cursor: Label,
    /// Of the current instruction.
    decisions: Vec<Decision>,
    /// The assertions that it has come to.
    marks: Vec<Site>,
}

impl Progress {
    pub fn new(cursor: Label) -> Self {
        Self { cursor, decisions: Vec::new(), marks: Vec::new() }
    }
}

/// A number that evaluation does not know, and that stays the same while a thread runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Input {
    /// Whether the first object lies below the second.
    Order(Object, Object),
    /// What the program gets if it computes with this id.
    Number(ThreadId),
    /// What tells an env thread from the others.
    Serial,
}

/// The role that is being evaluated.
#[derive(Default)]
pub struct RoleBuilder {
    pub graph: Graph,
    pub origin: Option<Origin>,
    pub is_env: bool,
    /// Where its threads are started.
    pub site: Site,
    /// How many steps have been written, not counting marks.
    pub emitted: usize,
    pub inputs: Vec<(Input, Register)>,
    pub siblings: Vec<(State, Progress)>,
    /// The registers of the segment of code that is being written, by their order and width. They
    /// stay the same when it is written again, so that what follows it need not change.
    pub registers: FxHashMap<(u32, u32), Register>,
    pub next_register: u32,
}

pub struct Path<'a, 'm> {
    pub world: &'a mut World<'m>,
    pub role: &'a mut RoleBuilder,
    pub state: State,
    pub progress: Progress,
    /// How many of its decisions this instruction has gone through.
    replayed: usize,
}

impl<'a, 'm> Path<'a, 'm> {
    pub fn new(
        world: &'a mut World<'m>,
        role: &'a mut RoleBuilder,
        state: State,
        progress: Progress,
    ) -> Self {
        Self { world, role, state, progress, replayed: 0 }
    }

    pub fn end_instruction(&mut self) {
        self.progress.decisions.clear();
        self.replayed = 0;
    }

    fn is_replaying(&self) -> bool {
        self.replayed < self.progress.decisions.len()
    }

    /// The next decision to replay, or else `new`, which is recorded.
    fn decide(&mut self, new: Decision) -> Decision {
        if !self.is_replaying() {
            self.progress.decisions.push(new);
        }
        self.replayed += 1;
        self.progress.decisions[self.replayed - 1]
    }

    /// The site of the frame at `depth`, if it stands in the user's code.
    pub fn own_site(&mut self, depth: usize) -> Option<Site> {
        let frame = &self.state.frames[depth];
        let body = self.world.functions.code(frame.function).body;
        let place = body.code[frame.pc.index()].place.or(body.place)?;
        self.world.sites.of(self.world.module, place)
    }

    pub fn site(&mut self) -> Site {
        let mut depths = (0..self.state.frames.len()).rev();
        depths.find_map(|depth| self.own_site(depth)).unwrap_or(self.role.site)
    }

    pub fn operand(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Local(local) => {
                self.state.top().locals[local.index()].clone().unwrap_or(Value::Undefined)
            }
            Operand::Bits(bits) => Value::Known(bits),
            Operand::Address(address) => self.world.objects.address(self.world.module, address),
            Operand::Undefined => Value::Undefined,
        }
    }

    /// Writes the step that `make` gives for a new successor, and goes on there.
    pub fn write(&mut self, make: impl FnOnce(Label) -> Step) {
        if !self.is_replaying() {
            let site = self.site();
            let next = self.role.graph.add(Step::Halt, site);
            self.role.graph.set(
                std::mem::replace(&mut self.progress.cursor, next),
                make(next),
                site,
            );
            self.role.emitted += 1;
        }
    }

    pub fn emit(&mut self, effect: Effect) {
        self.write(|next| Step::Do(effect, next));
    }

    /// Notes that the thread comes to an assertion, if it is the user's.
    pub fn mark(&mut self) {
        if let Some(site) = self.own_site(self.state.frames.len() - 1)
            && !self.progress.marks.contains(&site)
        {
            let emitted = self.role.emitted;
            self.progress.marks.push(site);
            self.emit(Effect::Reach(site));
            self.role.emitted = emitted;
        }
    }

    pub fn finish(&mut self, step: Step) -> PathEnd {
        let site = self.site();
        self.role.graph.set(self.progress.cursor, step, site);
        PathEnd::Done
    }

    pub fn violation(&mut self, what: &'static str) -> PathEnd {
        let cause = self.world.sites.troubles.intern(Trouble::Violation(what));
        self.finish(Step::Fail(cause))
    }

    pub fn out_of_reach(&mut self, what: impl Into<String>) -> PathEnd {
        let cause = self.world.sites.troubles.intern(Trouble::OutOfReach(what.into()));
        self.finish(Step::Fail(cause))
    }

    /// Goes on where `test` holds, with no sibling: the rest is out of reach.
    pub fn require(&mut self, test: Term, what: &str) {
        let (cause, site) =
            (self.world.sites.troubles.intern(Trouble::OutOfReach(what.into())), self.site());
        let failure = self.role.graph.add(Step::Fail(cause), site);
        self.write(|next| Step::Branch(test, [next, failure]));
    }

    pub fn fresh(&mut self, width: u32) -> EvalResult<Register> {
        if width > MAX_WIDTH {
            return Err(self.out_of_reach("an unknown number of more than 64 bits"));
        }
        let (terms, key) = (&mut self.world.terms, (self.role.next_register, width));
        let new = *self.role.registers.entry(key).or_insert_with(|| terms.fresh(width));
        self.role.next_register += 1;
        match self.decide(Decision::Register(new)) {
            Decision::Register(it)
                if self.world.terms.width(self.world.terms.read(it)) == width =>
            {
                Ok(it)
            }
            _ => Err(self.mismatch()),
        }
    }

    /// Decisions stop fitting only when something has been learnt, which makes the pass void.
    fn mismatch(&mut self) -> PathEnd {
        self.out_of_reach("shared memory whose contents could not be settled")
    }

    pub fn any(&mut self, width: u32) -> EvalResult<Term> {
        let register = self.fresh(width)?;
        self.emit(Effect::Any(register));
        Ok(self.world.terms.read(register))
    }

    /// The role chooses it when it starts.
    pub fn input(&mut self, input: Input, width: u32) -> Term {
        let known = self.role.inputs.iter().find(|it| it.0 == input).map(|it| it.1);
        let register = known.unwrap_or_else(|| self.world.terms.fresh(width));
        self.role.inputs.extend(known.is_none().then_some((input, register)));
        self.world.terms.read(register)
    }

    /// `term` as a value, by way of a register if it has grown large.
    pub fn value(&mut self, term: Term) -> EvalResult<Value> {
        let terms = &self.world.terms;
        if terms.size(term) <= MAX_TERM {
            return Ok(Value::of(terms, term));
        }
        let register = self.fresh(terms.width(term))?;
        self.write(|next| Step::Move(vec![(register, term)], next));
        Ok(Value::Symbolic(self.world.terms.read(register)))
    }

    /// Goes both ways: by `test`, or freely if there is none.
    fn diverge(&mut self, test: Option<Term>) -> EvalResult<bool> {
        if !self.is_replaying() {
            self.world.budget.spend(self.state.weight())?;
            let mut sibling = self.progress.clone();
            sibling.cursor = self.role.graph.add(Step::Halt, self.role.site);
            sibling.decisions.push(Decision::Choice(false));
            self.write(|next| match test {
                Some(test) => Step::Branch(test, [next, sibling.cursor]),
                None => Step::Fork([next, sibling.cursor]),
            });
            self.role.siblings.push((self.state.clone(), sibling));
        }
        match self.decide(Decision::Choice(true)) {
            Decision::Choice(choice) => Ok(choice),
            Decision::Register(_) => Err(self.mismatch()),
        }
    }

    pub fn choose(&mut self, test: Term) -> EvalResult<bool> {
        debug_assert_eq!(self.world.terms.width(test), 1);
        match self.world.terms.as_known(test) {
            Some(bits) => Ok(bits != 0),
            None => self.diverge(Some(test)),
        }
    }

    /// A free choice.
    pub fn fork(&mut self) -> EvalResult<bool> {
        self.diverge(None)
    }

    pub fn is(&mut self, term: Term, bits: u128) -> EvalResult<bool> {
        let test = self.world.terms.is(term, bits);
        self.choose(test)
    }

    /// Learns to keep apart the paths that were merged into this value.
    pub fn unmerge(&mut self, merge: Merge) -> PathEnd {
        let (point, slot) = self.world.merges[merge];
        self.world.facts.split(point, Split { slot, is_exact: false });
        self.out_of_reach("a pointer with this many values")
    }

    /// Ends a path that uses `value`, which is not of the kind that it needs.
    pub fn unusable(&mut self, value: &Value) -> PathEnd {
        match value.whole(&mut self.world.terms, MAX_WIDTH) {
            Value::Merged(merge) => self.unmerge(merge),
            Value::Undefined => self.violation("the use of a value that was never written"),
            Value::Opaque(what) => self.out_of_reach(format!("the use of {what}")),
            Value::Known(_) => self.violation("an access through a null or wild pointer"),
            Value::Symbolic(_) => {
                self.out_of_reach("a pointer that is made from an unknown number")
            }
            Value::Thread(_) => self.unusable(&Value::THREAD),
            _ => self.out_of_reach("the use of an address as a number"),
        }
    }

    /// Ends the path unless all the bits of `value` are defined.
    pub fn defined(&mut self, value: &Value) -> EvalResult<()> {
        let is_doubtful = value.contains(&|it| matches!(it, Value::Undefined | Value::Merged(_)));
        if is_doubtful { Err(self.unusable(value)) } else { Ok(()) }
    }

    /// Ends the path unless it is known what `value` is equal to.
    pub fn comparable(&mut self, value: &Value) -> EvalResult<()> {
        self.defined(value)?;
        if matches!(value, Value::Opaque(_)) { Err(self.unusable(value)) } else { Ok(()) }
    }

    pub fn integer(&mut self, value: &Value, width: u32) -> EvalResult<Term> {
        value.term(&mut self.world.terms, width).ok_or_else(|| self.unusable(value))
    }

    /// A number that the code depends on, such as a size. `what` names it for the user.
    pub fn constant(&mut self, value: &Value, what: &str) -> EvalResult<u128> {
        if let Value::Known(bits) = *value {
            return Ok(bits);
        }
        let term = self.integer(value, MAX_WIDTH)?;
        for register in self.world.terms.registers(term) {
            if let Some(&(point, slot)) = self.world.pass.parameters.get(&register) {
                self.world.facts.split(point, Split { slot, is_exact: true });
            }
        }
        Err(self.out_of_reach(format!("{what} that is not a constant")))
    }
}
