//! Random real executions, with whole modification orders, views and vector clocks.

use crate::engines::modular::analysis::Kind;
use crate::support::intern::Id;
use crate::system::{Op, Ordering, Pc, RoleId, System, Value, Var};
use fastrand::Rng;

/// A thread that computes for longer than this is taken to loop for ever.
const MAX_LOCAL_STEPS: usize = 400;

#[derive(Clone, Default)]
pub struct View {
    /// The serial number of a message of each variable.
    at: Vec<usize>,
    /// Bit `i` is set if access `i` happens before.
    seen: u128,
}

impl View {
    pub fn has_seen(&self, access: usize) -> bool {
        self.seen >> access & 1 == 1
    }
}

#[derive(Clone)]
pub struct Message {
    serial: usize,
    pub value: Value,
    pub is_glued: bool,
    pub view: View,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Unborn,
    Running,
    Blocked,
    Ended,
}

#[derive(Clone)]
pub struct Thread {
    pub role: RoleId,
    pub status: Status,
    pub pc: Pc,
    pub registers: Vec<Value>,
    pub current: View,
    pub acquirable: View,
    pub released: View,
}

/// What one instruction has done that others can tell.
#[derive(Clone, Copy, Default)]
pub struct Effect {
    pub access: Option<usize>,
    /// A write after the last message: the value of that, and the new one.
    pub appended: Option<(Var, Value, Value)>,
    pub child: Option<usize>,
}

/// Why an instruction has not run.
#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    Waits,
    Violation,
    /// The run is too long.
    Over,
}

#[derive(Clone, Copy)]
pub struct Rules<'a> {
    /// Every access is to the last message.
    pub is_sequential: bool,
    /// `seq_cst` fences pass on what they know to be overwritten.
    pub orders_fences: bool,
    /// The instructions before which a thread stops if their sum would reach the domain.
    pub guarded: &'a [Pc],
}

#[derive(Clone)]
pub struct Run<'a> {
    system: &'a System,
    rules: Rules<'a>,
    /// The dis threads, the epilogue, and the env threads.
    pub threads: Vec<Thread>,
    pub memory: Vec<Vec<Message>>,
    pub accesses: Vec<(Var, Kind)>,
    pub bottom: View,
    pub fenced: View,
}

impl<'a> Run<'a> {
    pub fn new(system: &'a System, rules: Rules<'a>, env: &[RoleId], rng: &mut Rng) -> Self {
        let bottom = View { at: vec![0; system.variables.len()], seen: 0 };
        let thread = |role, runs: bool| Thread {
            role,
            status: if runs { Status::Running } else { Status::Unborn },
            pc: system.role(role).entry,
            registers: vec![0; system.registers],
            current: bottom.clone(),
            acquirable: bottom.clone(),
            released: bottom.clone(),
        };
        let dis =
            system.threads.iter().map(|it| thread(it.roles()[rng.usize(..it.roles().len())], true));
        let epilogue = system.epilogue.iter().map(|epilogue| thread(epilogue.role, false));
        let env = env.iter().map(|&role| thread(role, !system.is_spawned(role)));
        let initial =
            |value| vec![Message { serial: 0, value, is_glued: false, view: bottom.clone() }];
        Self {
            system,
            rules,
            threads: dis.chain(epilogue).chain(env).collect(),
            memory: system.variables.iter().map(|variable| initial(variable.initial)).collect(),
            accesses: Vec::new(),
            fenced: bottom.clone(),
            bottom,
        }
    }

    /// Where `view` stands in the modification order of `var`.
    pub fn position(&self, view: &View, var: usize) -> usize {
        self.memory[var].iter().position(|message| message.serial == view.at[var]).unwrap()
    }

    fn joined(&self, a: &View, b: &View) -> View {
        let later = |var| if self.position(a, var) < self.position(b, var) { b } else { a }.at[var];
        View { at: (0..a.at.len()).map(later).collect(), seen: a.seen | b.seen }
    }

