//! Waits on condition variables and futexes.
//!
//! A wait may end spuriously, and being woken orders nothing. So every execution in which a thread
//! sleeps until it is woken has one with the same outcome in which it is merely slow: a wait can end
//! at once, and to wake is to do nothing. An address has a queue of those who wait only if
//!
//! - hangs are sought,
//! - the program counts the threads that it wakes, though a generous exploration just guesses
//!   whether it has woken one, or
//! - waits that end at once would leave rounds that write without end. Then no two in a row do,
//!   which the verdict names as an assumption.
//!
//! Samples keep to that assumption everywhere, so that no verdict depends on which method is first.

use super::invocation::{Invocation, Progress};
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::{Bus, Context, access, cell, lifetime, room};
use crate::interpreter::reductions::Reduction;
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::BlockId;
use crate::llvm::library::{Waiters, Wake};
use crate::system::Ordering::{self, Acquire, Relaxed, Release};
use crate::system::machine::{Action, Location, Word};

/// The bits of its word are the threads that wait, and its tag those that are about to.
#[derive(Clone, Copy)]
struct Queue {
    location: Location,
    /// Whether one who comes after a wake knows what the waker did, as the kernel sees to.
    is_ordered: bool,
}

impl Queue {
    fn of(call: &Invocation<'_, '_>, address: u64, waiters: Waiters) -> Option<Self> {
        let ((block, offset), epoch) = (BlockId::split(address)?, call.bus.context.epoch);
        let is_queued =
            needs_queue(call.bus, address) || epoch.restless.contains(&address) && !is_in_std(call);
        let is_queued = is_queued
            || waiters == Waiters::OfCondition && call.bus.context.world.mode.is_sampled();
        // The size only tells the two queues of an address apart.
        let size = if waiters == (Waiters::OfFutex { is_private: false }) { 4 } else { 8 };
        let location = Location { block: block.queues(), offset: cell::offset(offset, size) };
        is_queued.then_some(Self {
            location,
            is_ordered: epoch.settings.hangs || waiters != Waiters::OfCondition,
        })
    }

    fn ticket(bus: &Bus<'_>) -> Flow<u64> {
        1_u64.checked_shl(bus.state.thread.0).ok_or_else(|| Halt::give_up("too many threads wait"))
    }

    /// Gives the old set.
    fn change(
        self,
        bus: &mut Bus<'_>,
        ordering: Ordering,
        change: impl FnOnce(Word) -> Option<Word>,
    ) -> Flow<u64> {
        let ordering = if self.is_ordered { ordering } else { Relaxed };
        lifetime::flush(bus)?;
        let update = Action::Update { location: self.location, ordering, failure: Relaxed };
        let old = bus.ask(update, || Role::Ordinary)?;
        if let Some(new) = change(old).filter(|&new| self.is_ordered || new != old) {
            access::release(bus)?;
            let role = if new == old { Role::Unchanged } else { Role::Ordinary };
            bus.tell(Action::Commit(new), role);
        }
        Ok(old.bits)
    }

    /// `change` is given the thread's ticket. If it refuses, the thread could as well have come later.
    fn enter(
        self,
        call: &mut Invocation<'_, '_>,
        change: impl FnOnce(Word, u64) -> Option<Word>,
    ) -> Progress<()> {
        let (ticket, mut is_refused) = (Self::ticket(call.bus)?, false);
        call.effect(|bus| {
            self.change(bus, Acquire, |old| {
                change(old, ticket).or_else(|| {
                    is_refused = true;
                    None
                })
            })?;
            if is_refused { Err(Halt::plain(Action::Blocked)) } else { Ok(()) }
        })
    }

