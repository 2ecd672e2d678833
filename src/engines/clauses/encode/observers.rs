//! Roles that never write. Nobody can tell how many threads run one, so it can be dis or env.
//!
//! As env its loops need no bound, and it reads env messages without a link. But then a solver must
//! sum up all that it may read, which is expensive unless the messages are few and known.

use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::flow::Loops;
use crate::system::liveness::Liveness;
use crate::system::values::stored_by;
use crate::system::{Op, Pc, Place, RoleId, System, Thread};

/// The most dis messages of one variable that count as few.
const FEW: usize = 16;

pub struct Observers {
    /// The env roles that are better off as one dis thread.
    pub joining: Vec<RoleId>,
    /// The dis threads that are better off as env roles.
    pub leaving: Vec<usize>,
}

impl Observers {
    pub fn of(system: &System, budget: &Budget) -> Result<Self, Stop> {
        let (loops, liveness) = (Loops::of(system), Liveness::of(system, budget)?);
        let stored = stored_by(system, system.env_roles(), budget)?;
        let is_known = known_variables(system, &loops, budget)?;
        let only_waits = |role| {
            let mut rounds =
                system.ops(role).filter_map(|(last, op)| Some((op.jumps_back(last)?, last)));
            rounds.all(|(head, last)| {
                let mut assigned = (head.0..last.0).filter_map(|pc| system.at(Pc(pc)).op.assigns());
                assigned.all(|reg| !liveness.registers(head).contains(&reg))
            })
        };
        // Only the guess knows `seq_cst`.
        let has_seq_cst = |role| system.ops(role).any(|(_, op)| op.is_seq_cst());
        let is_dear = |role| {
            let read = || system.ops(role).filter_map(|(_, op)| op.reads()).flat_map(Place::cells);
            read().all(|var| stored[var.index()].is_empty())
                && read().any(|var| !is_known[var.index()])
        };
        let joins = |&role: &RoleId| {
            system.is_silent(role) && only_waits(role) && (is_dear(role) || has_seq_cst(role))
        };
        let leaves = |&thread: &usize| match system.threads[thread] {
            Thread::Named { role, .. } => {
                system.epilogue.is_none()
                    && system.is_silent(role)
                    && !only_waits(role)
                    && !has_seq_cst(role)
            }
            Thread::Copy { .. } => false,
        };
        Ok(Self {
            joining: system.env_roles().filter(joins).collect(),
            leaving: (0..system.threads.len()).filter(leaves).collect(),
        })
    }
}

/// For each variable, whether its dis messages are a few constants that one thread stores.
fn known_variables(system: &System, loops: &Loops, budget: &Budget) -> Result<Vec<bool>, Stop> {
    let mut writers = vec![Vec::new(); system.variables.len()];
    for (index, thread) in system.threads.iter().enumerate() {
        for (pc, op) in thread.roles().iter().flat_map(|&role| system.ops(role)) {
            let Some(place) = op.writes() else { continue };
            budget.spend(place.len as usize)?;
            let is_constant =
                matches!(*op, Op::Store { value, .. } if system.exprs.as_constant(value).is_some());
            let writer = (is_constant && !loops.repeats(pc)).then_some(index);
            place.cells().for_each(|var| writers[var.index()].push(writer));
        }
    }
    let is_known = |all: &Vec<Option<usize>>| {
        all.len() <= FEW && all.iter().all(|it| it.is_some() && *it == all[0])
    };
    Ok(writers.iter().map(is_known).collect())
}
