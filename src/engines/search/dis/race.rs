//! Data races of dis threads.
//!
//! A variable that is only written plainly shows most of its races in the views: the access lacks the
//! last write. For the others, once in a run a thread may *mark* an access. A view says whether it
//! comes after the mark, and a conflicting access that does not is a race.

use super::state::{State, Status, ThreadState};
use super::step::Outcome;
use super::stepper::Stepper;
use crate::engines::search::env::race::{conflicting_buckets, last_access, touch};
use crate::engines::search::memory::view::View;
use crate::system::flow::Use;
use crate::system::hazards::{Hazard, Touch};

/// The questions about races in one state.
pub struct Races<'s, 'a> {
    pub stepper: &'s Stepper<'a>,
    pub state: &'s State,
}

impl Races<'_, '_> {
    /// The violation, if the thread in `slot` races by `access`. `view` has what that acquires.
    pub fn check(&self, slot: usize, access: Touch, view: View) -> Option<Outcome> {
        let (world, state) = (&self.stepper.world, self.state);
        let lacks_write = world.setting.hazards.on(access.var) == Hazard::Plain
            && world.is_stale(state.memory, access.var, state.threads[slot].view);
        let lacks_mark =
            state.mark.is_some_and(|mark| mark.conflicts_with(access) && !world.is_marked(view));
        if lacks_write || lacks_mark {
            return Some(Outcome::DisRaces { conflict: None });
        }
        let closures = &self.stepper.environment.closures;
        let conflict = (conflicting_buckets(access)
            .flat_map(|it| closures.facts(state.closure, it)))
        .find(|thread| touch(world, thread.key).conflicts_with(access))?;
        Some(Outcome::DisRaces { conflict: Some(last_access(world, *conflict)) })
    }

    /// Whether marking this access of the thread in `slot` can show a race that nothing else does.
    pub fn is_worth_marking(&self, slot: usize, access: Touch) -> bool {
        let is_shown =
            self.stepper.world.setting.hazards.on(access.var) == Hazard::Plain && access.writes;
        self.state.mark.is_none() && !is_shown && self.may_meet(access, |other, _| other == slot)
    }

    /// Whether the state has a mark that nothing can race with any more. The run without the mark
    /// finds all else.
    pub fn is_spent(&self) -> bool {
        let knows = |_, thread: ThreadState| self.stepper.world.is_marked(thread.view);
        self.state.mark.is_some_and(|mark| !self.may_meet(mark, knows))
    }

    /// Whether a conflicting access may be made by a thread other than one that `knows` of `access`.
    fn may_meet(&self, access: Touch, knows: impl Fn(usize, ThreadState) -> bool) -> bool {
        let (stepper, var) = (self.stepper, access.var);
        let (system, prospects) = (stepper.world.system, &stepper.world.setting.prospects);
        let uses: &[Use] = match (access.plain, access.writes) {
            (true, true) => &[Use::Write, Use::Read],
            (true, false) => &[Use::Write],
            (false, true) => &[Use::PlainWrite, Use::PlainRead],
            (false, false) => &[Use::PlainWrite],
        };
        let from = |pc| uses.iter().any(|&how| prospects.may(pc, how, var));
        let mut epilogue_knows = false;
        for (slot, &thread) in self.state.threads.iter().enumerate() {
            let may_conflict = match (thread.status, &system.epilogue) {
                _ if knows(slot, thread) => {
                    epilogue_knows |= slot < system.threads.len() && system.is_awaited(slot);
                    false
                }
                (Status::Unstarted, Some(epilogue)) if slot == system.threads.len() => {
                    !epilogue_knows && from(system.role(epilogue.role).entry)
                }
                (Status::Unstarted, _) => true,
                _ => uses.iter().any(|&how| stepper.may(thread, how, var)),
            };
            if may_conflict {
                return true;
            }
        }
        stepper.plan.env_entries.iter().any(|&pc| from(pc))
    }
}