    /// A timed wait that nobody ends is the one that has timed out, and never entered. So it is no hang.
    fn sleep(self, call: &mut Invocation<'_, '_>, is_timed: bool) -> Progress<()> {
        let ordering = if call.bus.context.epoch.settings.hangs { Acquire } else { Relaxed };
        let (load, ticket) =
            (Action::Load { location: self.location, ordering }, Self::ticket(call.bus)?);
        call.retry(|call| {
            match call.number_step(|bus| Ok(bus.ask(load, || Role::Ordinary)?.bits & ticket))? {
                1.. if is_timed => Err(Halt::plain(Action::Blocked).into()),
                waiting => Ok(waiting == 0),
            }
        })
    }
}

fn needs_queue(bus: &Bus<'_>, address: u64) -> bool {
    let epoch = bus.context.epoch;
    epoch.settings.hangs || !bus.has(Reduction::QueuelessWaits) || epoch.counted.contains(&address)
}

fn waiting(queue: Word, ticket: u64) -> Option<Word> {
    Some(Word { bits: queue.bits | ticket, tag: queue.tag & !ticket })
}

/// Rust's standard library changes a futex before it wakes, and takes a wait that did not begin for
/// one that has ended. So the change can stand for the wake, and a wait need not read the word.
fn is_in_std(call: &Invocation<'_, '_>) -> bool {
    call.bus.context.world.program.is_rust && call.code.optimised
}

/// Whether every wait of Rust's library on this futex ends at once, whatever the word holds.
pub fn goes_unheard(bus: &Bus<'_>, word: u64) -> bool {
    let Context { world, epoch, .. } = bus.context;
    !needs_queue(bus, word) && !epoch.restless.contains(&word) && !world.mode.is_sampled()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Spurious,
    TimedOut,
    /// The thread waits for a cause.
    Caused,
}

/// Chooses how a wait on `address` ends. `value` is what a futex holds.
fn begin(
    call: &mut Invocation<'_, '_>,
    wait @ (address, _): (u64, u64),
    is_queued: bool,
    is_timed: bool,
) -> Progress<Ending> {
    const ALL: [Ending; 3] = [Ending::Caused, Ending::Spurious, Ending::TimedOut];
    let index = call.number_step(|bus| {
        bus.join_world()?;
        let (world, needs_cause) =
            (bus.context.world, bus.state.affairs.spurious_wait == Some(wait));
        world.sightings.add(Sighting::Wait);
        if needs_cause {
            world.sightings.add(Sighting::SecondSpuriousWakeUp);
        }
        // A sample could not go back on a timed wait that nobody ends.
        let is_sampled = world.mode.is_sampled();
        let allowed =
            [(is_queued || needs_cause) && !(is_sampled && is_timed), !needs_cause, is_timed];
        let ways: Vec<_> = (0..ALL.len()).filter(|&it| allowed[it]).collect();
        let index = ways[bus.choose(ways.len() as u64)? as usize];
        let is_limited = ALL[index] == Ending::Spurious
            && (is_sampled || bus.context.epoch.restless.contains(&address));
        if is_limited || needs_cause {
            bus.state.affairs_mut().spurious_wait = is_limited.then_some(wait);
        }
        bus.waits.push(address);
        Ok(index as u64)
    })?;
    Ok(ALL[index as usize])
}

pub fn on_condition<'a, 'b>(
    call: &mut Invocation<'a, 'b>,
    condition: u64,
    is_timed: bool,
    unlock: impl FnOnce(&mut Invocation<'a, 'b>) -> Progress<()>,
) -> Progress<Wake> {
    let queue = Queue::of(call, condition, Waiters::OfCondition);
    let ending = begin(call, (condition, 0), queue.is_some(), is_timed)?;
    let queue = queue.filter(|_| ending == Ending::Caused);
    queue.map_or(Ok(()), |it| it.enter(call, waiting))?;
    unlock(call)?;
    queue.map_or(Ok(()), |it| it.sleep(call, is_timed))?;
    Ok(if ending == Ending::TimedOut { Wake::TimedOut } else { Wake::Woken })
}

