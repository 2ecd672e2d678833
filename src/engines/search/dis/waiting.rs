//! Threads that wait for a new message.

use super::offers::has_use_for_news;
use super::state::{State, Status, ThreadState};
use super::stepper::Stepper;
use crate::engines::search::memory::view::Position;
use crate::support::budget::Stop;
use crate::system::Var;
use crate::system::flow::Use;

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
    for slot in 0..state.threads.len() {
        if matches!(state.threads[slot].status, Status::Waiting | Status::Woken) {
            catch_up(stepper, state, slot);
        }
    }
    Ok(())
}

/// The first message after which a new one of `var` can come, as far as the views of its writers
/// tell. Those that wait for `var` themselves write only after another has.
pub fn first_written_after(stepper: &Stepper<'_>, state: &State, var: Var) -> usize {
    let is_first = |thread: &&ThreadState| match thread.status {
        Status::Waiting if stepper.awaited(**thread) == Some(var) => false,
        _ => stepper.may(**thread, Use::Write, var),
    };
    let writers = state.threads.iter().filter(is_first);
    writers.map(|it| stepper.world.views.get(it.view, var).index()).min().unwrap_or(usize::MAX)
}

/// Moves a thread that waits, or has been woken, up to where the message that it will read can come.
/// Threads that came to wait by different ways then have one state.
pub fn catch_up(stepper: &mut Stepper<'_>, state: &mut State, slot: usize) {
    let thread = state.threads[slot];
    let awaited = stepper.awaited(thread).filter(|&var| stepper.plan.traffic(var).is_left_alone());
    let Some(var) = awaited else { return };
    let (history, own) =
        (stepper.world.history(state.memory, var), stepper.world.views.get(thread.view, var));
    let news = state.news.dis.filter(|news| news.0 == var && thread.status == Status::Woken);
    let last = news.map_or(history.0.len() - 1, |(_, index)| index);
    if own.index() < last {
        let from =
            Position::message(first_written_after(stepper, state, var).clamp(own.index(), last));
        let index = history.open_gaps(from).next().map_or(last, |it| it.min(last));
        let position = own.max(Position::message(index));
        state.threads[slot].view = stepper.world.views.set(thread.view, var, position);
    }
}
