//! Which thread moves next.
//!
//! An execution is a partial order, so one schedule of it is enough. Stores run at once. A load
//! either reads a message that exists, or waits and may then read only newer ones. The leader's
//! writes come last. docs/engines.md gives the argument.

use super::read::Reader;
use super::state::{State, Status, ThreadState};
use super::step::Successor;
use super::stepper::Stepper;
use super::write::Writer;
use crate::engines::search::thread::local::Action;
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::Pc;
use smallvec::SmallVec;

/// Gives the threads of a state their turns.
pub struct Schedule<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
}

impl Schedule<'_, '_> {
    /// Collects the successors of `state`. A violation, if there is one, comes last.
    pub fn expand(&mut self, mut state: State, out: &mut Vec<Successor>) -> Result<(), Stop> {
        out.clear();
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
            let thread = state.threads[slot];
            if thread.status == Status::Unstarted {
                self.stepper.start(&state, slot, out)?;
                if !out.is_empty() {
                    break;
                }
                self.stepper.abandon(&mut state, slot);
            } else if let Action::Store(var, value) = self.stepper.world.locals.action(thread.local)
            {
                if (Writer { stepper: self.stepper }).within_budget(&state, slot, &[]) {
                    return (Writer { stepper: self.stepper }).store(&state, slot, var, value, out);
                }
                self.stepper.abandon(&mut state, slot);
            } else {
                // If a twin in the same state has declined, this one reading is the mirror image
                // of that one reading.
                let mirrored = declined.is_some_and(|(twin, was)| {
                    was == thread && self.stepper.plan.are_twins(twin, slot)
                });
                let advances =
                    !mirrored && (Reader { stepper: self.stepper }).read(&state, slot, out)?;
                let served = self.may_be_served(&state, slot);
                // Waiting in vain only matters as a way to let others move, which a read that
                // leaves the thread's loop does too.
                if out.last().is_some_and(Successor::is_violation) || (advances && !served) {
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
        let Some(var) = self.stepper.awaited(state.threads[slot]) else { return false };
        let prospects = &self.stepper.plan.prospects;
        let serves = |pc: Pc| {
            prospects.may_write(pc, var)
                || (self.stepper.plan.env_writes[var.index()] && prospects.may_write_anything(pc))
        };
        let mut others = state.threads.iter().enumerate().filter(|&(other, _)| other != slot);
        others.any(|(_, other)| {
            other.is_running() && serves(self.stepper.world.locals.pc(other.local))
        })
    }

    fn may_reach_goal(&self, state: &State) -> bool {
        let prospects = &self.stepper.plan.prospects;
        state.threads.iter().any(|thread| {
            let matters = |pc| {
                prospects.may_reach_goal(pc)
                    || (self.stepper.plan.env_has_goal && prospects.may_write_anything(pc))
            };
            thread.status == Status::Unstarted
                || (thread.is_running() && matters(self.stepper.world.locals.pc(thread.local)))
        })
    }
}
