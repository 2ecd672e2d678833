//! Condition variables and futexes.
//!
//! A wait may end spuriously, so for safety it can end at once, and waking is nothing. Where that
//! would leave rounds without end, a second wait needs a cause: a futex has changed, or a condition
//! variable is signalled. For the latter, for a program that counts those that it wakes, and when
//! hangs are sought, an address has a queue: a set of threads in one word.

use super::invocation::{Invocation, Outcome, error};
use super::{locals, locks};
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::{Bus, access, life, room};
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::BlockId;
use crate::llvm::concrete::{Attempt, Dialect};
use crate::system::Ordering;
use crate::system::machine::{Action, Location, Word};
use std::collections::BTreeSet;

#[derive(Clone, Copy)]
struct Queue(Location);

impl Queue {
    fn of_condition(bus: &Bus<'_>, address: u64) -> Option<Self> {
        Self::at(bus, address, &bus.context.edition.restless)
    }

    fn of_futex(bus: &Bus<'_>, address: u64) -> Option<Self> {
        Self::at(bus, address, &bus.context.edition.counted)
    }

    fn at(bus: &Bus<'_>, address: u64, queued: &BTreeSet<u64>) -> Option<Self> {
        let (block, offset) = BlockId::split(address)?;
        (bus.context.edition.settings.hangs || queued.contains(&address))
            .then_some(Self(Location { block: block.queues(), offset: offset | 7 << 28 }))
    }

    fn ticket(bus: &Bus<'_>) -> Flow<u64> {
        let ticket = 1_u64.checked_shl(bus.state.thread.0).filter(|it| it >> 62 == 0);
        ticket.ok_or_else(|| Halt::give_up("too many threads wait"))
    }

    /// Gives the old set. A kernel orders those who pass through a queue, and without that a wake-up
    /// would be lost; but C promises no such order, so it must hide no race.
    fn change(self, bus: &mut Bus<'_>, change: impl FnOnce(u64) -> Option<u64>) -> Flow<u64> {
        let is_ordered = bus.context.edition.settings.hangs;
        let ordering = if is_ordered { Ordering::AcqRel } else { Ordering::Relaxed };
        life::flush(bus)?;
        let update = Action::Update { location: self.0, ordering, failure: Ordering::Relaxed };
        let old = bus.ask(update, || Role::Ordinary)?.bits;
        if let Some(new) = change(old).filter(|&new| is_ordered || new != old) {
            access::release(bus)?;
            let role = if new == old { Role::Unchanged } else { Role::Ordinary };
            bus.tell(Action::Commit(Word::new(new)), role);
        }
        Ok(old)
    }

    fn enter(self, bus: &mut Bus<'_>) -> Flow<()> {
        let ticket = Self::ticket(bus)?;
        self.change(bus, |waiting| Some(waiting | ticket)).map(drop)
    }

