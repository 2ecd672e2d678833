//! Whether a thread's code can make its events.
//!
//! A trace records no local choices, so this searches for some that fit.

use super::strength::Strength;
use super::transcript::{Entry, Mark, Transcript};
use super::waiting::{Frozen, Wait};
use crate::frontend::Lowered;
use crate::support::budget::{Budget, Stop};
use crate::system::{Exprs, Op, Ordering, Pc, Reg, RoleId, Value};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::ops::ControlFlow;

/// Says which ways need not be tried. The walk computes with all registers whatever it says, so a
/// mistake in it can lose an execution, but cannot pass a wrong one.
pub trait Pruning {
    /// Registers with equal keys behave alike from `pc` on.
    fn key(&self, exprs: &Exprs, pc: Pc, registers: &[Value]) -> Vec<Value>;
    fn matters(&self, pc: Pc, reg: Reg) -> bool;
}

/// Where a thread must be after its events.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    Anywhere,
    End,
    Failure {
        line: u32,
    },
    /// Where it waits for ever.
    Wait,
    WaitOrEnd,
}

/// Where the orderings and C11's fences come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Orderings {
    /// The transcript has them, and the code must agree.
    Given,
    /// From the first way through the code that fits.
    First,
    /// From each way through the code, unless another synchronizes less.
    Weakest,
}

/// A way through a thread's code to its destination.
#[derive(Clone, Debug)]
pub struct Way {
    pub script: Vec<Mark>,
    pub pc: Pc,
    pub registers: Vec<Value>,
    pub wait: Option<Wait>,
}

/// The furthest that a thread's code follows its events, if it does not reach its destination.
#[derive(Clone, Copy, Default)]
pub struct Divergence {
    pub matched: usize,
    /// What it does instead, unless it is blocked.
    pub instead: Option<Pc>,
}

pub struct Walk<'a> {
    pub role: RoleId,
    pub imported: &'a [(Reg, Value)],
    pub entries: &'a [usize],
    pub destination: Destination,
    pub orderings: Orderings,
}

pub struct Walker<'a> {
    pub program: &'a Lowered,
    pruning: &'a dyn Pruning,
    pub budget: &'a Budget,
    pub transcript: &'a Transcript,
    registers: Vec<Value>,
    /// The marks of all ways so far, each with the one before it.
    trails: Vec<(Trail, Mark)>,
}

/// The last mark of a way.
type Trail = Option<usize>;

/// A point from which the search has yet to go on.
struct Choice {
    matched: usize,
    pc: Pc,
    trail: Trail,
    registers: Vec<Value>,
    /// The value to try at an `any`.
    next_value: Option<Value>,
}

impl<'a> Walker<'a> {
    pub fn new(
        program: &'a Lowered,
        pruning: &'a dyn Pruning,
        budget: &'a Budget,
        transcript: &'a Transcript,
    ) -> Self {
        let registers = vec![0; program.system.registers];
        Self { program, pruning, budget, transcript, registers, trails: Vec::new() }
    }

