//! What is fixed before the search starts: the leader, symmetries, and the size of views.

use super::outlook::Outlook;
use crate::engines::search::memory::view::Position;
use crate::engines::search::setting::Setting;
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::class::Class;
use crate::system::flow::Use;
use crate::system::hazards::Hazard;
use crate::system::{Pc, RoleId, System, Var};
use std::collections::BTreeMap;
use std::ops::Range;

/// Which kinds of access the text has for one variable.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub env_reads: bool,
    pub env_writes: bool,
    pub updates: bool,
}

impl Traffic {
    /// Whether no env thread accesses the variable.
    pub fn is_left_alone(self) -> bool {
        !self.env_reads && !self.env_writes
    }
}

pub struct Plan {
    pub leader: Option<usize>,
    /// Whether whoever reads a message happens after its write.
    pub synchronizes: bool,
    /// Runs of threads that can trade places.
    pub symmetric: Vec<Range<usize>>,
    /// Where env threads start.
    pub env_entries: Vec<Pc>,
    pub env_has_goal: bool,
    traffic: Vec<Traffic>,
}

impl Plan {
    pub fn new(setting: &Setting<'_>) -> Result<Self, Stop> {
        let Setting { system, prospects, budget, .. } = setting;
        let leader = Class::of(system, &setting.loops).leader;
        // A leader cannot forget what the barrier does not tell the others.
        let leader = leader.filter(|_| setting.barrier.is_none_or(|barrier| barrier.is_complete));
        let entries: Vec<_> = system.env_roles().map(|role| system.role(role).entry).collect();
        budget.spend(entries.len() * system.variables.len() / 16)?;
        let by_env = |how, var| entries.iter().any(|&pc| prospects.may(pc, how, var));
        let mut traffic: Vec<_> = ((0..system.variables.len()).map(Var::new))
            .map(|var| Traffic {
                env_reads: by_env(Use::Read, var),
                env_writes: by_env(Use::Write, var),
                ..Traffic::default()
            })
            .collect();
        for place in system.active_ops().filter_map(|op| op.reads().and(op.writes())) {
            budget.spend(place.len as usize / 16)?;
            place.cells().for_each(|var| traffic[var.index()].updates = true);
        }
        Ok(Self {
            leader,
            synchronizes: system.always_synchronizes(),
            symmetric: symmetric(system, leader),
            env_has_goal: entries.iter().any(|&pc| prospects.may_reach_goal(pc)),
            env_entries: entries,
            traffic,
        })
    }

    #[inline]
    pub fn traffic(&self, var: Var) -> Traffic {
        self.traffic[var.index()]
    }

    pub fn are_symmetric(&self, a: usize, b: usize) -> bool {
        self.symmetric.iter().any(|run| run.contains(&a) && run.contains(&b))
    }

    /// The position of the last of this many dis writes to `var`, or of the gap after it.
    pub fn highest(&self, var: Var, writes: usize) -> Position {
        match self.traffic(var).env_writes {
            true => Position::gap_after(writes),
            false => Position::message(writes),
        }
    }

    /// For each variable, room for as many dis messages as are expected to exist at once. Loops that
    /// need no budget may write more; each widening doubles their room.
    pub fn room(
        &self,
        setting: &Setting<'_>,
        outlook: &mut Outlook<'_>,
        widenings: u32,
    ) -> Result<Vec<Position>, Stop> {
        let Setting { system, loops, budget, .. } = setting;
        let in_loops = (setting.max_writes.max(1) as usize) << widenings;
        let mut followers = BTreeMap::<RoleId, usize>::new();
        for (thread, running) in system.threads.iter().enumerate() {
            for &role in running.roles() {
                *followers.entry(role).or_default() += usize::from(Some(thread) != self.leader);
            }
        }
        let mut messages = vec![0; system.variables.len()];
        for (role, copies) in followers {
            let may_write = outlook.writes_from(system.role(role).entry)?;
            // For each variable: the writes that may need no budget, and whether one is in a loop.
            let mut writes = BTreeMap::<Var, (usize, bool)>::new();
            for (pc, place) in system.ops(role).filter_map(|(pc, op)| Some((pc, op.writes()?))) {
                budget.spend(place.len as usize)?;
                for var in place.cells().filter(|&var| may_write(var)) {
                    let (once, looped) = writes.entry(var).or_default();
                    *once += usize::from(!loops.repeats(pc) || system.at(pc).op.reads().is_some());
                    *looped |= loops.repeats(pc);
                }
            }
            let leads =
                self.leader.is_some_and(|leader| system.threads[leader].roles().contains(&role));
            for (var, (once, looped)) in writes {
                // The leader forgets its older messages with each write, so it needs room for one.
                messages[var.index()] +=
                    copies * (once + usize::from(looped) * in_loops) + usize::from(leads);
            }
        }
        let highest = |(var, count): (Var, usize)| match setting.hazards.on(var) {
            // Only its last message is kept, after one that anchors the views that lack it.
            Hazard::Plain => self.highest(var, 2),
            _ => self.highest(var, count + widenings as usize),
        };
        Ok((0..).map(Var).zip(messages).map(highest).collect())
    }
}

/// Threads are interchangeable if they run the same code and the epilogue cannot tell them apart.
fn symmetric(system: &System, leader: Option<usize>) -> Vec<Range<usize>> {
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
