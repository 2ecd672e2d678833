//! The values that some condition or index depends on. No others are tracked.
//!
//! Such a value flows into no branch, assumption, check or place. So it decides nothing about which
//! accesses are made, and runs that differ only in it have the same violations.

use super::active_code;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::{ExprId, Op, Pc, Place, Reg, System, Var};
use smallvec::SmallVec;

type Registers = SmallVec<[Reg; 4]>;

pub struct Relevance {
    live: Vec<Registers>,
    variables: Vec<bool>,
}

impl Relevance {
    pub fn of(system: &System, budget: &Budget) -> Result<Self, Stop> {
        let live = vec![Registers::new(); system.code.len()];
        let mut relevance = Self { live, variables: vec![false; system.variables.len()] };
        let (code, mut changed) = (active_code(system), true);
        while std::mem::take(&mut changed) {
            for &pc in code.iter().rev() {
                let (live, read) = relevance.transfer(system, pc);
                budget.spend(1 + live.len() + read.map_or(0, |place| place.len as usize))?;
                for var in read.into_iter().flat_map(Place::cells) {
                    changed |= !std::mem::replace(&mut relevance.variables[var.index()], true);
                }
                changed |= live != relevance.live[pc.index()];
                relevance.live[pc.index()] = live;
            }
        }
        Ok(relevance)
    }

    /// The registers that matter before the instruction at `pc`, in order.
    pub fn live(&self, pc: Pc) -> &[Reg] {
        &self.live[pc.index()]
    }

    pub fn is_live(&self, pc: Pc, reg: Reg) -> bool {
        self.live(pc).binary_search(&reg).is_ok()
    }

    pub fn matters(&self, var: Var) -> bool {
        self.variables[var.index()]
    }

    /// Whether the value that the instruction at `pc` assigns or stores matters.
    pub fn needs_result(&self, system: &System, pc: Pc) -> bool {
        match system.at(pc).op {
            Op::Assign { reg, .. } | Op::Any { reg, .. } => self.is_live(pc.next(), reg),
            ref op => op.writes().is_some_and(|place| place.cells().any(|var| self.matters(var))),
        }
    }

    /// What is live before `pc`, and the place that it reads if that value matters.
    fn transfer(&self, system: &System, pc: Pc) -> (Registers, Option<Place>) {
        let op = &system.at(pc).op;
        let mut live: Registers =
            op.successors(pc).into_iter().flat_map(|next| self.live(next)).copied().collect();
        let need = |live: &mut Registers, expr: ExprId| {
            system.exprs.each_register(expr, &mut |reg| live.push(reg));
        };
        let value = system.result(pc).filter(|_| self.needs_result(system, pc)).map(|it| it.1);
        if let Op::Update { condition, .. } = *op {
            [condition].into_iter().chain(value).for_each(|expr| need(&mut live, expr));
        }
        let is_used = op.assigns().is_some_and(|reg| live.contains(&reg));
        live.retain(|reg| Some(*reg) != op.assigns());
        match *op {
            Op::Assign { .. } | Op::Store { .. } => {
                value.into_iter().for_each(|it| need(&mut live, it))
            }
            Op::Assume(expr)
            | Op::Assert { holds: expr, .. }
            | Op::Branch { condition: expr, .. } => {
                need(&mut live, expr);
            }
            Op::End => live.extend(self.exports(system, pc)),
            _ => {}
        }
        op.accesses().and_then(|place| place.index).into_iter().for_each(|it| need(&mut live, it));
        live.sort_unstable();
        live.dedup();
        (live, op.reads().filter(|_| is_used))
    }

    /// The registers that the epilogue needs from the threads that end at `exit`.
    fn exports(&self, system: &System, exit: Pc) -> Registers {
        let Some(epilogue) = &system.epilogue else { return Registers::new() };
        let (entry, role) = (system.role(epilogue.role).entry, system.at(exit).role);
        let wanted = epilogue.imports.iter().filter(|import| {
            system.threads[import.thread].roles().contains(&role) && self.is_live(entry, import.to)
        });
        wanted.map(|import| import.from).collect()
    }
}
