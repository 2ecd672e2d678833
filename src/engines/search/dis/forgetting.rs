//! Which dis messages nobody can use any more, on the variables that env threads leave alone.

use super::state::{State, Status};
use super::stepper::Stepper;
use crate::engines::search::memory::history::Insertion;
use crate::engines::search::memory::view::{Position, View};
use crate::system::Var;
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
}

impl Forgetting<'_, '_> {
    /// Raises `seen`, for each variable, to the first message that a thread may still use.
    pub fn floor(&mut self, state: &State, write: Pending, seen: View) -> View {
        let fenced = self.last_fence(state, write);
        let (world, plan, insertion) = (&self.stepper.world, &self.stepper.plan, write.insertion);
        let mut vars: SmallVec<[Var; 16]> =
            world.memories[state.memory].iter().map(|m| m.var).collect();
        vars.dedup();
        vars.extend((!vars.contains(&insertion.var)).then_some(insertion.var));
        vars.retain(|&mut var| plan.is_left_alone(var));
        let lowest = |var: Var| {
            let last = world.history(state.memory, var).0.len() - usize::from(var != insertion.var);
            let first = self.first_usable(state, var, insertion, fenced).unwrap_or(last);
            let position = Position::message(first);
            (position > world.views.get(seen, var)).then_some((var, position))
        };
        let raised: SmallVec<[_; 8]> = vars.into_iter().filter_map(lowest).collect();
        if raised.is_empty() { seen } else { self.stepper.world.views.edit(seen, raised) }
    }

    /// What a thread will have seen after its next fence, which can only follow the last one.
    fn last_fence(&mut self, state: &State, Pending { insertion, view }: Pending) -> View {
        match self
            .stepper
            .world
            .system
            .fence
            .filter(|&fence| self.stepper.plan.is_left_alone(fence))
        {
            None => View::BOTTOM,
            Some(fence) if fence == insertion.var => view,
            Some(fence) => {
                let last = self.stepper.world.history(state.memory, fence).0.last();
                let view = last.map_or(View::BOTTOM, |message| message.view);
                insertion.shift(&mut self.stepper.world.views, view)
            }
        }
    }

    /// The first message that a thread may read or write after. `None` if none will read `var` again.
    fn first_usable(
        &self,
        state: &State,
        var: Var,
        insertion: Insertion,
        fenced: View,
    ) -> Option<usize> {
        let (world, prospects, system) =
            (&self.stepper.world, &self.stepper.plan.prospects, self.stepper.world.system);
        let history = world.history(state.memory, var);
        let (mut lowest, mut read) = (usize::MAX, false);
        // The epilogue will have seen all that the threads it waits for have.
        let mut epilogue_sees = 0;
        for (slot, thread) in state.threads.iter().enumerate() {
            let mut index = world.views.get(thread.view, var).index();
            let pc = match (thread.status, &system.epilogue) {
                (Status::Unstarted, Some(epilogue)) => {
                    index = index.max(epilogue_sees);
                    system.role(epilogue.role).entry
                }
                _ if thread.is_running() => world.locals.pc(thread.local),
                _ => continue,
            };
            if slot < system.threads.len() && system.is_awaited(slot) {
                epilogue_sees = epilogue_sees.max(index);
            }
            read |= prospects.may_read(pc, var);
            if !prospects.may_read(pc, var) && !prospects.may_write(pc, var) {
                continue;
            }
            if !prospects.may_access_before_fence(pc, var) {
                index = index.max(world.views.get(fenced, var).index());
            }
            // A write needs an open gap, and a closed one never opens.
            if !prospects.may_only_look(pc, var) {
                while !insertion.leaves_open(history, var, index) {
                    index += 1;
                }
            }
            lowest = lowest.min(index);
        }
        read.then_some(lowest)
    }
}
