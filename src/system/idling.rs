//! Rounds of a loop that change nothing, such as a failed attempt at a CAS.
//!
//! If a thread comes back to a loop's head having written nothing, and with the same live registers,
//! then the execution without that round is one too: its views are only lower. So such a round may
//! end the thread. A hidden register for each open loop says whether the round has done anything.

use super::liveness::Liveness;
use super::{Instruction, Op, Pc, Reg, System};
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
    pub fn without_idle_rounds(&self, budget: &Budget) -> Result<Option<Self>, Stop> {
        // The head of each loop, and its last jump back.
        let mut loops = BTreeMap::new();
        for (pc, op) in self.non_env_roles().into_iter().flat_map(|role| self.ops(role)) {
            loops.extend(op.jumps_back(pc).map(|head| (head, pc)));
        }
        if loops.is_empty() {
            return Ok(None);
        }
        let (liveness, mut system) = (Liveness::of(self, budget)?, self.clone());
        system.registers += MAX_DEPTH;
        system.code.clear();
        let (mut open, mut moved) = (Vec::<OpenLoop>::new(), Vec::new());
        for (pc, instruction) in (0..).map(Pc).zip(&self.code) {
            budget.spend(1)?;
            moved.push(Pc::new(system.code.len()));
            let mut ops = Vec::new();
            open.retain(|it| pc <= it.last);
            if let Some(&last) = loops.get(&pc).filter(|_| open.len() < MAX_DEPTH) {
                let flag = Reg::new(self.registers + open.len());
                open.push(OpenLoop { head: pc, last, flag });
                ops.push(Op::Assign { reg: flag, value: system.exprs.constant(0) });
            }
            let (attempt, mut afterwards) = (self.attempt(pc), Vec::new());
            for &OpenLoop { head, flag, .. } in &open {
                let (op, busy) = (&instruction.op, system.exprs.register(flag, Interval::BOOLEAN));
                let changes = op.assigns().is_some_and(|it| liveness.registers(head).contains(&it));
                if op.jumps_back(pc) == Some(head) {
                    ops.push(Op::Assume(busy));
                } else if changes || (op.writes().is_some() && attempt.is_none()) {
                    ops.push(Op::Assign { reg: flag, value: system.exprs.constant(1) });
                } else if let Some(succeeds) = attempt {
                    let value = system.exprs.test(Operator::Or, busy, succeeds);
                    afterwards.push(Op::Assign { reg: flag, value });
                }
            }
            let ops = ops.into_iter().chain([instruction.op.clone()]).chain(afterwards);
            system.code.extend(ops.map(|op| Instruction { op, ..*instruction }));
        }
        let targets = system.code.iter_mut().filter_map(|instruction| instruction.op.target_mut());
        let ends = system.roles.iter_mut().flat_map(|role| [&mut role.entry, &mut role.exit]);
        targets.chain(ends).for_each(|pc| *pc = moved[pc.index()]);
        Ok(Some(system))
    }
}
