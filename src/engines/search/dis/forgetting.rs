//! Drops the dis messages that nobody can use any more, and raises every view past them.
//!
//! Views only rise. So a message below the view of each thread that may still access its variable is
//! never read again, and no write is placed before it. That needs all accessors to be known, so it is
//! done only for variables that env threads leave alone. A variable that nobody will read needs only
//! its last message. So does a plain one, as an access that lacks its last write races, and one that
//! [`Guesses`](super::guesses::Guesses) trusts, as such an access starts the search again.

use super::state::{State, Status};
use super::stepper::Stepper;
use crate::engines::search::memory::history::Insertion;
use crate::engines::search::memory::view::{Position, View};
use crate::system::Var;
use crate::system::flow::Use;
use crate::system::hazards::Hazard;
use smallvec::SmallVec;

/// A write that the threads' views count already, and the memory does not yet.
#[derive(Clone, Copy)]
pub struct Pending {
    pub insertion: Insertion,
    /// The new message's view.
    pub view: View,
}

/// Finds the floor after a write.
pub struct Forgetting<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
    pub state: &'s State,
}

impl Forgetting<'_, '_> {
    /// Raises `seen`, for each variable, to the first message that a thread may still use.
    pub fn floor(&mut self, write: Pending, seen: View) -> View {
        let fenced = self.last_fence(write);
        let Stepper { world, plan, guesses, .. } = &*self.stepper;
        let (memory, insertion) = (self.state.memory, write.insertion);
        let mut vars: SmallVec<[Var; 16]> = world.memories[memory].iter().map(|m| m.var).collect();
        vars.dedup();
        vars.extend((!vars.contains(&insertion.var)).then_some(insertion.var));
        let lowest = |var: Var| {
            let last = world.history(memory, var).0.len() - usize::from(var != insertion.var);
            let mut position = Position(0);
            if last > 0 && plan.traffic(var).is_left_alone() {
                position =
                    Position::message(self.first_usable(var, insertion, fenced).unwrap_or(last));
            }
            // Whoever would use an older message of these races, or shows that a guess was wrong.
            let is_fresh = || guesses.trusts(var) || world.setting.hazards.on(var) == Hazard::Plain;
            if var == insertion.var && is_fresh() {
                position = position.max(Position::gap_after(insertion.after));
            }
            (position > world.views.get(seen, var)).then_some((var, position))
        };
        let raised: SmallVec<[_; 8]> = vars.into_iter().filter_map(lowest).collect();
        if raised.is_empty() { seen } else { self.stepper.world.views.edit(seen, raised) }
    }

    /// What a thread will have seen after its next fence, which can only follow the last one.
    fn last_fence(&mut self, Pending { insertion, view }: Pending) -> View {
        let Stepper { world, plan, .. } = &mut *self.stepper;
        match world.system.fence.filter(|&fence| plan.traffic(fence).is_left_alone()) {
            None => View::BOTTOM,
            Some(fence) if fence == insertion.var => view,
            Some(fence) => {
                let last = world.history(self.state.memory, fence).0.last();
                let view = last.map_or(View::BOTTOM, |message| message.view);
                insertion.shift(&mut world.views, view)
            }
        }
    }

    /// The first message that a thread may read or write after, of a variable that env threads leave
    /// alone. `None` if none will look at `var` again.
    fn first_usable(&self, var: Var, insertion: Insertion, fenced: View) -> Option<usize> {
        let (stepper, state, world) = (&*self.stepper, self.state, &self.stepper.world);
        let (system, prospects) = (world.system, &world.setting.prospects);
        let history = world.history(state.memory, var);
        // A plain write has to know whether it has seen the last one.
        let (mut lowest, mut read) = (usize::MAX, world.setting.hazards.on(var) == Hazard::Plain);
        // The epilogue will have seen all that the threads it waits for have.
        let mut epilogue_sees = 0;
        for (slot, &thread) in state.threads.iter().enumerate() {
            let pc = match (thread.status, &system.epilogue) {
                (Status::Unstarted, Some(epilogue)) => system.role(epilogue.role).entry,
                _ if thread.is_running() => world.locals.pc(thread.local),
                _ => continue,
            };
            let may = |how| match thread.status {
                Status::Unstarted => prospects.may(pc, how, var),
                _ => stepper.may(thread, how, var),
            };
            let mut index = world.views.get(thread.view, var).index();
            if thread.status == Status::Unstarted {
                index = index.max(epilogue_sees);
            } else if slot < system.threads.len() && system.is_awaited(slot) {
                epilogue_sees = epilogue_sees.max(index);
            }
            let reads = may(Use::Read);
            read |= reads;
            if index >= lowest || !(reads || may(Use::Write)) {
                continue;
            }
            if !prospects.may_access_before_fence(pc, var) {
                index = index.max(world.views.get(fenced, var).index());
            }
            // A write needs an open gap, and a closed one never opens.
            if !may(Use::Look) {
                while !insertion.leaves_open(history, var, index) {
                    index += 1;
                }
            }
            lowest = lowest.min(index);
        }
        (read && lowest != usize::MAX).then_some(lowest)
    }
}
