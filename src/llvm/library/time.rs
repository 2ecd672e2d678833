//! Clocks, sleeps and the `timespec`s of timeouts.

use super::glibc::{EINVAL, INT, LONG};
use super::primitives::{Clock, Outcome, Primitives, Span};
use crate::llvm::ir::{Binary, Comparison};

/// In nanoseconds.
pub const SECOND: u64 = 1_000_000_000;
pub const MICROSECOND: u64 = 1_000;

/// The clock with this `clockid_t`. Those of a thread's or the process's CPU time are not modelled.
pub fn clock<P: Primitives>(p: &mut P, id: &P::Value) -> Outcome<P, Clock> {
    match p.constant(id, "the id of a clock")? {
        0 | 5 => Ok(Clock::Real),
        1 | 4 | 6 | 7 => Ok(Clock::Monotonic),
        other => Err(p.unmodelled(&format!("the clock {other}"))),
    }
}

/// Reads a `timespec`. `None` if its nanoseconds are out of range.
pub fn span<P: Primitives>(
    p: &mut P,
    address: &P::Value,
    since: Option<Clock>,
) -> Outcome<P, Option<Span<P::Value>>> {
    let (seconds, nanoseconds) = (p.get(address, 0, 8)?, p.get(address, 8, 8)?);
    p.require_defined(&seconds)?;
    let is_valid = p.holds(Comparison::Ult, LONG, &nanoseconds, &P::number(SECOND.into()))?;
    let parts = vec![(seconds, LONG, SECOND), (nanoseconds, LONG, 1)];
    Ok(is_valid.then_some(Span { since, parts }))
}

/// As [`span`], for the kernel, which also refuses negative seconds.
pub fn length_or_moment<P: Primitives>(
    p: &mut P,
    address: &P::Value,
    since: Option<Clock>,
) -> Outcome<P, Option<Span<P::Value>>> {
    match span(p, address, since)? {
        Some(span) if p.holds(Comparison::Sge, LONG, &span.parts[0].0, &P::number(0))? => {
            Ok(Some(span))
        }
        _ => Ok(None),
    }
}

/// `sleep` and `usleep`.
pub fn sleep<P: Primitives>(p: &mut P, unit: u64) -> Outcome<P> {
    p.pass(&Span { since: None, parts: vec![(p.argument(0), INT, unit)] }).map(|()| P::number(0))
}

/// `nanosleep`.
pub fn sleep_for<P: Primitives>(p: &mut P) -> Outcome<P> {
    match length_or_moment(p, &p.argument(0), None)? {
        Some(span) => p.pass(&span).map(|()| P::number(0)),
        None => p.fail_with(EINVAL),
    }
}

/// `clock_nanosleep`, whose only flag makes its time a moment.
pub fn sleep_on_clock<P: Primitives>(p: &mut P) -> Outcome<P> {
    let clock = clock(p, &p.argument(0))?;
    let since = p.is_set(1)?.then_some(clock);
    match length_or_moment(p, &p.argument(2), since)? {
        Some(span) => p.pass(&span).map(|()| P::number(0)),
        None => Ok(P::number(EINVAL)),
    }
}

/// Stores the seconds at `destination`, and after them the rest in `unit`s.
fn read<P: Primitives>(
    p: &mut P,
    clock: Clock,
    destination: &P::Value,
    unit: u64,
) -> Outcome<P, ()> {
    let [seconds, mut rest] = p.now(clock, destination, 16)?;
    if unit != 1 {
        rest = p.binary(Binary::UDiv, LONG, &rest, &P::number(unit.into()))?;
    }
    p.put(destination, 0, 8, &seconds)?;
    p.put(destination, 8, 8, &rest)
}

/// `clock_gettime`.
pub fn clock_time<P: Primitives>(p: &mut P) -> Outcome<P> {
    let clock = clock(p, &p.argument(0))?;
    read(p, clock, &p.argument(1), 1).map(|()| P::number(0))
}

/// `gettimeofday`.
pub fn time_of_day<P: Primitives>(p: &mut P) -> Outcome<P> {
    if p.is_set(1)? {
        return Err(p.unmodelled("the time zone"));
    }
    read(p, Clock::Real, &p.argument(0), MICROSECOND).map(|()| P::number(0))
}

/// `timespec_get`, which returns its base.
pub fn utc_time<P: Primitives>(p: &mut P) -> Outcome<P> {
    const TIME_UTC: u128 = 1;
    if !p.is(INT, &p.argument(1), TIME_UTC)? {
        return Ok(P::number(0));
    }
    read(p, Clock::Real, &p.argument(0), 1).map(|()| P::number(TIME_UTC))
}

/// `time`.
pub fn seconds<P: Primitives>(p: &mut P) -> Outcome<P> {
    let (destination, is_stored) = (p.argument(0), p.is_set(0)?);
    let [seconds, _] = p.now(Clock::Real, &destination, if is_stored { 8 } else { 0 })?;
    if is_stored {
        p.put(&destination, 0, 8, &seconds)?;
    }
    Ok(seconds)
}
