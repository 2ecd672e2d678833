//! A parameterized system: shared variables, the code of each role, and who runs it.

pub mod backtrace;
pub mod class;
mod code;
mod expr;
pub mod flow;
pub mod hazards;
mod idling;
pub mod liveness;
pub mod machine;
pub mod may_access;
mod ordering;
pub mod overflow;
pub mod seq_cst;
pub mod subject;
mod transform;
pub mod values;

pub use code::{Check, Instruction, Op, Pc, Place};
pub use expr::{Expr, ExprId, Exprs, Reg};
pub use ordering::{Model, Ordering};

use crate::support::arith::Interval;
use crate::support::intern::{Id, id};
use std::collections::{BTreeMap, BTreeSet};

/// What a variable or a register holds.
pub type Value = i64;

id!(
    /// A shared variable, or one cell of a shared array.
    pub Var
);
id!(pub RoleId);

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub initial: Value,
}

/// The body of a thread: the instructions from `entry` to `exit`, which is its only [`Op::End`].
#[derive(Clone, Debug)]
pub struct Role {
    pub name: String,
    pub entry: Pc,
    pub exit: Pc,
    /// The registers that are still in scope at the exit.
    pub outputs: BTreeMap<String, Reg>,
}

impl Role {
    pub fn pcs(&self) -> impl DoubleEndedIterator<Item = Pc> + use<> {
        (self.entry.0..=self.exit.0).map(Pc)
    }
}

/// A thread that exists exactly once: the paper's `dis`.
#[derive(Clone, Debug)]
pub enum Thread {
    /// A dis thread of the program.
    Named { name: String, role: RoleId },
    /// One env thread of a bounded instance, which runs any one of these roles.
    Copy { roles: Vec<RoleId> },
}

impl Thread {
    pub fn roles(&self) -> &[RoleId] {
        match self {
            Self::Named { role, .. } => std::slice::from_ref(role),
            Self::Copy { roles } => roles,
        }
    }

    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Named { name, .. } => Some(name),
            Self::Copy { .. } => None,
        }
    }
}

/// A role that any number of threads may run: the paper's `env`.
#[derive(Clone, Debug)]
pub struct EnvRole {
    pub role: RoleId,
    /// The dis thread that this role replaces, if it is not an env role of the program.
    pub stands_for: Option<String>,
}

/// The `final` block. It only reads, and starts when every [`Thread::Named`] has ended.
#[derive(Clone, Debug)]
pub struct Epilogue {
    pub role: RoleId,
    pub imports: Vec<Import>,
}

/// A register of the epilogue that starts with the last value of a thread's register.
#[derive(Clone, Copy, Debug)]
pub struct Import {
    pub thread: usize,
    pub from: Reg,
    pub to: Reg,
}

#[derive(Clone, Debug)]
pub struct System {
    /// The values of the program's variables and registers.
    pub domain: Interval,
    pub variables: Vec<Variable>,
    /// The hidden variable that every fence swaps.
    pub fence: Option<Var>,
    pub exprs: Exprs,
    pub code: Vec<Instruction>,
    /// Each role numbers its registers from 0, and stays below this.
    pub registers: usize,
    pub roles: Vec<Role>,
    pub threads: Vec<Thread>,
    pub env: Vec<EnvRole>,
    pub epilogue: Option<Epilogue>,
}

impl System {
    pub fn new(domain: Interval) -> Self {
        Self {
            domain,
            variables: Vec::new(),
            fence: None,
            exprs: Exprs::default(),
            code: Vec::new(),
            registers: 0,
            roles: Vec::new(),
            threads: Vec::new(),
            env: Vec::new(),
            epilogue: None,
        }
    }

    pub fn at(&self, pc: Pc) -> &Instruction {
        &self.code[pc.index()]
    }

    pub fn role(&self, role: RoleId) -> &Role {
        &self.roles[role.index()]
    }

    pub fn variable(&self, var: Var) -> &Variable {
        &self.variables[var.index()]
    }

