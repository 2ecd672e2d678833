//! What is fixed before the search starts: the leader, symmetries, and the size of views.

use crate::engines::search::memory::view::{Position, Views};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::class::Class;
use crate::system::flow::{Loops, Prospects};
use crate::system::{RoleId, System, Var};
use std::collections::BTreeMap;
use std::ops::Range;

pub struct Plan {
    pub loops: Loops,
    pub prospects: Prospects,
    pub leader: Option<usize>,
    /// How often each other thread may write in loops.
    pub max_writes: u32,
    /// Runs of threads that can trade places.
    pub twins: Vec<Range<usize>>,
    env_reads: Vec<bool>,
    pub env_writes: Vec<bool>,
    pub env_has_goal: bool,
}

impl Plan {
    pub fn new(system: &System, max_writes: u32, budget: &Budget) -> Result<Self, Stop> {
        let loops = Loops::of(system);
        let prospects = Prospects::of(system, &loops, budget)?;
        let leader = Class::of(system, &loops).leader;
        let entries: Vec<_> = system.env_roles().map(|role| system.role(role).entry).collect();
        let vars = || (0..system.variables.len()).map(Var::new);
        budget.spend(entries.len() * system.variables.len() / 16)?;
        Ok(Self {
            twins: twins(system, leader),
            env_reads: vars()
                .map(|var| entries.iter().any(|&pc| prospects.may_read(pc, var)))
                .collect(),
            env_writes: vars()
                .map(|var| entries.iter().any(|&pc| prospects.may_write(pc, var)))
                .collect(),
            env_has_goal: entries.iter().any(|&pc| prospects.may_reach_goal(pc)),
            loops,
            prospects,
            leader,
            max_writes,
        })
    }

    /// Whether no env thread accesses `var`.
    pub fn is_left_alone(&self, var: Var) -> bool {
        !self.env_reads[var.index()] && !self.env_writes[var.index()]
    }

    pub fn are_twins(&self, a: usize, b: usize) -> bool {
        self.twins.iter().any(|run| run.contains(&a) && run.contains(&b))
    }

    /// Views with room for as many dis messages as can exist at once.
    pub fn views(&self, system: &System, budget: &Budget) -> Result<Views, Stop> {
        let mut followers = BTreeMap::<RoleId, usize>::new();
        for (thread, running) in system.threads.iter().enumerate() {
            for &role in running.roles() {
                *followers.entry(role).or_default() += usize::from(Some(thread) != self.leader);
            }
        }
        let mut messages = vec![0; system.variables.len()];
        for (role, copies) in followers {
            // For each variable: the writes that may need no budget, and whether one is in a loop.
            let mut writes = BTreeMap::<Var, (usize, bool)>::new();
            for (pc, place) in system.ops(role).filter_map(|(pc, op)| Some((pc, op.writes()?))) {
                budget.spend(place.len as usize)?;
                for var in place.cells() {
                    let (once, looped) = writes.entry(var).or_default();
                    *once +=
                        usize::from(!self.loops.repeats(pc) || system.at(pc).op.reads().is_some());
                    *looped |= self.loops.repeats(pc);
                }
            }
            let leads =
                self.leader.is_some_and(|leader| system.threads[leader].roles().contains(&role));
            for (var, (once, looped)) in writes {
                // The leader forgets its older messages with each write, so it needs room for one.
                messages[var.index()] += copies
                    * (once + usize::from(looped) * self.max_writes as usize)
                    + usize::from(leads);
            }
        }
        let highest = |(count, &gaps)| {
            if gaps { Position::gap_after(count) } else { Position::message(count) }
        };
        Ok(Views::new(messages.into_iter().zip(&self.env_writes).map(highest)))
    }
}

/// Threads are interchangeable if they run the same code and the epilogue cannot tell them apart.
fn twins(system: &System, leader: Option<usize>) -> Vec<Range<usize>> {
    let mut special = vec![false; system.threads.len()];
    system
        .imports()
        .iter()
        .map(|import| import.thread)
        .chain(leader)
        .for_each(|t| special[t] = true);
    let slots: Vec<_> = (0..system.threads.len()).collect();
    let alike = |&a: &usize, &b: &usize| {
        let same_code = system.threads[a].roles() == system.threads[b].roles();
        same_code && !special[a] && !special[b] && system.is_awaited(a) == system.is_awaited(b)
    };
    slots
        .chunk_by(alike)
        .filter(|run| run.len() > 1)
        .map(|run| run[0]..run[0] + run.len())
        .collect()
}
