//! Readings, sleeps and timeouts.

use super::concrete;
use super::operations::number;
use super::solver::{EARLIEST_DATE, FIRST_SECOND, LAST_SECOND, is_shared, sum, with_solver};
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::Bus;
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::count;
use crate::interpreter::state::linear::{Linear, Unknown};
use crate::llvm::concrete::Value;
use crate::llvm::ir::Scalar;
use crate::llvm::library::{Clock, SECOND, Span};
use crate::system::machine::Action;

const NANOSECONDS: i128 = SECOND as i128;

/// The seconds by which `clock` is ahead of the monotonic one.
fn lead(clock: Clock) -> Linear {
    match clock {
        Clock::Monotonic => Linear::default(),
        Clock::Real => {
            Unknown { thread: 0, serial: 0, low: EARLIEST_DATE, high: LAST_SECOND }.into()
        }
    }
}

/// Seconds and nanoseconds.
pub fn read(bus: &mut Bus<'_>, clock: Clock) -> Flow<[Value; 2]> {
    bus.context.world.sightings.add(Sighting::Clock);
    if !bus.context.epoch.reads_clock {
        let restart = bus.context.world.revise(|epoch| epoch.reads_clock = true);
        if !bus.state.is_alone() {
            return Err(restart);
        }
    }
    if bus.context.world.mode.is_sampled() {
        return concrete::read(bus, clock);
    }
    with_solver(bus, |solver| {
        let (seconds, rest) =
            (solver.fresh(FIRST_SECOND, LAST_SECOND), solver.fresh(0, NANOSECONDS - 1));
        solver.advance(sum(rest.clone(), NANOSECONDS, &seconds)?)?;
        let seconds = sum(seconds, 1, &lead(clock))?;
        Ok([solver.value(seconds, Scalar::Int(64))?, solver.value(rest, Scalar::Int(64))?])
    })
}

/// Goes on at a moment after `span`. With none it finds out where the shared clock stands, which a
/// length must count from: other threads' sleeps may overlap this one.
pub fn pass(bus: &mut Bus<'_>, span: Option<&Span<Value>>) -> Flow<()> {
    let epoch = bus.context.epoch;
    // The prologue is not run again once a reading turns up.
    if span.is_some() && !epoch.reads_clock {
        bus.join_world()?;
    }
    if bus.context.world.mode.is_sampled() {
        return span.filter(|_| epoch.reads_clock).map_or(Ok(()), |span| concrete::pass(bus, span));
    }
    let is_shared = epoch.reads_clock && is_shared(bus);
    let is_moment = span.is_some_and(|it| it.since.is_some());
    let has_read = !bus.state.affairs.timeline.moments.is_empty();
    if !(is_shared || span.is_some() && (has_read || is_moment && epoch.reads_clock)) {
        return Ok(());
    }
    with_solver(bus, |solver| {
        let moment = solver.fresh(FIRST_SECOND * NANOSECONDS, LAST_SECOND * NANOSECONDS);
        if let Some(Span { since, parts }) = span {
            let mut end = match since {
                Some(clock) => sum(1, -NANOSECONDS, &lead(*clock))?,
                None => solver.timeline.now(),
            };
            for &(mut value, ty, unit) in parts {
                if let Some(least) = count::floor(value).filter(|_| !is_shared) {
                    value = solver.bus.approximate().map(|()| Value::new(least))?;
                }
                end = sum(end, unit.into(), &number(solver, value, ty, ty.bits() == 64)?)?;
            }
            solver.assume(sum(moment.clone(), -1, &end)?);
            // A nanosecond passes, also after a deadline. Otherwise a loop that waits for what is left of
            // a length could time out for ever at its end.
            solver.assume(sum(sum(-1, 1, &moment)?, -1, &solver.timeline.now())?);
            // It would end after the clock does.
            if !solver.allows(&[])? {
                return Err(Halt::plain(Action::Blocked));
            }
        }
        solver.advance(moment)
    })
}
