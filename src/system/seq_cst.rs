//! `seq_cst` by swaps of a hidden variable, where that is exact.
//!
//! Views have no rule for `seq_cst`. But if every atomic access releases or acquires, then the order
//! of `seq_cst` events can be taken to agree with happens-before, and a chain of swaps builds it. The
//! swaps order only what `seq_cst` does: they pass on some entries of a view, and never hide a race.

use super::hazards::{Hazard, Hazards};
use super::{Op, Ordering, Place, Reg, System, Var};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;

/// The hidden variable that stands for the order of `seq_cst` events.
pub struct Barrier {
    pub var: Var,
    /// For each variable, whether the hidden one's messages tell of it.
    pub carries: Vec<bool>,
    /// Whether it carries every variable that has atomic writes.
    pub is_complete: bool,
}

/// Whether the instruction is an atomic access that is, or may turn out, weaker than `seq_cst`.
fn is_weaker(op: &Op) -> bool {
    !op.is_plain() && !op.is_at_least(Ordering::SeqCst)
}

impl System {
    pub fn uses_seq_cst(&self) -> bool {
        self.active_ops().any(Op::is_seq_cst)
    }

    /// The same program without `seq_cst`, if only fences have that ordering, or else each variable
    /// has it in all of its atomic accesses or in none. Env roles cannot swap, so they must have none.
    pub fn with_seq_cst_as_swaps(&self, budget: &Budget) -> Result<Option<(Self, Barrier)>, Stop> {
        let Some(mut carries) = self.ordered_by_seq_cst(budget)? else { return Ok(None) };
        let hazards = Hazards::of(self, budget)?;
        let mut written = self.active_ops().filter_map(Op::writes).flat_map(Place::cells);
        let is_complete = written.all(|it| carries[it.index()] || hazards.on(it) == Hazard::Plain);
        let has_accesses = self.swapping_ops().any(|op| op.is_seq_cst() && op.accesses().is_some());

        let mut system = self.clone();
        let (var, reg) = (system.add_variable(String::new(), 0), Reg::new(system.registers));
        carries.push(true);
        system.registers += 1;
        system.fence.get_or_insert(var);
        let swap = Op::Update {
            reg,
            place: Place::fixed(var),
            condition: system.exprs.constant(1),
            value: system.exprs.constant(0),
            ordering: Ordering::AcqRel,
            failure: Ordering::Acquire,
        };
        let epilogue = self.epilogue.as_ref().map(|epilogue| epilogue.role);
        budget.spend(self.code.len())?;
        system.replace_code(|_, _, instruction| match &instruction.op {
            op if !op.is_seq_cst() || Some(instruction.role) == epilogue => vec![op.clone()],
            op @ Op::Fence(_) if has_accesses => vec![op.clone()],
            op => vec![swap.clone(), op.clone()],
        });
        Ok(Some((system, Barrier { var, carries, is_complete })))
    }

    /// The instructions of the threads that can be made to swap.
    fn swapping_ops(&self) -> impl Iterator<Item = &Op> {
        let epilogue = self.epilogue.as_ref().map(|epilogue| epilogue.role);
        let roles = self.non_env_roles().into_iter().filter(move |&role| Some(role) != epilogue);
        roles.flat_map(|role| self.ops(role)).map(|(_, op)| op)
    }

    /// For each variable whether `seq_cst` orders its accesses, in the cases that are exact.
    fn ordered_by_seq_cst(&self, budget: &Budget) -> Result<Option<Vec<bool>>, Stop> {
        // An epilogue that waits for every thread reads the last values, whatever its orderings.
        let sees_all = self.env.is_empty() && self.threads.iter().all(|it| it.name().is_some());
        let epilogue = self.epilogue.iter().filter(|_| !sees_all).map(|epilogue| epilogue.role);
        let others: Vec<_> =
            self.env_roles().chain(epilogue).flat_map(|it| self.ops(it)).map(|it| it.1).collect();
        if !self.always_synchronizes() || others.iter().any(|op| op.is_seq_cst()) {
            return Ok(None);
        }
        let [mut strong, mut weak] = [(); 2].map(|()| vec![false; self.variables.len()]);
        let mut has_fence = false;
        for op in self.swapping_ops().chain(others) {
            has_fence |= matches!(op, Op::Fence(Ordering::SeqCst));
            for var in op.accesses().into_iter().flat_map(Place::cells) {
                budget.spend(1)?;
                strong[var.index()] |= op.is_seq_cst();
                weak[var.index()] |= is_weaker(op);
            }
        }
        let hazards = Hazards::of(self, budget)?;
        let has_accesses = strong.contains(&true);
        let clash = |(&strong, &weak): (&bool, &bool)| weak && (strong || has_fence);
        if has_accesses && strong.iter().zip(&weak).any(clash) {
            return Ok(None);
        }
        let carries = |(var, strong): (usize, bool)| {
            (strong || !has_accesses) && hazards.on(Var::new(var)) != Hazard::Plain
        };
        Ok(Some(strong.into_iter().enumerate().map(carries).collect()))
    }
}
