//! What a thread must remember at each control point.
//!
//! This is liveness of expressions and not just of registers. If all that the rest of a thread
//! does with `a` and `b` is to test `a == b`, then that one bit is its state, and valuations that
//! agree on it behave alike.

use super::values::partial_value;
use super::{Expr, ExprId, Exprs, Op, Pc, Reg, System, Value};
use crate::support::arith::Interval;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, Interner, id};

/// Past this many compound expressions, remembering their registers is cheaper.
const MAX_COMPOUND: usize = 6;

/// One value that the future depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Need {
    Register(Reg),
    Compound(ExprId),
}

id!(SetId);

pub struct Liveness {
    sets: Interner<SetId, Need>,
    /// The registers that each set mentions.
    registers: Vec<Vec<Reg>>,
    at: Vec<SetId>,
}

impl Liveness {
    pub fn of(system: &System, budget: &Budget) -> Result<Self, Stop> {
        let mut live = Self {
            sets: Interner::starting_with(&[]),
            registers: vec![Vec::new()],
            at: vec![SetId::default(); system.code.len()],
        };
        for import in system.imports() {
            let exit = system.role(system.threads[import.thread].roles()[0]).exit;
            live.widen(&system.exprs, exit, &mut vec![Need::Register(import.from)]);
        }
        let mut needs = Vec::new();
        for role in system.active_roles() {
            let has_loop = system.has_loop(role);
            loop {
                let mut changed = false;
                for pc in system.role(role).pcs().rev() {
                    live.transfer(system, pc, &mut needs);
                    budget.spend(1 + needs.len())?;
                    changed |= live.widen(&system.exprs, pc, &mut needs);
                }
                if !(changed && has_loop) {
                    break;
                }
            }
        }
        Ok(live)
    }

    /// Valuations with the same summary behave alike from `pc` on.
    #[inline]
    pub fn summary(
        &self,
        exprs: &Exprs,
        pc: Pc,
        registers: &[Value],
    ) -> impl Iterator<Item = Value> {
        self.needs(pc).iter().map(|&need| match need {
            Need::Register(reg) => registers[reg.index()],
            Need::Compound(expr) => exprs.value(expr, registers),
        })
    }

    /// As [`Self::summary`], where some registers are unknown.
    pub fn partial_summary(
        &self,
        exprs: &Exprs,
        pc: Pc,
        registers: &[Option<Value>],
    ) -> impl Iterator<Item = Option<Value>> {
        self.needs(pc).iter().map(|&need| match need {
            Need::Register(reg) => registers[reg.index()],
            Need::Compound(expr) => partial_value(exprs, expr, registers).map(|it| it as Value),
        })
    }

    fn needs(&self, pc: Pc) -> &[Need] {
        &self.sets[self.at[pc.index()]]
    }

    /// The live registers, in order.
    pub fn registers(&self, pc: Pc) -> &[Reg] {
        &self.registers[self.at[pc.index()].index()]
    }

    /// What the instruction at `pc` needs, for itself and for its successors.
    fn transfer(&self, system: &System, pc: Pc, needs: &mut Vec<Need>) {
        let exprs = &system.exprs;
        let op = &system.at(pc).op;
        needs.clear();
        needs.extend(op.successors(pc).into_iter().flat_map(|next| self.needs(next)));
        match *op {
            Op::Assign { reg, value } => {
                if overwrite(exprs, reg, needs) {
                    require(exprs, value, needs);
                }
            }
            Op::Any { reg, .. } | Op::Load { reg, .. } => _ = overwrite(exprs, reg, needs),
            Op::Update { reg, condition, value, .. } => {
                require(exprs, condition, needs);
                require(exprs, value, needs);
                overwrite(exprs, reg, needs);
            }
            Op::Assume(expr)
            | Op::Assert { holds: expr, .. }
            | Op::Branch { condition: expr, .. }
            | Op::Store { value: expr, .. } => require(exprs, expr, needs),
            Op::Report(ref values) => values.iter().for_each(|&expr| require(exprs, expr, needs)),
            Op::Jump(_) | Op::Fork(_) | Op::End => {}
            Op::Fence(_) | Op::Spawn(_) | Op::JoinAll(_) => {}
        }
        if let Some(index) = op.accesses().and_then(|place| place.index) {
            require(exprs, index, needs);
        }
    }

    /// Adds `needs` to those at `pc`, and tells whether that changed them.
    fn widen(&mut self, exprs: &Exprs, pc: Pc, needs: &mut Vec<Need>) -> bool {
        needs.extend(self.needs(pc));
        needs.sort();
        needs.dedup();
        let mut compounds =
            needs.split_off(needs.partition_point(|n| matches!(n, Need::Register(_))));
        compounds.retain(|&need| {
            let mut determined = true;
            each_register(exprs, need, &mut |reg| {
                determined &= needs.binary_search(&Need::Register(reg)).is_ok();
            });
            !determined
        });
        needs.append(&mut compounds);
        let compound_count =
            needs.iter().rev().take_while(|n| matches!(n, Need::Compound(_))).count();
        if compound_count > MAX_COMPOUND {
            *needs = mentioned(exprs, needs).into_iter().map(Need::Register).collect();
        }
        let (set, new) = self.sets.insert(needs);
        if new {
            self.registers.push(mentioned(exprs, needs));
        }
        std::mem::replace(&mut self.at[pc.index()], set) != set
    }
}

fn each_register(exprs: &Exprs, need: Need, visit: &mut impl FnMut(Reg)) {
    match need {
        Need::Register(reg) => visit(reg),
        Need::Compound(expr) => exprs.each_register(expr, visit),
    }
}

fn mentioned(exprs: &Exprs, needs: &[Need]) -> Vec<Reg> {
    let mut registers = Vec::new();
    needs.iter().for_each(|&need| each_register(exprs, need, &mut |reg| registers.push(reg)));
    registers.sort_unstable();
    registers.dedup();
    registers
}

fn require(exprs: &Exprs, expr: ExprId, needs: &mut Vec<Need>) {
    match exprs[expr] {
        Expr::Const(_) => {}
        Expr::Reg(reg, _) => needs.push(Need::Register(reg)),
        _ if Interval::MACHINE.covers(exprs.range(expr)) => needs.push(Need::Compound(expr)),
        _ => exprs.each_register(expr, &mut |reg| needs.push(Need::Register(reg))),
    }
}

/// Replaces each need that mentions `reg` by its largest parts that do not. Tells whether any did.
fn overwrite(exprs: &Exprs, reg: Reg, needs: &mut Vec<Need>) -> bool {
    let (mut parts, before) = (Vec::new(), needs.len());
    needs.retain(|&need| match need {
        Need::Register(other) => other != reg,
        Need::Compound(expr) => !split(exprs, expr, reg, &mut parts),
    });
    let used = needs.len() < before;
    needs.append(&mut parts);
    used
}

/// If `expr` mentions `reg`, requires its largest parts that do not, and says so.
fn split(exprs: &Exprs, expr: ExprId, reg: Reg, parts: &mut Vec<Need>) -> bool {
    match exprs[expr] {
        Expr::Const(_) => false,
        Expr::Reg(other, _) => other == reg,
        Expr::Wrap(a, _) => split(exprs, a, reg, parts),
        Expr::Binary(_, a, b) => {
            let (in_a, in_b) = (split(exprs, a, reg, parts), split(exprs, b, reg, parts));
            if in_a != in_b {
                require(exprs, if in_a { b } else { a }, parts);
            }
            in_a || in_b
        }
    }
}
