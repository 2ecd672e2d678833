//! Condition variables, futexes and semaphores.

use super::glibc::{EAGAIN, EINVAL, ETIMEDOUT, INT, status};
use super::primitives::{Access, Change, Clock, Hold, Outcome, Primitives, Span, Waiters, Wake};
use super::table::{Attempt, Dialect};
use super::{locks, time};
use crate::llvm::ir::{Comparison, Rmw};
use crate::system::Ordering::{Acquire, Relaxed, Release};

/// A condition variable holds only the number of its clock, as its attributes do.
pub fn initialise_condition<P: Primitives>(p: &mut P) -> Outcome<P> {
    let clock = if p.is_set(1)? { p.get(&p.argument(1), 0, 4)? } else { P::number(0) };
    p.require_defined(&clock)?;
    p.put_int(&p.argument(0), &clock).map(|()| P::number(0))
}

pub fn wait<P: Primitives>(p: &mut P, attempt: Attempt, dialect: Dialect) -> Outcome<P> {
    let (condition, mutex) = (p.argument(0), p.argument(1));
    let clock = p.get(&condition, 0, 4)?;
    p.require_defined(&clock)?;
    let mut deadline = None;
    if attempt == Attempt::Timed {
        let clock = time::clock(p, &clock)?;
        deadline = time::span(p, &p.argument(2), Some(clock))?;
        if deadline.is_none() {
            return Ok(P::number(status(EINVAL, dialect)));
        }
    }
    if p.hold(&mutex)? != Some(Hold::Exclusive) {
        return Err(p.unmodelled("a wait by a thread that does not hold the mutex just once"));
    }
    let wake =
        p.wait_on_condition(&condition, deadline.is_some(), |p| locks::release(p, &mutex))?;
    let error = ending(p, wake, deadline)?;
    locks::take(p, &mutex, Hold::Exclusive)?;
    Ok(P::number(status(error, dialect)))
}

/// The error of a wait that has ended so.
fn ending<P: Primitives>(
    p: &mut P,
    wake: Wake,
    timeout: Option<Span<P::Value>>,
) -> Outcome<P, u128> {
    match (wake, timeout) {
        (Wake::TimedOut, Some(timeout)) => p.pass(&timeout).map(|()| ETIMEDOUT),
        (Wake::Changed, _) => Ok(EAGAIN),
        _ => Ok(0),
    }
}

pub fn signal<P: Primitives>(p: &mut P, most: u64) -> Outcome<P> {
    let condition = p.argument(0);
    let clock = p.get(&condition, 0, 4)?;
    p.require_defined(&clock)?;
    p.wake(&condition, Waiters::OfCondition, most).map(|_| P::number(0))
}

/// `syscall(SYS_futex, word, operation, value, timeout, _, bitset)`, as in futex(2).
pub fn futex<P: Primitives>(p: &mut P) -> Outcome<P> {
    const WAIT: u32 = 0;
    const WAKE: u32 = 1;
    const WAIT_BITSET: u32 = 9;
    const WAKE_BITSET: u32 = 10;
    const PRIVATE: u32 = 128;
    const CLOCK_REALTIME: u32 = 256;
    let (word, value) = (p.argument(1), p.argument(3));
    let flags = p.constant(&p.argument(2), "an operation on a futex")? as u32;
    let operation = flags & !(PRIVATE | CLOCK_REALTIME);
    let waiters = Waiters::OfFutex { is_private: flags & PRIVATE != 0 };
    if matches!(operation, WAIT_BITSET | WAKE_BITSET) && !p.is(INT, &p.argument(6), INT.mask())? {
        return Err(p.unmodelled("a futex with a bitset"));
    }
    let since = match operation {
        WAIT => None,
        WAIT_BITSET if flags & CLOCK_REALTIME != 0 => Some(Clock::Real),
        WAIT_BITSET => Some(Clock::Monotonic),
        // Linux looks at the count only when it has woken one.
        WAKE | WAKE_BITSET => {
            let most = INT.signed(p.constant(&value, "a number of threads to wake")?).max(1);
            return p.wake(&word, waiters, most as u64);
        }
        _ => return Err(p.unmodelled(&format!("the futex operation {operation}"))),
    };
    let mut timeout = None;
    if p.is_set(4)? {
        timeout = time::length_or_moment(p, &p.argument(4), since)?;
        if timeout.is_none() {
            return p.fail_with(EINVAL);
        }
    }
    let wake = p.wait_on_futex(&word, waiters, &value, timeout.is_some())?;
    match ending(p, wake, timeout)? {
        0 => Ok(P::number(0)),
        error => p.fail_with(error),
    }
}

/// A semaphore is the `int` that counts its tokens.
pub fn take_token<P: Primitives>(p: &mut P, attempt: Attempt) -> Outcome<P> {
    locks::require_alive(p)?;
    let (semaphore, mut deadline) = (p.argument(0), None);
    let change = Change::Count { when: Comparison::Ne, step: -1 };
    let take = |p: &mut P| Ok(p.update(Access::word(&semaphore, Acquire), &change, Relaxed)?.1);
    if attempt == Attempt::Timed {
        deadline = time::span(p, &p.argument(1), Some(Clock::Real))?;
    }
    match (attempt, deadline) {
        (Attempt::Forever, _) => p.wait_until(take).map(|()| P::number(0)),
        (Attempt::Timed, None) => p.fail_with(EINVAL),
        _ if take(p)? => Ok(P::number(0)),
        (_, Some(deadline)) => p.time_out(&deadline).and_then(|()| p.fail_with(ETIMEDOUT)),
        _ => p.fail_with(EAGAIN),
    }
}

pub fn give_token<P: Primitives>(p: &mut P) -> Outcome<P> {
    locks::require_alive(p)?;
    let (semaphore, change) = (p.argument(0), Change::Apply(Rmw::Add, P::number(1)));
    p.update(Access::word(&semaphore, Release), &change, Relaxed).map(|_| P::number(0))
}

pub fn count_tokens<P: Primitives>(p: &mut P) -> Outcome<P> {
    locks::require_alive(p)?;
    let count = p.load(Access::word(&p.argument(0), Relaxed))?;
    p.put_int(&p.argument(1), &count).map(|()| P::number(0))
}