    /// Calls `arrive` with each way to the destination, until it breaks.
    pub fn walk(
        &mut self,
        walk: &Walk<'_>,
        arrive: &mut dyn FnMut(Way) -> ControlFlow<()>,
    ) -> Result<Divergence, Stop> {
        let (system, exprs) = (&self.program.system, &self.program.system.exprs);
        self.registers.fill(0);
        walk.imported.iter().for_each(|&(reg, value)| self.registers[reg.0 as usize] = value);
        self.trails.clear();
        let mut queue = VecDeque::from([self.choice(0, system.role(walk.role).entry, None)]);
        let (mut seen, mut furthest) = (FxHashMap::<_, Vec<_>>::default(), Divergence::default());
        while let Some(choice) = queue.pop_front() {
            let Choice { mut matched, mut pc, mut trail, registers, mut next_value } = choice;
            self.registers = registers;
            let instead = loop {
                self.budget.spend(1)?;
                if matched == walk.entries.len()
                    && let Some(way) = self.arrival(walk.destination, pc, trail)?
                {
                    if arrive(way).is_break() {
                        return Ok(furthest);
                    }
                    break None;
                }
                let op = &system.at(pc).op;
                let branches = matches!(op, Op::Fork(_) | Op::Any { .. }) && next_value.is_none();
                let loops = op.jumps_back(pc).is_some();
                if branches || loops {
                    let key = self.pruning.key(exprs, pc, &self.registers);
                    let earlier = seen.entry((matched, pc, key)).or_default();
                    if !self.is_news(walk.orderings, trail, earlier)? {
                        break None;
                    }
                }
                let mut next = pc.next();
                match *op {
                    Op::Assign { reg, value } => {
                        self.registers[reg.0 as usize] = exprs.value(value, &self.registers)
                    }
                    Op::Any { reg, range } => {
                        let value = next_value.take().unwrap_or(range.low as Value);
                        if value < range.high as Value && self.pruning.matters(next, reg) {
                            let next_value = Some(value + 1);
                            queue.push_back(Choice {
                                next_value,
                                ..self.choice(matched, pc, trail)
                            });
                        }
                        self.registers[reg.0 as usize] = value;
                    }
                    Op::Assume(condition) if !exprs.holds(condition, &self.registers) => {
                        break None;
                    }
                    Op::Assert { holds, .. } if !exprs.holds(holds, &self.registers) => {
                        break Some(pc);
                    }
                    // Choices take turns, so that a long loop does not keep the others waiting.
                    Op::Jump(target) if loops && !queue.is_empty() => {
                        queue.push_back(self.choice(matched, target, trail));
                        break None;
                    }
                    Op::Jump(target) => next = target,
                    Op::Branch { condition, otherwise }
                        if !exprs.holds(condition, &self.registers) =>
                    {
                        next = otherwise
                    }
                    Op::Assume(_) | Op::Assert { .. } | Op::Report(_) | Op::Branch { .. } => {}
                    Op::Fork(other) => queue.push_back(self.choice(matched, other, trail)),
                    Op::End | Op::Spawn(_) | Op::JoinAll(_) => break Some(pc),
                    Op::Fence(ordering) if walk.orderings != Orderings::Given => {
                        trail = self.extend(trail, Mark { pc, ordering })
                    }
                    Op::Load { .. } | Op::Store { .. } | Op::Update { .. } | Op::Fence(_) => {
                        let Some(&entry) = walk.entries.get(matched) else { break Some(pc) };
                        let entry = self.transcript.entries[entry];
                        let fits = |&it: &Ordering| {
                            walk.orderings != Orderings::Given || it == entry.ordering
                        };
                        let Some(ordering) = self.perform(pc, entry).filter(fits) else {
                            break Some(pc);
                        };
                        (matched, trail) = (matched + 1, self.extend(trail, Mark { pc, ordering }));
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

    fn choice(&self, matched: usize, pc: Pc, trail: Trail) -> Choice {
        Choice { matched, pc, trail, registers: self.registers.clone(), next_value: None }
    }

    fn extend(&mut self, trail: Trail, mark: Mark) -> Trail {
        self.trails.push((trail, mark));
        Some(self.trails.len() - 1)
    }

    fn script(&self, trail: Trail) -> Vec<Mark> {
        let marks = std::iter::successors(trail, |&at| self.trails[at].0);
        let mut script: Vec<_> = marks.map(|at| self.trails[at].1).collect();
        script.reverse();
        script
    }

    /// The way that ends at `pc`, if that is the destination.
    fn arrival(&self, destination: Destination, pc: Pc, trail: Trail) -> Result<Option<Way>, Stop> {
        let (system, registers) = (&self.program.system, &self.registers);
        let (instruction, mut wait) = (system.at(pc), None);
        let arrived = match (destination, &instruction.op) {
            (Destination::Anywhere, _) | (Destination::End | Destination::WaitOrEnd, Op::End) => {
                true
            }
            (Destination::Failure { line }, &Op::Assert { holds, .. }) => {
                !system.exprs.holds(holds, registers)
                    && self.program.source.line(instruction.span) == line
            }
            (Destination::Wait | Destination::WaitOrEnd, op)
                if op.reads().is_some()
                    || op.jumps_back(pc).is_some()
                    || matches!(op, Op::Fence(_)) =>
            {
                let memory =
                    |var| self.transcript.value(system, var, self.transcript.last_write(var));
                wait =
                    Frozen { system, budget: self.budget, memory: &memory }.wait(pc, registers)?;
                wait.is_some()
            }
            _ => false,
        };
        Ok(arrived.then(|| Way {
            script: self.script(trail),
            pc,
            registers: registers.clone(),
            wait,
        }))
    }

    /// Whether to go on from a point that ways with these strengths have reached before.
    fn is_news(
        &self,
        orderings: Orderings,
        trail: Trail,
        earlier: &mut Vec<Strength>,
    ) -> Result<bool, Stop> {
        let strength = match orderings {
            Orderings::Weakest => Strength::of(&self.script(trail), self.program),
            Orderings::Given | Orderings::First => Strength::default(),
        };
        self.budget.spend(strength.size() * (1 + earlier.len()))?;
        let is_news = !earlier.iter().any(|other| strength.is_at_least(other));
        earlier.extend(is_news.then_some(strength));
        Ok(is_news)
    }

    /// The ordering with which the instruction at `pc` makes `entry`, if it can. The registers then
    /// take what it read.
    fn perform(&mut self, pc: Pc, entry: Entry) -> Option<Ordering> {
        let Lowered { system, source, .. } = self.program;
        let (instruction, exprs) = (system.at(pc), &system.exprs);
        let var = instruction.op.accesses().map(|place| system.resolve(place, &self.registers));
        if var != entry.access.map(|access| access.var)
            || source.line(instruction.span) != entry.line
        {
            return None;
        }
        let (read, written) =
            entry.access.map_or((None, None), |access| (access.read, access.written));
        match (&instruction.op, read) {
            (&Op::Fence(ordering), _) => Some(ordering),
            (&Op::Store { value, ordering, .. }, None) => {
                (written == Some(exprs.value(value, &self.registers))).then_some(ordering)
            }
            (&Op::Load { reg, ordering, .. }, Some(read)) => {
                self.registers[reg.0 as usize] = read.value;
                written.is_none().then_some(ordering)
            }
            (&Op::Update { reg, condition, value, ordering, failure, .. }, Some(read)) => {
                self.registers[reg.0 as usize] = read.value;
                let succeeds = exprs.holds(condition, &self.registers);
                let fits = written == succeeds.then(|| exprs.value(value, &self.registers));
                fits.then_some(if succeeds { ordering } else { failure })
            }
            _ => None,
        }
    }
}
