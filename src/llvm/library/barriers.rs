//! Barriers. Each is four `int`s: its size, and counts that only grow.

use super::glibc::{EINVAL, INT};
use super::primitives::{Access, Change, Outcome, Primitives};
use crate::llvm::ir::{Binary, Comparison, Rmw};
use crate::system::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

const ARRIVALS: u64 = 0;
const ROUNDS: u64 = 4;
const SIZE: u64 = 8;
const DEPARTURES: u64 = 12;

/// Adds one to a count, and gives what it was.
fn count<P: Primitives>(p: &mut P, field: u64, ordering: Ordering) -> Outcome<P> {
    let address = p.offset(&p.argument(0), field)?;
    let change = Change::Apply(Rmw::Add, P::number(1));
    Ok(p.update(Access::word(&address, ordering), &change, Relaxed)?.0)
}

/// Waits until a count compares so with `goal`.
fn await_count<P: Primitives>(
    p: &mut P,
    field: u64,
    comparison: Comparison,
    goal: &P::Value,
) -> Outcome<P, ()> {
    let address = p.offset(&p.argument(0), field)?;
    p.wait_until(|p| {
        let count = p.load(Access::word(&address, Acquire))?;
        p.holds(comparison, INT, &count, goal)
    })
}

pub fn initialise<P: Primitives>(p: &mut P) -> Outcome<P> {
    if !p.is_set(2)? {
        return Ok(P::number(EINVAL));
    }
    for field in [ARRIVALS, ROUNDS, DEPARTURES] {
        p.put(&p.argument(0), field, 4, &P::number(0))?;
    }
    p.put(&p.argument(0), SIZE, 4, &p.argument(2)).map(|()| P::number(0))
}

/// The last to come is the serial thread, as with glibc.
pub fn wait<P: Primitives>(p: &mut P) -> Outcome<P> {
    const SERIAL_THREAD: u128 = u128::MAX;
    let size = p.get(&p.argument(0), SIZE, 4)?;
    if p.is(INT, &size, 0)? {
        return Err(p.unmodelled("a barrier that was never initialised"));
    }
    let earlier = count(p, ARRIVALS, AcqRel)?;
    let place = p.binary(Binary::URem, INT, &earlier, &size)?;
    let place = p.binary(Binary::Add, INT, &place, &P::number(1))?;
    let is_last = p.holds(Comparison::Eq, INT, &place, &size)?;
    if is_last {
        count(p, ROUNDS, Release)?;
    } else {
        let round = p.binary(Binary::UDiv, INT, &earlier, &size)?;
        await_count(p, ROUNDS, Comparison::Ugt, &round)?;
    }
    if p.is_exact() {
        count(p, DEPARTURES, Release)?;
    }
    Ok(P::number(if is_last { SERIAL_THREAD } else { 0 }))
}

/// It waits for those who have passed to leave, so the serial thread may free the barrier at once.
/// To count them multiplies the executions, and not to wait only adds behaviours.
pub fn destroy<P: Primitives>(p: &mut P) -> Outcome<P> {
    let barrier = p.argument(0);
    let (size, arrivals) = (p.get(&barrier, SIZE, 4)?, p.get(&barrier, ARRIVALS, 4)?);
    if !p.is(INT, &size, 0)? {
        let waiting = p.binary(Binary::URem, INT, &arrivals, &size)?;
        if !p.is(INT, &waiting, 0)? {
            return Err(p.unmodelled("the end of a barrier at which threads wait"));
        }
    }
    match p.is_exact() {
        true => await_count(p, DEPARTURES, Comparison::Eq, &arrivals)?,
        false => p.approximate()?,
    }
    p.put(&barrier, SIZE, 4, &P::undefined()).map(|()| P::number(0))
}
