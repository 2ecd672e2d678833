//! The program's half of a replay: whether a thread's code can make its events.
//!
//! A trace records no local choices, so this searches for some that fit.

use super::{Event, Execution};
use crate::support::budget::{Budget, Stop};
use crate::support::source::Source;
use crate::system::liveness::Liveness;
use crate::system::{Op, Pc, Reg, RoleId, System, Value};
use rustc_hash::FxHashSet;
use std::collections::VecDeque;
use std::ops::ControlFlow;

/// Where a thread must be after its events.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    Anywhere,
    End,
    Failure { line: u32 },
}

/// The furthest that a thread's code follows its events, if it does not reach its destination.
#[derive(Clone, Copy, Default)]
pub struct Divergence {
    pub matched: usize,
    /// What it does instead, unless it is blocked.
    pub instead: Option<Pc>,
}

pub struct Walker<'a> {
    pub system: &'a System,
    pub source: &'a Source,
    pub liveness: &'a Liveness,
    pub budget: &'a Budget,
    pub execution: &'a Execution,
    pub registers: Vec<Value>,
}

/// A point of choice: the events matched, the control point, and the live registers.
type Choice = (usize, Pc, Vec<Value>);

impl Walker<'_> {
    /// Calls `arrive` with the control point and registers of each way to the destination, until
    /// it breaks.
    pub fn walk(
        &mut self,
        role: RoleId,
        imported: &[(Reg, Value)],
        events: &[usize],
        destination: Destination,
        mut arrive: impl FnMut(Pc, &[Value]) -> ControlFlow<()>,
    ) -> Result<Divergence, Stop> {
        let (system, exprs) = (self.system, &self.system.exprs);
        imported.iter().for_each(|&(reg, value)| self.registers[reg.0 as usize] = value);
        let mut queue = VecDeque::from([(self.choice(0, system.role(role).entry), None)]);
        let (mut seen, mut furthest) = (FxHashSet::default(), Divergence::default());
        while let Some(((mut matched, mut pc, saved), mut next_value)) = queue.pop_front() {
            self.liveness
                .registers(pc)
                .iter()
                .zip(saved)
                .for_each(|(reg, value)| self.registers[reg.0 as usize] = value);
            let instead = loop {
                self.budget.spend(1)?;
                let instruction = system.at(pc);
                let fails = matches!(instruction.op, Op::Assert { holds, .. } if !exprs.holds(holds, &self.registers));
                let arrived = match destination {
                    Destination::Anywhere => true,
                    Destination::End => matches!(instruction.op, Op::End),
                    Destination::Failure { line } => {
                        fails && self.source.line(instruction.span) == line
                    }
                };
                if arrived && matched == events.len() {
                    if arrive(pc, &self.registers).is_break() {
                        return Ok(furthest);
                    }
                    break None;
                }
                let branches =
                    matches!(instruction.op, Op::Fork(_) | Op::Any { .. }) && next_value.is_none();
                let loops = matches!(instruction.op, Op::Jump(target) if target <= pc);
                let summary =
                    || self.liveness.summary(exprs, pc, &self.registers).collect::<Vec<_>>();
                if (branches || loops) && !seen.insert((matched, pc, summary())) {
                    break None;
                }
                let mut next = pc.next();
                match instruction.op {
                    Op::Assign { reg, value } => {
                        self.registers[reg.0 as usize] = exprs.value(value, &self.registers)
                    }
                    Op::Any { reg, range } => {
                        let value = next_value.take().unwrap_or(range.low as Value);
                        if value < range.high as Value
                            && self.liveness.registers(next).contains(&reg)
                        {
                            queue.push_back((self.choice(matched, pc), Some(value + 1)));
                        }
                        self.registers[reg.0 as usize] = value;
                    }
                    Op::Assume(condition) if !exprs.holds(condition, &self.registers) => {
                        break None;
                    }
                    Op::Assert { .. } if fails => break Some(pc),
                    Op::Assume(_) | Op::Assert { .. } | Op::Report(_) => {}
                    // Choices take turns, so that a long loop does not keep the others waiting.
                    Op::Jump(target) if loops && !queue.is_empty() => {
                        queue.push_back((self.choice(matched, target), None));
                        break None;
                    }
                    Op::Jump(target) => next = target,
                    Op::Branch { condition, otherwise }
                        if !exprs.holds(condition, &self.registers) =>
                    {
                        next = otherwise
                    }
                    Op::Branch { .. } => {}
                    Op::Fork(other) => queue.push_back((self.choice(matched, other), None)),
                    Op::End | Op::Fence(_) | Op::Spawn(_) | Op::JoinAll(_) => break Some(pc),
                    Op::Load { .. } | Op::Store { .. } | Op::Update { .. } => {
                        match events.get(matched) {
                            Some(&event) if self.perform(pc, self.execution.events[event]) => {
                                matched += 1
                            }
                            _ => break Some(pc),
                        }
                    }
                }
                pc = next;
            };
            if (matched, instead.is_some()) > (furthest.matched, furthest.instead.is_some()) {
                furthest = Divergence { matched, instead };
            }
        }
        Ok(furthest)
    }

    fn choice(&self, matched: usize, pc: Pc) -> Choice {
        (
            matched,
            pc,
            self.liveness.registers(pc).iter().map(|reg| self.registers[reg.0 as usize]).collect(),
        )
    }

    /// Whether the access at `pc` can be `event`. If so, the registers take what it read.
    fn perform(&mut self, pc: Pc, event: Event) -> bool {
        let (instruction, exprs) = (self.system.at(pc), &self.system.exprs);
        let var =
            instruction.op.accesses().map(|place| self.system.resolve(place, &self.registers));
        if var != Some(event.var) || self.source.line(instruction.span) != event.line {
            return false;
        }
        match (&instruction.op, event.read) {
            (&Op::Store { value, .. }, None) => {
                event.written == Some(exprs.value(value, &self.registers))
            }
            (&Op::Load { reg, .. }, Some(read)) => {
                self.registers[reg.0 as usize] = read.value;
                event.written.is_none()
            }
            (&Op::Update { reg, condition, value, .. }, Some(read)) => {
                self.registers[reg.0 as usize] = read.value;
                event.written
                    == exprs
                        .holds(condition, &self.registers)
                        .then(|| exprs.value(value, &self.registers))
            }
            _ => false,
        }
    }
}