pub fn on_futex(
    call: &mut Invocation<'_, '_>,
    word: u64,
    waiters: Waiters,
    expected: u64,
    is_timed: bool,
) -> Progress<Wake> {
    let differs = |call: &mut Invocation<'_, '_>| {
        let differs =
            |bus: &mut Bus<'_>| Ok(Bus::word(access::load(bus, word, 4, Relaxed)?)? != expected);
        call.number_step(|bus| differs(bus).map(u64::from)).map(|it| it == 1)
    };
    let queue = Queue::of(call, word, waiters);
    if queue.is_none() && is_in_std(call) {
        room(call.bus, word)?;
        // The round around it may go, if that takes a lock by its contract. A timed wait is no hang.
        if !is_timed {
            call.bus.context.world.sightings.add(Sighting::HiddenWait);
        }
    } else if differs(call)? {
        return Ok(Wake::Changed);
    }
    match (begin(call, (word, expected), queue.is_some(), is_timed)?, queue) {
        (Ending::Spurious, _) => {}
        (Ending::TimedOut, _) => return Ok(Wake::TimedOut),
        (Ending::Caused, None) => call.retry(differs)?,
        (Ending::Caused, Some(queue)) => {
            // The kernel compares and enqueues in one step. So no wake may count a thread that has yet
            // to compare, and the first load could have read whatever the second does.
            let is_counted = call.bus.context.epoch.counted.contains(&word);
            let announce = |old: Word, ticket| Some(Word { tag: old.tag | ticket, ..old });
            queue.enter(call, if is_counted { announce } else { waiting })?;
            if differs(call)? {
                return Err(Halt::plain(Action::Blocked).into());
            } else if is_counted {
                queue.enter(call, |old, ticket| {
                    waiting(old, ticket).filter(|_| old.tag & ticket != 0)
                })?;
            }
            queue.sleep(call, is_timed)?;
        }
    }
    Ok(Wake::Woken)
}

/// Gives how many it has woken.
pub fn wake(
    call: &mut Invocation<'_, '_>,
    address: u64,
    waiters: Waiters,
    most: u64,
) -> Progress<u64> {
    let is_counted = waiters != Waiters::OfCondition && call.result().is_some();
    let context = call.bus.context;
    if call.bus.state.is_alone() {
        return Ok(0);
    } else if is_counted
        && most == 1
        && context.epoch.settings.generous
        && goes_unheard(call.bus, address)
    {
        // A set of states takes both ways, and is one again if the count is only checked.
        return call.number_step(|bus| {
            bus.approximate()?;
            Ok(bus.ask(Action::Choose(2), || Role::Time)?.bits % 2)
        });
    } else if is_counted && !context.epoch.counted.contains(&address) {
        return Err(context.world.revise(|epoch| _ = epoch.counted.insert(address)).into());
    }
    let Some(queue) = Queue::of(call, address, waiters) else { return Ok(0) };
    let count = |set: u64| u64::from(set.count_ones());
    let waiting = call.number_step(|bus| {
        queue.change(bus, Release, |old| (count(old.bits) <= most).then_some(Word::default()))
    })?;
    if count(waiting) > most {
        call.effect(|bus| {
            let left = waiting & !choose_subset(bus, waiting, most)?;
            // If the queue has changed meanwhile, the first read could have seen that.
            let is_same = queue
                .change(bus, Release, |old| (old.bits == waiting).then_some(Word::new(left)))?
                == waiting;
            if is_same { Ok(()) } else { Err(Halt::plain(Action::Blocked)) }
        })?;
    }
    Ok(count(waiting).min(most))
}

/// Any `size` members of `set`, each such subset in one way.
fn choose_subset(bus: &mut Bus<'_>, mut set: u64, size: u64) -> Flow<u64> {
    let mut chosen = 0;
    for missing in (0..size).rev() {
        for _ in 0..bus.choose(u64::from(set.count_ones()) - missing)? {
            set &= set - 1;
        }
        chosen |= 1 << set.trailing_zeros();
        set &= set - 1;
    }
    Ok(chosen)
}
