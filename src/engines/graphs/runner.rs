//! One thread of an [`Instance`], from each action to the next.

use super::instance::Instance;
use super::marks::Marks;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::machine::{Action, Block, Location, Machine, Runner, ThreadId, Word};
use crate::system::{Op, Ordering, Pc, RoleId, Value, Var};

/// The block of the system's variables.
pub const VARIABLES: Block = Block(0);
/// The block through which threads hand their registers to `final`.
const HANDOVER: Block = Block(1);

/// What a thread was doing when it made its last action.
#[derive(Clone, Copy)]
enum Doing {
    /// The first thread has started, joined, or taken this many.
    Spawning(usize),
    Joining(usize),
    Importing(usize),
    /// It has yet to enter its role, and has asked which if there is a choice.
    Entering {
        asked: bool,
    },
    /// The instruction at `pc` has yet to run.
    Running,
    /// The instruction at `pc` waits for its answer.
    Asking,
    /// It has handed over the imports before this one.
    Exporting(usize),
    /// A `cas` statement has failed.
    Waiting,
}

#[derive(Clone)]
pub struct Walk<'m> {
    instance: &'m Instance<'m>,
    /// Its index in the system; `None` for the first thread.
    pub thread: Option<usize>,
    pub role: Option<RoleId>,
    /// The instruction that made the last action.
    pub site: Pc,
    pc: Pc,
    doing: Doing,
    registers: Vec<Value>,
    actions: u32,
    loop_writes: u32,
    marks: Marks,
    /// The states at the first head after each write, and how often one was met again.
    retries: (Marks, u32),
    notes: Vec<Word>,
}

impl Machine for Instance<'_> {
    fn main(&self) -> Box<dyn Runner<'_> + '_> {
        Box::new(Walk::new(self, None))
    }

    fn initial(&self, location: Location) -> Word {
        let variable =
            (location.block == VARIABLES).then(|| self.system.variable(Var(location.offset)));
        word(variable.map_or(0, |variable| variable.initial))
    }
}

impl<'m> Runner<'m> for Walk<'m> {
    fn resume(&mut self, answer: Word, budget: &Budget) -> Result<Action, Stop> {
        loop {
            budget.spend(1)?;
            if let Some(action) = self.step(answer) {
                self.actions += 1;
                return Ok(action);
            }
        }
    }

    fn fork(&self) -> Box<dyn Runner<'m> + 'm> {
        Box::new(self.clone())
    }

    fn child(&self, _: ThreadId) -> Box<dyn Runner<'m> + 'm> {
        let Doing::Spawning(started) = self.doing else { unreachable!("it has just spawned") };
        Box::new(Self::new(self.instance, Some(started - 1)))
    }

    fn explain(&self) -> String {
        format!("a thread writes more than {} times in loops", self.instance.max_writes)
    }

    fn notes(&mut self) -> Vec<Word> {
        std::mem::take(&mut self.notes)
    }
}

impl<'m> Walk<'m> {
    pub fn new(instance: &'m Instance<'m>, thread: Option<usize>) -> Self {
        Self {
            instance,
            thread,
            role: None,
            site: Pc::default(),
            pc: Pc::default(),
            doing: thread.map_or(Doing::Spawning(0), |_| Doing::Entering { asked: false }),
            registers: vec![0; instance.system.registers],
            actions: 0,
            loop_writes: 0,
            marks: Marks::default(),
            retries: Default::default(),
            notes: Vec::new(),
        }
    }

    fn step(&mut self, answer: Word) -> Option<Action> {
        let system = self.instance.system;
        let (doing, action) = match self.doing {
            Doing::Running => return self.run(),
            Doing::Asking => return self.take(answer.bits as Value),
            Doing::Waiting => (Doing::Waiting, Some(Action::Blocked)),
            Doing::Spawning(next) if next < system.threads.len() => (
                Doing::Spawning(next + 1),
                Some(Action::Spawn { symmetric: self.instance.is_symmetric(next) }),
            ),
            Doing::Spawning(_) => (Doing::Joining(0), None),
            // Ids are given in the order of the spawns, as only this thread makes any.
            Doing::Joining(next) if next < system.threads.len() => {
                let join = Action::Join(ThreadId(next as u32 + 1));
                (Doing::Joining(next + 1), system.is_awaited(next).then_some(join))
            }
            Doing::Joining(_) => (Doing::Importing(0), None),
            Doing::Importing(next) => {
                if let Some(last) = next.checked_sub(1) {
                    self.registers[system.imports()[last].to.index()] = answer.bits as Value;
                }
                match &system.epilogue {
                    None => (self.doing, Some(Action::End(Word::default()))),
                    Some(epilogue) if next == epilogue.imports.len() => {
                        (self.enter(epilogue.role), None)
                    }
                    Some(_) => {
                        let load =
                            Action::Load { location: handover(next), ordering: Ordering::Relaxed };
                        (Doing::Importing(next + 1), Some(load))
                    }
                }
            }
            Doing::Entering { asked } => match system.threads[self.thread?].roles() {
                roles @ [_, _, ..] if !asked => {
                    (Doing::Entering { asked: true }, Some(Action::Choose(roles.len() as u64)))
                }
                roles => (self.enter(roles[answer.bits as usize]), None),
            },
            Doing::Exporting(next) => {
                let mut imports = system.imports().iter().enumerate().skip(next);
                match imports.find(|(_, import)| Some(import.thread) == self.thread) {
                    None => (self.doing, Some(Action::End(Word::default()))),
                    Some((index, import)) => {
                        let (location, value) =
                            (handover(index), word(self.registers[import.from.index()]));
                        let store = Action::Store { location, ordering: Ordering::Relaxed, value };
                        (Doing::Exporting(index + 1), Some(store))
                    }
                }
            }
        };
        self.doing = doing;
        action
    }

