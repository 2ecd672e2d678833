//! Loops that ask for nothing: those that only write, and those that do nothing for ever.
//!
//! A thread that comes back to a state with no action in between will go on doing so.

use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::Bus;
use crate::interpreter::state::Saved;
use crate::interpreter::state::{State, covers};
use crate::system::machine::Action;

/// The actions after which a loop is interrupted, so that they are not held back for ever.
const BACKLOG: usize = 32;
/// The first lap at which the state is kept, and for how many laps it is compared. Most loops have
/// ended by then, and a longer cycle only ends as `unknown`.
const WINDOW: u64 = 128;

/// Brent's search for a cycle.
#[derive(Default)]
pub struct CycleDetector {
    laps: u64,
    /// A state, with the lap and the number of actions at which the thread was in it.
    mark: Option<(State, u64, usize)>,
}

impl CycleDetector {
    /// Is called before each step back. `live` gives the live registers.
    #[inline]
    pub fn lap(&mut self, bus: &mut Bus<'_>, live: impl FnOnce() -> Saved) -> Flow<()> {
        self.laps += 1;
        if bus.events.len() >= BACKLOG {
            return Err(Halt::pause());
        }
        if self.laps >= WINDOW && self.laps.is_power_of_two() {
            bus.state.registers = live();
            self.mark = Some((bus.state.clone(), self.laps, bus.events.len()));
        } else if let Some((state, lap, actions)) = &self.mark
            && self.laps - lap <= WINDOW
            && state.at.is_at(&bus.state.at)
        {
            bus.state.registers = live();
            if *actions == bus.events.len() && covers(state, &bus.state) {
                return Err(Halt::plain(Action::Idle { actions: 0 }));
            }
        }
        Ok(())
    }
}