    pub fn add_variable(&mut self, name: String, initial: Value) -> Var {
        self.variables.push(Variable { name, initial });
        Var::new(self.variables.len() - 1)
    }

    pub fn ops(&self, role: RoleId) -> impl Iterator<Item = (Pc, &Op)> {
        self.role(role).pcs().map(|pc| (pc, &self.at(pc).op))
    }

    /// Whether an env thread that counts upward would fill the memory before its closure is complete.
    pub fn has_large_domain(&self) -> bool {
        self.domain.size() > 1 << 16
    }

    pub fn has_loop(&self, role: RoleId) -> bool {
        self.ops(role).any(|(pc, op)| op.jumps_back(pc).is_some())
    }

    /// Whether the role never writes.
    pub fn is_silent(&self, role: RoleId) -> bool {
        self.ops(role).all(|(_, op)| op.writes().is_none())
    }

    pub fn has_update(&self, role: RoleId) -> bool {
        self.ops(role).any(|(_, op)| matches!(op, Op::Update { .. }))
    }

    /// The first instruction whose meaning under C11 is not the one that it has under RA.
    pub fn first_ordered(&self) -> Option<Pc> {
        self.code.iter().position(|instruction| !instruction.op.is_release_acquire()).map(Pc::new)
    }

    /// Whether the threads of this env role start by [`Op::Spawn`] only.
    pub fn is_spawned(&self, role: RoleId) -> bool {
        self.code.iter().any(|instruction| matches!(instruction.op, Op::Spawn(it) if it == role))
    }

    /// The first instruction that starts or awaits env threads.
    pub fn first_spawn(&self) -> Option<Pc> {
        let spawns = |it: &Instruction| matches!(it.op, Op::Spawn(_) | Op::JoinAll(_));
        self.code.iter().position(spawns).map(Pc::new)
    }

    /// The condition of the update at `pc`, if the thread goes on when that fails.
    pub fn attempt(&self, pc: Pc) -> Option<ExprId> {
        let Op::Update { condition, .. } = self.at(pc).op else { return None };
        let always = self.exprs.as_constant(condition).is_some_and(|holds| holds != 0);
        let insists = matches!(self.at(pc.next()).op, Op::Assume(it) if it == condition);
        (!always && !insists).then_some(condition)
    }

    pub fn env_roles(&self) -> impl Iterator<Item = RoleId> {
        self.env.iter().map(|env| env.role)
    }

    /// The roles of the threads and the epilogue, each once.
    pub fn non_env_roles(&self) -> BTreeSet<RoleId> {
        let dis = self.threads.iter().flat_map(Thread::roles).copied();
        dis.chain(self.epilogue.iter().map(|epilogue| epilogue.role)).collect()
    }

    /// The roles that something runs, each once.
    pub fn active_roles(&self) -> BTreeSet<RoleId> {
        self.env_roles().chain(self.non_env_roles()).collect()
    }

    /// The instructions that something runs.
    pub fn active_ops(&self) -> impl Iterator<Item = &Op> {
        self.active_roles().into_iter().flat_map(|role| self.ops(role)).map(|(_, op)| op)
    }

    /// Whether every atomic read acquires and every atomic write releases.
    pub fn always_synchronizes(&self) -> bool {
        !self.active_ops().any(|op| op.has_relaxed_read() || op.has_relaxed_write())
    }

    pub fn imports(&self) -> &[Import] {
        self.epilogue.as_ref().map_or(&[], |epilogue| &epilogue.imports)
    }

    /// Whether the epilogue waits for this thread.
    pub fn is_awaited(&self, thread: usize) -> bool {
        self.epilogue.is_some() && matches!(self.threads[thread], Thread::Named { .. })
    }

    /// The variable that `place` names, given the registers.
    pub fn resolve(&self, place: Place, registers: &[Value]) -> Var {
        let offset = place.index.map_or(0, |index| self.exprs.eval(index, registers));
        Var(place.base.0 + offset as u32)
    }
}