    fn learn(&mut self, thread: usize, view: &View) {
        self.threads[thread].current = self.joined(&self.threads[thread].current, view);
        self.threads[thread].acquirable = self.joined(&self.threads[thread].acquirable, view);
    }

    /// Runs `thread` until it ends, blocks, or comes to an instruction at which it `rests`.
    pub fn run_on(
        &mut self,
        thread: usize,
        rests: impl Fn(Pc) -> bool,
        rng: &mut Rng,
    ) -> Result<(), Refusal> {
        for _ in 0..MAX_LOCAL_STEPS {
            if self.threads[thread].status != Status::Running || rests(self.threads[thread].pc) {
                return Ok(());
            }
            self.execute(thread, rng)?;
        }
        self.threads[thread].status = Status::Blocked;
        Ok(())
    }

    pub fn start_epilogue(&mut self) -> Result<(), Refusal> {
        let slot = self.system.threads.len();
        if (0..slot)
            .any(|it| self.system.is_awaited(it) && self.threads[it].status != Status::Ended)
        {
            return Err(Refusal::Waits);
        }
        for thread in (0..slot).filter(|&thread| self.system.is_awaited(thread)) {
            self.learn(slot, &self.threads[thread].current.clone());
        }
        for import in self.system.imports() {
            self.threads[slot].registers[import.to.index()] =
                self.threads[import.thread].registers[import.from.index()];
        }
        self.threads[slot].status = Status::Running;
        Ok(())
    }

    /// After a refusal, the run is garbage.
    pub fn execute(&mut self, thread: usize, rng: &mut Rng) -> Result<Effect, Refusal> {
        let (system, mut effect) = (self.system, Effect::default());
        let own = &mut self.threads[thread];
        let (pc, exprs) = (own.pc, &system.exprs);
        own.pc = pc.next();
        match system.at(pc).op {
            Op::Assign { reg, .. } => match self.result(thread, pc) {
                Some(value) => self.threads[thread].registers[reg.index()] = value,
                None => self.threads[thread].status = Status::Blocked,
            },
            Op::Any { reg, range } => {
                own.registers[reg.index()] = rng.i128(range.low..=range.high) as Value
            }
            Op::Assume(holds) if !exprs.holds(holds, &own.registers) => {
                own.status = Status::Blocked
            }
            Op::Assert { holds, .. } if !exprs.holds(holds, &own.registers) => {
                return Err(Refusal::Violation);
            }
            Op::Branch { condition, otherwise } if !exprs.holds(condition, &own.registers) => {
                own.pc = otherwise
            }
            Op::Fork(target) if rng.usize(..3) == 0 => own.pc = target,
            Op::Jump(target) => own.pc = target,
            Op::Assume(_) | Op::Assert { .. } | Op::Branch { .. } | Op::Fork(_) | Op::Report(_) => {
            }
            Op::End => (own.pc, own.status) = (pc, Status::Ended),
            Op::Fence(ordering) => self.fence(thread, ordering),
            Op::Spawn(role) => {
                let is_free = |it: &Thread| it.role == role && it.status == Status::Unborn;
                let child = self.threads.iter().position(is_free).ok_or(Refusal::Waits)?;
                self.learn(child, &self.threads[thread].current.clone());
                self.threads[child].status = Status::Running;
                effect.child = Some(child);
            }
            Op::JoinAll(role) => {
                for child in self
                    .threads
                    .clone()
                    .iter()
                    .filter(|it| it.role == role && system.is_spawned(role))
                {
                    match child.status {
                        Status::Running | Status::Blocked => return Err(Refusal::Waits),
                        Status::Ended | Status::Unborn => self.learn(thread, &child.current),
                    }
                }
            }
            Op::Load { .. } | Op::Store { .. } | Op::Update { .. } => {
                return self.access(thread, pc, rng);
            }
        }
        Ok(effect)
    }

