//! Which thread moves next.
//!
//! An execution is a partial order, so all its schedules but one are left out. Stores run at once. A
//! load either reads a message that exists, or waits and may then read only newer ones. The leader's
//! writes come last.
//!
//! Take an execution that fails, and let each thread make its next event as soon as a message with
//! the right value and a low enough view exists. That is a path of this schedule. A thread with no
//! events left may be made to store, which harms nobody at the end of the modification order, and to
//! load only if that takes it further down its code, so it starves no other.
//! docs/internals/search.md shows that the other reductions keep that path.

use super::race::Races;
use super::read::Reader;
use super::state::{State, Status, ThreadState};
use super::step::{Outcome, Successor, ends_in_violation};
use super::stepper::Stepper;
use super::write::Writer;
use crate::engines::search::thread::local::Action;
use crate::support::budget::Stop;
use crate::system::flow::Use;
use crate::system::hazards::Hazard;
use smallvec::SmallVec;

/// Gives the threads of a state their turns.
pub struct Schedule<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
}

impl Schedule<'_, '_> {
    /// Collects the successors of `state`. A violation, if there is one, comes last.
    pub fn expand(&mut self, state: State, out: &mut Vec<Successor>) -> Result<(), Stop> {
        out.clear();
        self.take_turns(state, out)?;
        let stepper = &*self.stepper;
        if stepper.world.setting.hazards.exist() {
            out.retain(|next| {
                !matches!(&next.outcome, Outcome::State(state) if Races { stepper, state }.is_spent())
            });
        }
        Ok(())
    }

    fn take_turns(&mut self, mut state: State, out: &mut Vec<Successor>) -> Result<(), Stop> {
        self.stepper.world.budget.spend(4 + state.threads.len())?;
        for slot in 0..state.threads.len() {
            if state.threads[slot].status == Status::Waiting && !self.may_be_served(&state, slot) {
                self.stepper.abandon(&mut state, slot);
            }
        }
        let mut declined: Option<(usize, ThreadState)> = None;
        for slot in self.turns(&state) {
            if !self.may_reach_goal(&state) {
                break;
            }
            let (stepper, thread) = (&mut *self.stepper, state.threads[slot]);
            if thread.status == Status::Unstarted {
                let before = out.len();
                stepper.start(&state, slot, out)?;
                if out.len() > before {
                    break;
                }
                stepper.abandon(&mut state, slot);
            } else if let Action::Store(var, value) = stepper.world.locals.action(thread.local) {
                if (Writer { stepper, state: &state, slot, var, out }).store(value)? {
                    break;
                }
                stepper.abandon(&mut state, slot);
            } else if let Some(var) = stepper.awaited(thread) {
                // If a symmetric thread in the same state has declined, this one reading is the mirror image
                // of that one reading.
                let mirrored = declined.is_some_and(|(other, was)| {
                    was == thread && stepper.plan.are_symmetric(other, slot)
                });
                let advances =
                    !mirrored && Reader { stepper, state: &state, slot, var, out }.read()?;
                let served = self.may_be_served(&state, slot);
                // Waiting in vain only matters as a way to let others move, which a read that
                // takes the thread ahead does too.
                if ends_in_violation(out) || (advances && !served) {
                    break;
                }
                declined = Some((slot, thread));
                state.threads[slot].status = Status::Waiting;
                if !served {
                    self.stepper.abandon(&mut state, slot);
                }
            }
        }
        Ok(())
    }

    /// The threads that can move. Each gets its turn if those before it wait.
    fn turns(&self, state: &State) -> impl Iterator<Item = usize> + use<> {
        let urgency = |(slot, thread): (usize, &ThreadState)| {
            let action = || self.stepper.world.locals.action(thread.local);
            let rank = match thread.status {
                Status::Unstarted if self.may_start(state, slot) => 0,
                Status::Woken if matches!(action(), Action::Load(_)) => 1,
                Status::Ready | Status::Woken => match action() {
                    Action::Load(_) => 4,
                    _ if self.stepper.plan.leader == Some(slot) => 6,
                    _ if thread.status == Status::Woken => 2,
                    Action::Store(..) => 3,
                    _ => 5,
                },
                _ => return None,
            };
            Some((rank, slot))
        };
        let mut turns: SmallVec<[_; 16]> =
            state.threads.iter().enumerate().filter_map(urgency).collect();
        turns.sort_unstable();
        turns.into_iter().map(|(_, slot)| slot)
    }

    fn may_start(&self, state: &State, slot: usize) -> bool {
        let system = self.stepper.world.system;
        let ended = |slot| !system.is_awaited(slot) || state.threads[slot].status == Status::Ended;
        slot < system.threads.len() || (0..slot).all(ended)
    }

    /// Whether another thread may yet cause a new message for the load of the one in `slot`.
    fn may_be_served(&self, state: &State, slot: usize) -> bool {
        let (stepper, thread) = (&*self.stepper, state.threads[slot]);
        let Some(var) = stepper.awaited(thread) else { return false };
        let (world, setting) = (&stepper.world, stepper.world.setting);
        // A write that such a load could wait for is a race, which marking the load finds.
        let is_plain = || !world.read_ordering(thread.local, false).is_atomic();
        match setting.hazards.on(var) {
            Hazard::Plain => return false,
            Hazard::Mixed if is_plain() => return false,
            _ => {}
        }
        let by_env = stepper.plan.traffic(var).env_writes;
        let serves = |other: ThreadState| {
            stepper.may(other, Use::Write, var)
                || (by_env && setting.prospects.may_write_anything(world.locals.pc(other.local)))
        };
        let mut others = state.threads.iter().enumerate().filter(|&(other, _)| other != slot);
        others.any(|(_, &other)| other.is_running() && serves(other))
    }

    fn may_reach_goal(&self, state: &State) -> bool {
        let (world, plan) = (&self.stepper.world, &self.stepper.plan);
        let prospects = &world.setting.prospects;
        let matters = |pc| {
            prospects.may_reach_goal(pc)
                || world.setting.hazards.exist()
                || (plan.env_has_goal && prospects.may_write_anything(pc))
        };
        state.threads.iter().any(|thread| {
            thread.status == Status::Unstarted
                || (thread.is_running() && matters(world.locals.pc(thread.local)))
        })
    }
}
