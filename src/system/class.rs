//! Where a system stands among the paper's classes.

use super::flow::Loops;
use super::{Op, Pc, RoleId, System};
use std::fmt;

/// How one role uses loops and read-modify-writes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    pub loops: bool,
    pub update: Option<Pc>,
    /// The number of instructions that write.
    pub writes: usize,
    pub write_in_loop: Option<Pc>,
    /// Whether a write in a loop is more than a compare-and-exchange that is being retried.
    pub surely_endless: bool,
}

impl Shape {
    fn of(system: &System, loops: &Loops, role: RoleId) -> Self {
        let mut shape = Self::default();
        for (pc, op) in system.ops(role) {
            shape.loops |= loops.repeats(pc);
            if matches!(op, Op::Update { .. }) {
                shape.update.get_or_insert(pc);
            }
            shape.writes += usize::from(op.writes().is_some());
            if op.writes().is_some() && loops.repeats(pc) {
                shape.write_in_loop.get_or_insert(pc);
                shape.surely_endless |= !matches!(op, Op::Update { condition, .. }
                    if system.exprs.as_constant(*condition).is_none());
            }
        }
        shape
    }

    fn merge(self, other: Self) -> Self {
        Self {
            loops: self.loops || other.loops,
            update: self.update.or(other.update),
            writes: self.writes.max(other.writes),
            write_in_loop: self.write_in_loop.or(other.write_in_loop),
            surely_endless: self.surely_endless || other.surely_endless,
        }
    }
}

pub struct Class {
    /// All env roles as one, if there are any.
    pub env: Option<Shape>,
    pub threads: Vec<Shape>,
    /// The thread whose writes come last, and so need no budget. That takes every reader of a write
    /// to happen after it, so there is none beside a relaxed access.
    pub leader: Option<usize>,
}

impl Class {
    pub fn of(system: &System, loops: &Loops) -> Self {
        let roles: Vec<_> =
            (0..system.roles.len() as u32).map(|r| Shape::of(system, loops, RoleId(r))).collect();
        let shape = |role: RoleId| roles[role.0 as usize];
        let threads: Vec<_> = (system.threads.iter())
            .filter_map(|thread| thread.roles().iter().copied().map(shape).reduce(Shape::merge))
            .collect();
        let weight = |&thread: &usize| {
            let shape = threads[thread];
            (shape.surely_endless, shape.write_in_loop.is_some(), shape.writes)
        };
        let symmetric = |thread: usize| {
            system.threads.iter().filter(|t| t.roles() == system.threads[thread].roles()).count()
                > 1
        };
        // Singling out one of several copies costs their symmetry, so it must buy termination.
        let leader = (0..threads.len()).rev().max_by_key(weight).filter(|&thread| {
            threads[thread].write_in_loop.is_some()
                || (threads[thread].writes > 0 && !symmetric(thread))
        });
        let leader = leader.filter(|_| system.always_synchronizes());
        Self { env: system.env_roles().map(shape).reduce(Shape::merge), threads, leader }
    }

    /// A read-modify-write of an env thread, which makes safety undecidable.
    pub fn env_update(&self) -> Option<Pc> {
        self.env?.update
    }

    /// The threads that write in a loop, each with such a write.
    pub fn loop_writers(&self) -> impl Iterator<Item = (usize, Pc)> {
        (0..).zip(&self.threads).filter_map(|(thread, shape)| Some((thread, shape.write_in_loop?)))
    }

    /// The loop writers that are not the leader, which make safety undecidable too.
    pub fn budgeted(&self) -> impl Iterator<Item = (usize, Pc)> {
        self.loop_writers().filter(|&(thread, _)| Some(thread) != self.leader)
    }
}

/// The paper's notation, as in `env(nocas, acyc) || dis(acyc)^2 || ldr`.
impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::new();
        parts.extend(self.env.map(|env| match (env.update, env.loops) {
            (None, false) => "env(nocas, acyc)".to_owned(),
            (None, true) => "env(nocas)".to_owned(),
            (Some(_), false) => "env(acyc)".to_owned(),
            (Some(_), true) => "env".to_owned(),
        }));
        let looping = self.threads.iter().filter(|shape| shape.loops).count();
        let led = looping == 1 || self.loop_writers().next().is_some();
        let groups = [
            ("dis(acyc)", self.threads.len() - looping),
            ("dis", looping - usize::from(led)),
            ("ldr", usize::from(led)),
        ];
        parts.extend(groups.into_iter().filter_map(|(name, count)| match count {
            0 => None,
            1 => Some(name.to_owned()),
            _ => Some(format!("{name}^{count}")),
        }));
        f.write_str(&if parts.is_empty() { "empty".to_owned() } else { parts.join(" || ") })
    }
}