    fn enter(&mut self, role: RoleId) -> Doing {
        (self.role, self.pc) = (Some(role), self.instance.system.role(role).entry);
        Doing::Running
    }

    /// Runs the instruction at `pc`, as far as it can without an answer.
    fn run(&mut self) -> Option<Action> {
        let (instance, pc) = (self.instance, self.pc);
        let (system, exprs) = (instance.system, &instance.system.exprs);
        self.site = pc;
        if instance.is_head(pc) {
            let summary = instance.liveness.summary(exprs, pc, &self.registers).collect::<Vec<_>>();
            if self.marks.is_empty() && self.repeats(pc, &summary) {
                return Some(Action::GiveUp);
            }
            if let Some(actions) = self.marks.visit(pc, summary, self.actions) {
                return Some(Action::Idle { actions });
            }
        }
        let location =
            |place| Location { block: VARIABLES, offset: system.resolve(place, &self.registers).0 };
        let holds = |condition| exprs.holds(condition, &self.registers);
        self.pc = pc.next();
        let question = match system.at(pc).op {
            Op::Assign { reg, value } => {
                self.registers[reg.index()] = exprs.value(value, &self.registers);
                return None;
            }
            Op::Any { reg, range }
                if range.size() < 2 || !instance.liveness.registers(pc.next()).contains(&reg) =>
            {
                self.registers[reg.index()] = range.low as Value;
                return None;
            }
            Op::Any { range, .. } => {
                Action::Choose(u64::try_from(range.size()).unwrap_or(u64::MAX))
            }
            Op::Fork(_) => Action::Choose(2),
            Op::Assume(condition) => return (!holds(condition)).then_some(Action::Blocked),
            Op::Assert { holds: condition, .. } => {
                self.notes.push(instance.note(pc, &self.registers));
                return (!holds(condition)).then_some(Action::Fail);
            }
            Op::Report(_) => {
                self.notes.push(instance.note(pc, &self.registers));
                return None;
            }
            Op::Branch { condition, .. } if holds(condition) => return None,
            Op::Jump(target) | Op::Branch { otherwise: target, .. } => {
                self.pc = target;
                return None;
            }
            Op::Fence(ordering) => return Some(Action::Fence(ordering)),
            Op::Update { place, .. }
                if instance.loose_fences && Some(place.base) == system.fence =>
            {
                return Some(Action::Fence(Ordering::SeqCst));
            }
            Op::Load { place, ordering, .. } => {
                Action::Load { location: location(place), ordering }
            }
            Op::Update { place, ordering, failure, .. } => {
                Action::Update { location: location(place), ordering, failure }
            }
            Op::Store { place, value, ordering } => {
                let (location, value) =
                    (location(place), word(exprs.value(value, &self.registers)));
                return Some(self.change(Action::Store { location, ordering, value }));
            }
            Op::End => {
                self.doing = Doing::Exporting(0);
                return None;
            }
            Op::Spawn(_) | Op::JoinAll(_) => unreachable!("an instance has no env roles"),
        };
        self.doing = Doing::Asking;
        Some(question)
    }

    /// Finishes the instruction at `site`.
    fn take(&mut self, answer: Value) -> Option<Action> {
        let system = self.instance.system;
        self.doing = Doing::Running;
        match system.at(self.site).op {
            Op::Any { reg, range } => {
                self.registers[reg.index()] = (range.low as Value).wrapping_add(answer)
            }
            // Leaving a `repeat` first finds the short executions first.
            Op::Fork(other) if answer == 0 => self.pc = other,
            Op::Load { reg, .. } => self.registers[reg.index()] = answer,
            Op::Update { reg, condition, value, .. } => {
                self.registers[reg.index()] = answer;
                if system.exprs.holds(condition, &self.registers) {
                    let written = system.exprs.value(value, &self.registers);
                    let commit = Action::Commit(word(written));
                    return Some(if written == answer { commit } else { self.change(commit) });
                }
                if matches!(system.at(self.pc).op, Op::Assume(it) if it == condition) {
                    self.doing = Doing::Waiting;
                    return Some(Action::Idle { actions: 1 });
                }
            }
            _ => {}
        }
        None
    }

    /// Whether the thread has now been in an earlier state too often.
    fn repeats(&mut self, head: Pc, summary: &[Value]) -> bool {
        let (most, (marks, count)) = (self.instance.max_repeats, &mut self.retries);
        if most < u32::MAX && marks.visit(head, summary.to_vec(), 0).is_some() {
            marks.visit(head, summary.to_vec(), 0);
            *count += 1;
        }
        *count > most
    }

    /// A write after which no round is idle, unless the thread has used up its writes.
    fn change(&mut self, write: Action) -> Action {
        self.marks = Marks::default();
        self.loop_writes += u32::from(self.instance.loops.repeats(self.site));
        if self.loop_writes > self.instance.max_writes { Action::GiveUp } else { write }
    }
}

fn word(value: Value) -> Word {
    Word::new(value as u64)
}

fn handover(import: usize) -> Location {
    Location { block: HANDOVER, offset: import as u32 }
}
