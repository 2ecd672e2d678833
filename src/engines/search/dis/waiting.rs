//! Threads that wait for a new message.
//!
//! A waiting thread keeps its view, although it will read no message that exists. The messages that
//! it has declined are what tells that a new one is of no use, and moving it past them would double
//! the states of a barrier.

use super::offers::has_use_for_news;
use super::state::{State, Status};
use super::stepper::Stepper;
use crate::support::budget::Stop;

/// Wakes the threads for which the last write has brought news.
pub fn wake(stepper: &mut Stepper<'_>, state: &mut State) -> Result<(), Stop> {
    for slot in 0..state.threads.len() {
        state.threads[slot].status = match state.threads[slot].status {
            // It has not looked at the last news, so it gets to choose from everything.
            Status::Woken => Status::Ready,
            Status::Waiting if has_use_for_news(stepper, state, slot)? => Status::Woken,
            status => status,
        };
    }
    Ok(())
}
