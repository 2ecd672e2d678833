//! A dis write: inserting the message, forgetting what nobody can read, and waking the readers.

use super::forgetting::{Forgetting, Pending};
use super::offers::has_use_for_news;
use super::state::{News, State, Status};
use super::step::{Access, Outcome, Successor, Written};
use super::stepper::Stepper;
use crate::engines::search::env::environment::{Grown, Growth, Write};
use crate::engines::search::memory::history::{Floor, Insertion, Message};
use crate::engines::search::memory::view::View;
use crate::engines::search::thread::local::{Action, Local};
use crate::support::budget::Stop;
use crate::system::flow::Carrier;
use crate::system::{Value, Var};
use smallvec::SmallVec;

/// Makes the successors in which a thread writes.
pub struct Writer<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
}

impl Writer<'_, '_> {
    /// Whether the write of the thread in `slot`, after which it is in one of `successors`, uses up its budget.
    /// An update that ends its loop, or the search, does not: that can happen only once.
    fn is_counted(&self, state: &State, slot: usize, successors: &[Local]) -> bool {
        let (locals, loops) = (&self.stepper.world.locals, &self.stepper.plan.loops);
        let pc = locals.pc(state.threads[slot].local);
        let is_last = || {
            successors.iter().all(|&next| loops.leaves(pc, locals.pc(next)))
                || successors.iter().any(|&next| locals.action(next) == Action::Fail)
        };
        let is_update = matches!(locals.action(state.threads[slot].local), Action::Update(_));
        self.stepper.plan.leader != Some(slot) && loops.repeats(pc) && !(is_update && is_last())
    }

    /// Whether the thread in `slot` may make its write. If not, the search is no longer exact.
    pub fn within_budget(&mut self, state: &State, slot: usize, successors: &[Local]) -> bool {
        let within = state.threads[slot].writes < self.stepper.plan.max_writes
            || !self.is_counted(state, slot, successors);
        self.stepper.exhausted |= !within;
        within
    }

    pub fn store(
        &mut self,
        state: &State,
        slot: usize,
        var: Var,
        value: Value,
        out: &mut Vec<Successor>,
    ) -> Result<(), Stop> {
        let thread = state.threads[slot];
        let access = Access {
            slot,
            pc: self.stepper.world.locals.pc(thread.local),
            var,
            read: None,
            written: None,
        };
        let successors = self.stepper.world.locals.after(thread.local, value)?;
        let from = self.stepper.world.views.get(thread.view, var);
        let gaps: SmallVec<[_; 4]> =
            self.stepper.world.history(state.memory, var).open_gaps(from).collect();
        gaps.into_iter().try_for_each(|after| {
            self.write(
                state,
                access,
                value,
                Insertion { var, after, glued: false },
                &successors,
                out,
            )
        })
    }

    /// Adds a successor for each state that the writer may be in afterwards. If it has none, the
    /// write still happens.
    pub fn write(
        &mut self,
        state: &State,
        access: Access,
        value: Value,
        insertion: Insertion,
        successors: &[Local],
        out: &mut Vec<Successor>,
    ) -> Result<(), Stop> {
        let counted = self.is_counted(state, access.slot, successors);
        for next in
            successors.iter().copied().map(Some).chain(successors.is_empty().then_some(None))
        {
            if !out.last().is_some_and(Successor::is_violation) {
                let mut state = state.clone();
                state.threads[access.slot].writes += u32::from(counted);
                out.push(self.write_once(state, access, value, insertion, next)?);
            }
        }
        Ok(())
    }

    fn write_once(
        &mut self,
        mut state: State,
        access: Access,
        value: Value,
        insertion: Insertion,
        next: Option<Local>,
    ) -> Result<Successor, Stop> {
        let (slot, var) = (access.slot, insertion.var);
        let size = state.threads.len() + self.stepper.world.memories[state.memory].len();
        self.stepper.world.budget.spend(8 + size * self.stepper.world.views.width())?;
        let newer = self.stepper.world.history(state.memory, var).0.len() - 1 - insertion.after;
        // If all others wait for a new message, whatever happens later has seen this write.
        let seen_by_all = (0..).zip(&state.threads).all(|(other, thread)| {
            other == slot || !matches!(thread.status, Status::Ready | Status::Woken)
        });

        let views = &mut self.stepper.world.views;
        let view = views.set(
            access.read.map_or(state.threads[slot].view, |offer| offer.view),
            var,
            insertion.position(),
        );
        state
            .threads
            .iter_mut()
            .for_each(|thread| thread.view = insertion.shift(views, thread.view));
        let failure = match next {
            Some(next) => self.stepper.advance(&mut state, slot, next, view).err(),
            None => {
                self.stepper.abandon(&mut state, slot);
                None
            }
        };

        let floor_view = Forgetting { stepper: self.stepper }.floor(
            &state,
            Pending { insertion, view },
            if seen_by_all { view } else { View::BOTTOM },
        );
        let view = self.stepper.world.trim(view, Carrier::Message(var));
        let world = &mut self.stepper.world;
        let floor = Floor::new(&world.views, floor_view);
        let message = Message { var, value: Some(value), view, glued: insertion.glued };
        let memory = floor.rewrite(
            &mut world.views,
            [&world.memories[state.memory], &world.initial],
            insertion,
            message,
        );
        state.memory = world.memories.intern(&memory);
        state
            .threads
            .iter_mut()
            .for_each(|thread| thread.view = floor.raise(&mut world.views, thread.view));

        let write =
            Write { before: state.closure, insertion, floor: floor_view, memory: state.memory };
        let outcome = match failure {
            Some(failure) => failure,
            None => self.follow(state, write)?,
        };
        Ok(Successor {
            access: Some(Access { written: Some(Written { value, newer, write }), ..access }),
            outcome,
        })
    }

    /// Lets the env threads react to `write`, and wakes the threads for which there is news.
    fn follow(&mut self, mut state: State, write: Write) -> Result<Outcome, Stop> {
        let (closure, env) =
            match self.stepper.environment.grow(&mut self.stepper.world, Growth::Write(write))? {
                Grown::Closure { closure, news } => (closure, news),
                Grown::Failure { pc, cause } => return Ok(Outcome::EnvFails { pc, cause }),
            };
        let dis = write.index(&self.stepper.world.views).map(|index| (write.insertion.var, index));
        (state.closure, state.news) = (closure, News { dis, env });
        for slot in 0..state.threads.len() {
            state.threads[slot].status = match state.threads[slot].status {
                // It has not looked at the last news, so it gets to choose from everything.
                Status::Woken => Status::Ready,
                Status::Waiting if has_use_for_news(self.stepper, &state, slot)? => Status::Woken,
                status => status,
            };
        }
        Ok(Outcome::State(state))
    }
}