    /// `None` if the thread stops before the instruction.
    fn result(&self, thread: usize, pc: Pc) -> Option<Value> {
        let (exprs, registers) = (&self.system.exprs, &self.threads[thread].registers);
        let sum = self.system.sum(pc).filter(|_| self.rules.guarded.contains(&pc));
        let overflows = sum.is_some_and(|it| exprs.eval(it.unwrapped, registers) > it.domain.high);
        (!overflows).then(|| exprs.value(self.system.result(pc).unwrap().1, registers))
    }

    fn fence(&mut self, thread: usize, ordering: Ordering) {
        if ordering.acquires() {
            self.learn(thread, &self.threads[thread].acquirable.clone());
        }
        if ordering == Ordering::SeqCst && self.rules.orders_fences {
            self.fenced = self.joined(&self.fenced, &self.threads[thread].current);
            self.learn(thread, &View { seen: 0, ..self.fenced.clone() });
        }
        if ordering.releases() {
            self.threads[thread].released = self.threads[thread].current.clone();
        }
    }

    fn access(&mut self, thread: usize, pc: Pc, rng: &mut Rng) -> Result<Effect, Refusal> {
        let (system, op) = (self.system, &self.system.at(pc).op);
        let var = system.resolve(op.accesses().unwrap(), &self.threads[thread].registers);
        let (x, serial) = (var.index(), self.accesses.len());
        if serial == u128::BITS as usize {
            return Err(Refusal::Over);
        }
        let (first, last) =
            (self.position(&self.threads[thread].current, x), self.memory[x].len() - 1);
        let at =
            if self.rules.is_sequential || rng.bool() { last } else { rng.usize(first..=last) };
        let met = self.memory[x][at].clone();
        if let Some(reg) = op.assigns() {
            self.threads[thread].registers[reg.index()] = met.value;
        }
        let (ordering, writes) = match *op {
            Op::Update { condition, failure, .. }
                if !system.exprs.holds(condition, &self.threads[thread].registers) =>
            {
                (failure, false)
            }
            Op::Store { ordering, .. } | Op::Update { ordering, .. } => (ordering, true),
            Op::Load { ordering, .. } => (ordering, false),
            _ => unreachable!(),
        };
        if writes && self.memory[x].get(at + 1).is_some_and(|next| next.is_glued) {
            return self.access(thread, pc, rng);
        }
        let written = if writes { self.result(thread, pc) } else { None };
        if writes && written.is_none() {
            self.threads[thread].status = Status::Blocked;
            return Ok(Effect::default());
        }
        if op.reads().is_some() && ordering.is_atomic() {
            self.threads[thread].acquirable =
                self.joined(&self.threads[thread].acquirable, &met.view);
            if ordering.acquires() {
                self.learn(thread, &met.view);
            }
        }
        let kind = if writes { Kind::write(ordering) } else { Kind::read(ordering) };
        let races = |(access, &(other, earlier)): (usize, &(Var, Kind))| {
            other == var
                && kind.conflicts().has(earlier)
                && !self.threads[thread].current.has_seen(access)
        };
        if self.accesses.iter().enumerate().any(races) {
            return Err(Refusal::Violation);
        }
        self.accesses.push((var, kind));
        let mut here = View { seen: 1 << serial, ..self.bottom.clone() };
        here.at[x] = if writes { serial + 1 } else { met.serial };
        let mut effect = Effect { access: Some(serial), ..Effect::default() };
        if let Some(value) = written {
            let is_glued = op.reads().is_some();
            let view = View { seen: 0, ..here.clone() };
            self.memory[x].insert(at + 1, Message { serial: serial + 1, value, is_glued, view });
            effect.appended = (at == last).then_some((var, met.value, value));
        }
        self.learn(thread, &here);
        if writes && ordering.is_atomic() {
            let own = &self.threads[thread];
            let released = if ordering.releases() { &own.current } else { &own.released };
            let view = self.joined(&self.memory[x][at + 1].view, released);
            self.memory[x][at + 1].view =
                if op.reads().is_some() { self.joined(&view, &met.view) } else { view };
        }
        Ok(effect)
    }
}
