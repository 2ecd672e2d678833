//! Rounds of a loop that change nothing, such as a failed attempt at a CAS.
//!
//! If a thread comes back to a loop's head with the same live registers, having written nothing but
//! what its read-modify-writes read, then the execution without that round is one too: its views are
//! only lower. So such a round may end the thread. A hidden register for each open loop says whether
//! the round has done anything.

use super::liveness::Liveness;
use super::{Expr, ExprId, Exprs, Op, Pc, Reg, System};
use crate::support::arith::{Interval, Operator};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use std::collections::BTreeMap;

/// Each level adds instructions to every write, so deeper loops keep their idle rounds.
const MAX_DEPTH: usize = 4;

struct OpenLoop {
    head: Pc,
    last: Pc,
    flag: Reg,
}

impl System {
    /// The system in which no dis thread gets past an idle round. `None` if none has a loop.
    ///
    /// The hidden registers are those that it has more. A round with an access that races is not
    /// idle, so whoever looks for races must set them to 1 there.
    pub fn without_idle_rounds(&self, budget: &Budget) -> Result<Option<Self>, Stop> {
        let loops = self.loops_with_one_entry(budget)?;
        if loops.is_empty() {
            return Ok(None);
        }
        let (liveness, mut system) = (Liveness::of(self, budget)?, self.clone());
        system.registers += MAX_DEPTH;
        let mut open = Vec::<OpenLoop>::new();
        budget.spend(self.code.len())?;
        system.replace_code(|exprs, pc, instruction| {
            let (op, mut ops, mut afterwards) = (&instruction.op, Vec::new(), Vec::new());
            open.retain(|it| pc <= it.last);
            if let Some(&last) = loops.get(&pc).filter(|_| open.len() < MAX_DEPTH) {
                let flag = Reg::new(self.registers + open.len());
                open.push(OpenLoop { head: pc, last, flag });
                ops.push(Op::Assign { reg: flag, value: exprs.constant(0) });
            }
            let effect = open.first().and_then(|_| self.effect(exprs, pc));
            for &OpenLoop { head, flag, .. } in &open {
                let busy = exprs.register(flag, Interval::BOOLEAN);
                let changes = op.assigns().is_some_and(|it| liveness.registers(head).contains(&it));
                if op.jumps_back(pc) == Some(head) {
                    ops.push(Op::Assume(busy));
                } else if changes || (op.writes().is_some() && effect.is_none()) {
                    ops.push(Op::Assign { reg: flag, value: exprs.constant(1) });
                } else if let Some(effect) = effect {
                    let value = exprs.test(Operator::Or, busy, effect);
                    afterwards.push(Op::Assign { reg: flag, value });
                }
            }
            ops.push(op.clone());
            // An update that insists is known by the assumption directly after it.
            if !afterwards.is_empty()
                && let Op::Update { condition, .. } = *op
                && matches!(self.at(pc.next()).op, Op::Assume(it) if it == condition)
            {
                ops.push(Op::Assume(condition));
            }
            ops.extend(afterwards);
            ops
        });
        Ok(Some(system))
    }

    /// The head and the last jump back of each loop of the dis threads that control enters only at
    /// its head. Such loops nest.
    fn loops_with_one_entry(&self, budget: &Budget) -> Result<BTreeMap<Pc, Pc>, Stop> {
        let (mut loops, mut jumps) = (BTreeMap::new(), Vec::new());
        for (pc, op) in self.non_env_roles().into_iter().flat_map(|role| self.ops(role)) {
            loops.extend(op.jumps_back(pc).map(|head| (head, pc)));
            let far = op.successors(pc).into_iter().filter(|&target| target != pc.next());
            jumps.extend(far.map(|target| (target, pc)));
        }
        jumps.sort_unstable();
        let mut kept = BTreeMap::new();
        for (head, last) in loops {
            let [from, to] = [head, last].map(|pc| jumps.partition_point(|jump| jump.0 <= pc));
            budget.spend(1 + (to - from) / 8)?;
            if jumps[from..to].iter().all(|(_, source)| (head..=last).contains(source)) {
                kept.insert(head, last);
            }
        }
        Ok(kept)
    }

    /// Tells, after the update at `pc`, whether it changed its variable. `None` if it is no update, or
    /// one that is taken to do so always.
    fn effect(&self, exprs: &mut Exprs, pc: Pc) -> Option<ExprId> {
        let Op::Update { reg, value, .. } = self.at(pc).op else { return None };
        let succeeds = self.attempt(pc);
        if is_step(exprs, value) {
            return succeeds;
        }
        let read = exprs.register(reg, self.domain);
        let differs = exprs.test(Operator::Ne, value, read);
        Some(succeeds.map_or(differs, |succeeds| exprs.test(Operator::And, succeeds, differs)))
    }
}

/// Whether `value` counts up or down by a constant.
fn is_step(exprs: &Exprs, value: ExprId) -> bool {
    match exprs[value] {
        Expr::Wrap(inner, _) => is_step(exprs, inner),
        Expr::Binary(Operator::Add | Operator::Sub, _, step) => {
            exprs.as_constant(step).is_some_and(|step| step != 0)
        }
        _ => false,
    }
}
