//! Everything that a fixed number of threads can do under C11, of which release-acquire is a part.
//! It is the tests' oracle, so it is as plain as can be.
//!
//! There are two explorers, which tests hold to each other and to herd7. One runs every
//! interleaving with views, and merges equal states. The other builds every execution graph that
//! the axioms allow.

mod agreement;
mod graph;
mod graphs;
mod literal;
mod relation;
mod views;

use crate::support::source::Span;
use crate::system::{Op, Ordering, Pc, RoleId, System, Value, Var};
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeSet;

#[derive(Debug, Default)]
pub struct Behaviours {
    pub reports: BTreeSet<(Span, Vec<Value>)>,
    pub asserted: BTreeSet<Span>,
    /// Whether a check fails.
    pub fails: bool,
    /// The variables on which there is a data race. An execution goes on after one.
    pub races: BTreeSet<Var>,
    /// Whether a thread can wait for ever. Only [`Explorer::enumerate`] tells.
    pub hangs: bool,
    /// The executions in which every thread ends. They differ in a source, a modification order or
    /// a local choice. Only [`Explorer::enumerate`] tells, and only for programs without loops.
    pub executions: u64,
    /// Whether a bound was met, so that there may be more.
    pub truncated: bool,
}

pub struct Explorer<'a> {
    pub system: &'a System,
    /// No thread writes more often than this.
    pub max_writes: u8,
    /// The most states, or the most events that are added to graphs.
    pub max_states: usize,
}

/// A thread apart from the memory.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Local {
    pc: Pc,
    registers: SmallVec<[Value; 8]>,
}

impl Explorer<'_> {
    /// What can happen with exactly these env threads. Since none has to move, that includes what
    /// can happen with fewer. Those of a role that is spawned wait for that.
    pub fn explore(&self, env: &[RoleId], found: &mut Behaviours) {
        let (plain, atomic) = (self.variables(false), self.variables(true));
        let has_seq_cst =
            self.system.code.iter().any(|it| orderings(&it.op).contains(&Ordering::SeqCst));
        if has_seq_cst || !plain.is_disjoint(&atomic) {
            self.enumerate(env, found);
        } else {
            views::explore(self, env, plain.into_iter().collect(), found);
        }
    }

    /// As [`Self::explore`], by the axioms alone.
    pub fn enumerate(&self, env: &[RoleId], found: &mut Behaviours) {
        graphs::explore(self, env, found);
    }

    /// The variables that have an atomic access, or those that have a plain one.
    fn variables(&self, atomic: bool) -> BTreeSet<Var> {
        let ops = self.system.code.iter().map(|instruction| &instruction.op);
        let such = ops.filter(|op| orderings(op).iter().any(|it| it.is_atomic() == atomic));
        such.filter_map(Op::accesses).flat_map(|place| place.cells()).collect()
    }

    /// The dis threads, the env threads and the epilogue, each with whether it runs from the start.
    fn threads(&self, env: &[RoleId]) -> Vec<(Local, bool)> {
        let system = self.system;
        let dis = system.threads.iter().map(|thread| (thread.roles()[0], true));
        let env = env.iter().map(|&role| (role, !system.is_spawned(role)));
        let all = dis.chain(env).chain(system.epilogue.iter().map(|it| (it.role, false)));
        let start =
            |role| Local { pc: system.role(role).entry, registers: smallvec![0; system.registers] };
        all.map(|(role, runs)| (start(role), runs)).collect()
    }

    fn op(&self, thread: &Local) -> &Op {
        &self.system.at(thread.pc).op
    }

    fn has_ended(&self, thread: &Local) -> bool {
        matches!(self.op(thread), Op::End)
    }

    fn role(&self, thread: &Local) -> RoleId {
        self.system.at(thread.pc).role
    }

    /// Whether the thread's next instruction concerns only itself.
    fn is_local(&self, thread: &Local) -> bool {
        let op = self.op(thread);
        op.accesses().is_none()
            && !matches!(op, Op::Fence(_) | Op::Spawn(_) | Op::JoinAll(_) | Op::End)
    }

    /// Runs one local instruction, and adds where that may lead to `out`.
    fn advance(&self, mut thread: Local, found: &mut Behaviours, out: &mut Vec<Local>) {
        let (instruction, exprs) = (self.system.at(thread.pc), &self.system.exprs);
        thread.pc = thread.pc.next();
        match instruction.op {
            Op::Assign { reg, value } => {
                thread.registers[reg.0 as usize] = exprs.value(value, &thread.registers)
            }
            Op::Any { reg, range } => {
                for value in range.low..range.high {
                    thread.registers[reg.0 as usize] = value as Value;
                    out.push(thread.clone());
                }
                thread.registers[reg.0 as usize] = range.high as Value;
            }
            Op::Assume(condition) if !exprs.holds(condition, &thread.registers) => return,
            Op::Assert { holds, .. } => {
                found.asserted.insert(instruction.span);
                if !exprs.holds(holds, &thread.registers) {
                    found.fails = true;
                    return;
                }
            }
            Op::Report(ref values) => {
                let values = values.iter().map(|&value| exprs.value(value, &thread.registers));
                found.reports.insert((instruction.span, values.collect()));
            }
            Op::Jump(target) => thread.pc = target,
            Op::Branch { condition, otherwise } if !exprs.holds(condition, &thread.registers) => {
                thread.pc = otherwise
            }
            Op::Fork(other) => out.push(Local { pc: other, ..thread.clone() }),
            Op::Assume(_) | Op::Branch { .. } => {}
            _ => unreachable!("the instruction is local"),
        }
        out.push(thread);
    }

    /// Runs an access that meets this value. Gives its ordering, and what it writes.
    fn access(&self, thread: &mut Local, met: Value) -> (Ordering, Option<Value>) {
        let (op, exprs) = (&self.system.at(thread.pc).op, &self.system.exprs);
        thread.pc = thread.pc.next();
        op.assigns().into_iter().for_each(|reg| thread.registers[reg.0 as usize] = met);
        match *op {
            Op::Update { condition, failure, .. } if !exprs.holds(condition, &thread.registers) => {
                (failure, None)
            }
            Op::Store { value, ordering, .. } | Op::Update { value, ordering, .. } => {
                (ordering, Some(exprs.value(value, &thread.registers)))
            }
            Op::Load { ordering, .. } => (ordering, None),
            _ => unreachable!("the instruction is an access"),
        }
    }

    /// Gives the epilogue what it wants of the dis threads' registers.
    fn import<'t>(&self, epilogue: &mut Local, dis: impl Fn(usize) -> &'t Local) {
        for import in self.system.imports() {
            epilogue.registers[import.to.0 as usize] =
                dis(import.thread).registers[import.from.0 as usize];
        }
    }
}

fn orderings(op: &Op) -> SmallVec<[Ordering; 2]> {
    match *op {
        Op::Load { ordering, .. } | Op::Store { ordering, .. } | Op::Fence(ordering) => {
            smallvec![ordering]
        }
        Op::Update { ordering, failure, .. } => smallvec![ordering, failure],
        _ => smallvec![],
    }
}
