//! The clock of a sample: one shared number of nanoseconds, which each reading moves on by a choice.
//!
//! That is one of the clocks that the symbolic one stands for, and costs the same however long the run.

use super::solver::{CLOCK, EARLIEST_DATE, FIRST_SECOND, LAST_SECOND};
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::Bus;
use crate::interpreter::state::count;
use crate::llvm::concrete::Value;
use crate::llvm::library::{Clock, SECOND, Span};
use crate::system::Ordering::Relaxed;
use crate::system::machine::{Action, Word};

const NANOSECONDS: i128 = SECOND as i128;
/// From the ordinary microsecond, and no time at all, to a minute: past the timeouts that people write.
const STEPS: [i128; 6] = [1_000, 0, 1_100_000, 110_000_000, 1_100_000_000, 61 * NANOSECONDS];

/// What `clock` reads when the shared number is 0.
fn start(clock: Clock) -> i128 {
    NANOSECONDS * (FIRST_SECOND + if clock == Clock::Real { EARLIEST_DATE } else { 0 })
}

fn advance(bus: &mut Bus<'_>, to: impl FnOnce(i128) -> i128) -> Flow<i128> {
    let update = Action::Update { location: CLOCK, ordering: Relaxed, failure: Relaxed };
    let now = to(bus.ask(update, || Role::Ordinary)?.bits.into());
    if now >= (LAST_SECOND - FIRST_SECOND) * NANOSECONDS {
        return Err(Halt::plain(Action::Blocked));
    }
    bus.tell(Action::Commit(Word::new(now as u64)), Role::Unpublished);
    Ok(now)
}

pub fn read(bus: &mut Bus<'_>, clock: Clock) -> Flow<[Value; 2]> {
    let step = STEPS[bus.choose(STEPS.len() as u64)? as usize];
    let now = start(clock) + advance(bus, |old| old + step)?;
    Ok([now / NANOSECONDS, now % NANOSECONDS].map(|it| Value::new(it as u64)))
}

pub fn pass(bus: &mut Bus<'_>, Span { since, parts }: &Span<Value>) -> Flow<()> {
    let mut length = 0;
    for &(value, ty, unit) in parts {
        let bits = count::carry(value, ty).known().ok_or_else(|| Halt::undefined(value))?;
        length += i128::from(unit) * if ty.bits() == 64 { ty.signed(bits) } else { bits as i128 };
    }
    let end = |now| since.map_or(now + length, |clock| length - start(clock) + 1);
    advance(bus, |now| end(now).max(now + 1)).map(drop)
}