    fn has_woken(self, bus: &mut Bus<'_>) -> Flow<bool> {
        let ordering =
            if bus.context.edition.settings.hangs { Ordering::Acquire } else { Ordering::Relaxed };
        let waiting = bus.ask(Action::Load { location: self.0, ordering }, || Role::Ordinary)?;
        let has_woken = waiting.bits & Self::ticket(bus)? == 0;
        if has_woken && bus.state.affairs.vain_wait.is_some() {
            bus.state.affairs_mut().vain_wait = None;
        }
        Ok(has_woken)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Spurious,
    TimedOut,
    /// The thread is in the queue, until it is woken.
    Woken,
}

/// Whether the thread has just had this wait end without a cause, and may not again.
fn needs_cause(bus: &Bus<'_>, wait: (u64, u64)) -> bool {
    let needs = bus.state.affairs.vain_wait == Some(wait);
    if needs {
        bus.context.world.sightings.add(Sighting::SecondSpuriousWakeUp);
    }
    needs
}

/// Chooses how a wait on `address` ends. `value` is what a futex holds.
fn begin(
    bus: &mut Bus<'_>,
    queue: Option<Queue>,
    (address, value): (u64, u64),
    is_timed: bool,
) -> Flow<Ending> {
    use Ending::{Spurious, TimedOut, Woken};
    bus.join_world()?;
    bus.context.world.sightings.add(Sighting::Wait);
    let edition = bus.context.edition;
    let (ways, untimed): (&[Ending], usize) = match queue {
        None => (&[Spurious, TimedOut], 1),
        Some(_) if edition.settings.hangs => (&[Woken, TimedOut], 1),
        Some(_) if needs_cause(bus, (address, value)) => (&[Woken], 1),
        Some(_) => (&[Woken, Spurious, TimedOut], 2),
    };
    let ending = ways[bus.choose(if is_timed { ways.len() } else { untimed } as u64)? as usize];
    if let (Some(queue), Woken) = (queue, ending) {
        queue.enter(bus)?;
    } else if edition.restless.contains(&address) && !edition.settings.hangs {
        bus.state.affairs_mut().vain_wait = Some((address, value));
    }
    bus.dozes.extend((!edition.settings.hangs).then_some(address));
    Ok(ending)
}

/// Wakes one thread if `most` is 1, and otherwise all. A phase past the first is those who wait.
fn wake(call: &mut Invocation<'_, '_>, queue: Option<Queue>, most: u64) -> Flow<Outcome> {
    let (waiting, bus) = (call.phase(), &mut *call.bus);
    let Some(queue) = queue.filter(|_| !bus.state.is_alone() && most > 0) else {
        return Outcome::SUCCESS;
    };
    if waiting != 0 {
        let tickets = (0..64).map(|thread| 1 << thread).filter(|ticket| waiting & ticket != 0);
        let ticket =
            { tickets }.nth(bus.choose(waiting.count_ones().into())? as usize).unwrap_or(0);
        let old = queue.change(bus, |old| (old == waiting).then_some(old & !ticket))?;
        return if old == waiting {
            Outcome::number(1_u8)
        } else {
            Err(Halt::plain(Action::Blocked))
        };
    }
    let wakes_all = |old: u64| most > 1 || old.count_ones() <= 1;
    match queue.change(bus, |old| wakes_all(old).then_some(0))? {
        old if wakes_all(old) => Outcome::number(most.min(old.count_ones().into())),
        old => Ok(Outcome::Again(old)),
    }
}

pub fn signal(call: &mut Invocation<'_, '_>, most: u64) -> Flow<Outcome> {
    let condition = call.word(0)?;
    call.int_at(condition)?;
    match wake(call, Queue::of_condition(call.bus, condition), most)? {
        Outcome::Return(_) => Outcome::SUCCESS,
        other => Ok(other),
    }
}

pub fn wait(call: &mut Invocation<'_, '_>, attempt: Attempt, dialect: Dialect) -> Flow<Outcome> {
    const ASLEEP: u64 = 1;
    const AWAKE: u64 = 2;
    const LATE: u64 = 3;
    let (condition, mutex, phase) = (call.word(0)?, call.word(1)?, call.phase());
    let queue = Queue::of_condition(call.bus, condition);
    match phase {
        0 => {
            call.int_at(condition)?;
            let ending = begin(call.bus, queue, (condition, 0), attempt == Attempt::Timed)?;
            if !locks::give(call.bus, mutex)? {
                return Err(locks::not_held());
            }
            Ok(Outcome::Again(match ending {
                Ending::Woken => ASLEEP,
                Ending::Spurious => AWAKE,
                Ending::TimedOut => LATE,
            }))
        }
        ASLEEP => Ok(Outcome::Again(if has_woken(call.bus, queue)? { AWAKE } else { ASLEEP })),
        _ if !locks::take(call.bus, mutex)? => Ok(Outcome::Again(phase)),
        LATE => locks::timed_out(call, dialect),
        _ => Outcome::SUCCESS,
    }
}

fn has_woken(bus: &mut Bus<'_>, queue: Option<Queue>) -> Flow<bool> {
    queue.map_or(Ok(true), |queue| queue.has_woken(bus))
}

/// `syscall(SYS_futex, address, operation, value, timeout, _, bitset)`.
pub fn futex(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    const FLAGS: u64 = 128 | 256;
    let (address, value) = (call.word(1)?, call.word(3)? as u32);
    let operation = u64::from(call.word(2)? as u32) & !FLAGS;
    if matches!(operation, 9 | 10) && call.word(6)? as u32 != u32::MAX {
        return Err(Halt::unmodelled("a futex with a bitset"));
    }
    let context = call.bus.context;
    let queue = Queue::of_futex(call.bus, address);
    let is_queued = queue.is_some() || call.bus.state.is_alone();
    match operation {
        0 | 9 => futex_wait(call, queue, address, value.into()),
        1 | 10 if !is_queued && call.result().is_some() && BlockId::split(address).is_some() => {
            Err(context.world.revise(|edition| _ = edition.counted.insert(address)))
        }
        1 | 10 => wake(call, queue, value.into()),
        _ => Err(Halt::unmodelled(format!("the futex operation {operation}"))),
    }
}

fn futex_wait(
    call: &mut Invocation<'_, '_>,
    queue: Option<Queue>,
    address: u64,
    expected: u64,
) -> Flow<Outcome> {
    const QUEUED: u64 = 1;
    const ASLEEP: u64 = 2;
    let differs = |bus: &mut Bus<'_>| {
        Ok::<_, Box<Halt>>(
            Bus::word(access::load(bus, address, 4, Ordering::Relaxed)?)? != expected,
        )
    };
    // Rust's standard library takes a wait that did not begin for one that has ended.
    let is_blind = call.bus.context.world.program.is_rust && call.code.optimised && queue.is_none();
    match call.phase() {
        0 if queue.is_none() && needs_cause(call.bus, (address, expected)) => {
            call.bus.dozes.push(address);
            if differs(call.bus)? { Outcome::SUCCESS } else { Ok(Outcome::Again(0)) }
        }
        0 if !is_blind && differs(call.bus)? => locals::fail(call, error::AGAIN),
        0 => match room(call.bus, address).and(begin(
            call.bus,
            queue,
            (address, expected),
            call.holds(4)?,
        ))? {
            Ending::Woken => Ok(Outcome::Again(QUEUED)),
            Ending::Spurious => Outcome::SUCCESS,
            Ending::TimedOut => {
                call.bus.state.pass_time();
                locals::fail(call, error::TIMED_OUT)
            }
        },
        // The kernel compares and enqueues in one step. The first load could have read this too.
        QUEUED if differs(call.bus)? => Err(Halt::plain(Action::Blocked)),
        ASLEEP if has_woken(call.bus, queue)? => Outcome::SUCCESS,
        _ => Ok(Outcome::Again(ASLEEP)),
    }
}
