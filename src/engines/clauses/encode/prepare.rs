//! Decides which threads join the guess, and what stands for `seq_cst`.

use super::observers::Observers;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::{Op, Ordering, Pc, Place, Reg, RoleId, System, Thread, Var};

/// A system that can fail if the given one can, and only then unless something is `weakened`.
pub struct Prepared {
    pub system: System,
    /// The env roles that have become one dis thread each.
    pub observers: Vec<RoleId>,
    /// Whether every atomic access is `seq_cst`, so that each reads the last message.
    pub is_sequential: bool,
    /// The hidden variable that `seq_cst` fences swap.
    pub barrier: Option<Var>,
    /// An instruction whose `seq_cst` is taken as `acq_rel`.
    pub weakened: Option<Pc>,
}

impl Prepared {
    pub fn of(system: &System, budget: &Budget) -> Result<Self, Stop> {
        let atomics =
            || system.active_ops().filter(|op| op.access().is_some_and(|(_, it)| it.is_atomic()));
        let mut prepared = Self {
            system: system.clone(),
            observers: Vec::new(),
            is_sequential: atomics().next().is_some()
                && atomics().all(|op| op.is_at_least(Ordering::SeqCst)),
            barrier: None,
            weakened: None,
        };
        prepared.sort_observers(budget)?;
        // Beside a relaxed access, a swap would be stronger than the fence.
        if !prepared.is_sequential && atomics().all(|op| op.is_at_least(Ordering::AcqRel)) {
            prepared.swap_for_fences();
        }
        let system = &prepared.system;
        let inexact = match prepared.is_sequential {
            true => system.env_roles().collect(),
            false => system.active_roles(),
        };
        let found = inexact.iter().find_map(|&role| system.ops(role).find(|it| it.1.is_seq_cst()));
        prepared.weakened = found.map(|(pc, _)| pc);
        Ok(prepared)
    }

    /// Moves the roles that never write to where they cost least.
    fn sort_observers(&mut self, budget: &Budget) -> Result<(), Stop> {
        let Observers { joining, leaving } = Observers::of(&self.system, budget)?;
        if !leaving.is_empty() {
            self.system = self.system.with_threads_as_env(&leaving);
        }
        self.system.env.retain(|env| !joining.contains(&env.role));
        self.system.threads.extend(joining.iter().map(|&role| Thread::Copy { roles: vec![role] }));
        self.observers = joining;
        Ok(())
    }

    /// Makes each `seq_cst` fence of a dis thread a swap. Env threads cannot have those.
    fn swap_for_fences(&mut self) {
        let is_barrier = |op: &Op| matches!(op, Op::Fence(Ordering::SeqCst));
        let system = &mut self.system;
        let (reg, mut threads) = (Reg::new(system.registers), std::mem::take(&mut system.threads));
        let (condition, value) = (system.exprs.constant(1), system.exprs.constant(0));
        let roles = threads.iter_mut().flat_map(|thread| match thread {
            Thread::Named { role, .. } => std::slice::from_mut(role),
            Thread::Copy { roles } => roles,
        });
        for role in roles {
            if system.ops(*role).any(|(_, op)| is_barrier(op)) {
                let var = *self
                    .barrier
                    .get_or_insert_with(|| system.add_variable("seq_cst".to_owned(), 0));
                let (place, ordering, failure) =
                    (Place::fixed(var), Ordering::AcqRel, Ordering::Acquire);
                let swap = Op::Update { reg, place, condition, value, ordering, failure };
                *role = system.rewrite(*role, &[], |op| {
                    vec![if is_barrier(op) { &swap } else { op }.clone()]
                });
            }
        }
        system.registers += 1;
        system.threads = threads;
    }
}
