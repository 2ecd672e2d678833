//! Systems derived from another: its bounded instances, and relaxations with more behaviours.

use super::{EnvRole, Exprs, Instruction, Op, Ordering, Pc, Place, Role, RoleId, System, Thread};
use crate::support::intern::Id;

impl System {
    /// The instance in which `copies` threads in all run the env roles that `bounded` selects.
    /// It holds every smaller instance too, since no thread has to move.
    pub fn instance(&self, copies: usize, bounded: impl Fn(RoleId) -> bool) -> Self {
        let mut system = self.clone();
        let roles: Vec<_> = self.env_roles().filter(|&role| bounded(role)).collect();
        system.env.retain(|env| !bounded(env.role));
        if !roles.is_empty() {
            system.threads.extend(std::iter::repeat_n(Thread::Copy { roles }, copies));
        }
        system
    }

    /// Turns dis threads that never write, and that nothing waits for, into env roles. Nobody can
    /// tell how many of them there are, and the closure follows all their runs at once.
    pub fn with_observers_as_env(&self) -> Option<Self> {
        let is_silent =
            |role| self.is_silent(role) && !(self.has_large_domain() && self.has_loop(role));
        let silent: Vec<_> = (0..self.roles.len()).map(RoleId::new).map(is_silent).collect();
        let observers: Vec<_> = (0..self.threads.len())
            .filter(|&thread| match self.threads[thread] {
                Thread::Named { role, .. } => self.epilogue.is_none() && silent[role.index()],
                Thread::Copy { .. } => false,
            })
            .collect();
        (!observers.is_empty()).then(|| self.with_threads_as_env(&observers))
    }

    /// Lets any number of threads run the code of the given dis threads. Each leaves what the
    /// epilogue wants from it in hidden variables.
    pub fn with_threads_as_env(&self, threads: &[usize]) -> Self {
        let mut system = self.clone();
        let mut handover = Vec::new();
        for &thread in threads {
            let Thread::Named { name, role } = &self.threads[thread] else { continue };
            let mut role = *role;
            if self.epilogue.is_some() {
                let stores = system.hand_over(self, thread, &mut handover);
                role = system.rewrite(role, &[], |op| match op {
                    Op::End => [&stores[..], &[Op::End]].concat(),
                    other => vec![other.clone()],
                });
            }
            if system.env_roles().all(|other| other != role) {
                system.env.push(EnvRole { role, stands_for: Some(name.clone()) });
            }
        }
        let kept: Vec<_> = (0..self.threads.len()).filter(|t| !threads.contains(t)).collect();
        system.threads = kept.iter().map(|&thread| self.threads[thread].clone()).collect();
        if let Some(mut epilogue) = system.epilogue.take() {
            epilogue.role = system.rewrite(epilogue.role, &handover, |op| vec![op.clone()]);
            epilogue.imports.retain_mut(|import| {
                kept.binary_search(&import.thread).map(|now| import.thread = now).is_ok()
            });
            system.epilogue = Some(epilogue);
        }
        system
    }

    /// The stores with which `thread` of `original` ends. Adds the matching loads to `loads`.
    fn hand_over(&mut self, original: &Self, thread: usize, loads: &mut Vec<Op>) -> Vec<Op> {
        let mut hidden = || Place::fixed(self.add_variable(String::new(), 0));
        let ended = hidden();
        let imports = original.imports().iter().filter(|import| import.thread == thread);
        let carried: Vec<_> = imports.map(|import| (import, hidden())).collect();
        let flag = super::Reg::new(self.registers);
        self.registers += 1;
        let seen = self.exprs.register(flag, crate::support::arith::Interval::BOOLEAN);
        loads.extend([Op::load(flag, ended), Op::Assume(seen)]);
        let mut stores = Vec::new();
        for (import, place) in carried {
            stores.push(Op::store(place, self.exprs.register(import.from, self.domain)));
            loads.push(Op::load(import.to, place));
        }
        stores.push(Op::store(ended, self.exprs.constant(1)));
        stores
    }

    /// Splits each read-modify-write of an env role into a load and a store.
    pub fn with_env_updates_split(mut self) -> Self {
        for index in 0..self.env.len() {
            if !self.has_update(self.env[index].role) {
                continue;
            }
            self.env[index].role = self.rewrite(self.env[index].role, &[], |op| match *op {
                Op::Update { reg, place, condition, value, ordering, failure } => vec![
                    Op::Load { reg, place, ordering: weaker_load(ordering, failure) },
                    Op::Branch { condition, otherwise: FALL_THROUGH },
                    Op::Store { place, value, ordering: ordering.store_half() },
                ],
                _ => vec![op.clone()],
            });
        }
        self
    }

    /// Replaces each instruction by one or more. A jump to it then goes to the first of them.
    pub(super) fn replace_code(
        &mut self,
        mut replace: impl FnMut(&mut Exprs, Pc, &Instruction) -> Vec<Op>,
    ) {
        let mut moved = Vec::new();
        for (pc, instruction) in (0..).map(Pc).zip(std::mem::take(&mut self.code)) {
            moved.push(Pc::new(self.code.len()));
            let ops = replace(&mut self.exprs, pc, &instruction);
            self.code.extend(ops.into_iter().map(|op| Instruction { op, ..instruction }));
        }
        let targets = self.code.iter_mut().filter_map(|instruction| instruction.op.target_mut());
        let ends = self.roles.iter_mut().flat_map(|role| [&mut role.entry, &mut role.exit]);
        targets.chain(ends).for_each(|pc| *pc = moved[pc.index()]);
    }

    /// Adds a copy of `role` that starts with `prologue` and has each instruction replaced.
    pub(crate) fn rewrite(
        &mut self,
        role: RoleId,
        prologue: &[Op],
        replace: impl Fn(&Op) -> Vec<Op>,
    ) -> RoleId {
        let (old, copy) = (self.role(role).clone(), RoleId::new(self.roles.len()));
        let entry = Pc::new(self.code.len());
        let span = self.at(old.entry).span;
        self.code.extend(prologue.iter().map(|op| Instruction {
            op: op.clone(),
            span,
            role: copy,
        }));
        let mut moved = Vec::new();
        for pc in old.pcs() {
            moved.push(Pc::new(self.code.len()));
            let Instruction { op, span, .. } = self.at(pc).clone();
            for mut op in replace(&op) {
                if let Some(target) = op.target_mut().filter(|target| **target == FALL_THROUGH) {
                    *target = pc.next();
                }
                self.code.push(Instruction { op, span, role: copy });
            }
        }
        for target in self.code[entry.index()..].iter_mut().filter_map(|i| i.op.target_mut()) {
            *target = moved[target.index() - old.entry.index()];
        }
        self.roles.push(Role { entry, exit: Pc::new(self.code.len() - 1), ..old });
        copy
    }
}

/// What an update surely reads with, whether it succeeds or not.
fn weaker_load(success: Ordering, failure: Ordering) -> Ordering {
    success.load_half().min(failure)
}

/// In a replacement: the target that is the instruction after the replaced one.
const FALL_THROUGH: Pc = Pc(u32::MAX);
