//! Runs the locks of Rust's standard library by their contracts, in one action a call.
//!
//! A lock that is taken makes its caller spin, mark the word and sleep, and each way to do that is
//! another execution. The caller learns nothing of it: it returns with the lock, as it would have if
//! it had come later. So here the first attempt waits until it succeeds, and the slow path never
//! runs. The fast paths are inlined, so they are known by their frames, and all else around them,
//! such as poisoning, stays the library's. An access that is not recognised runs as it is.
//!
//! A program can tell in two ways that a thread waits for an `RwLock`, since that keeps readers out:
//! by `try_read`, and by a hang. So those locks run as they are while hangs are sought, and once
//! anything but `read`, `write` and their unlocks has been done to one.
//!
//! A `Condvar` counts its notifications only for a wait to compare. Where none does (`waits.rs`),
//! a notification just reads the count. That keeps all its races but one with a copy of the
//! `Condvar`, so a program that makes such a copy gets the real count.
//!
//! A channel with a buffer sleeps only to try again, and what it then does it could have done at a
//! first attempt, with less synchronization. So unless hangs are sought it [`polls`]. One with no
//! buffer looks again after each `park`, which may return spuriously, and then always does.

use super::{memory, waits};
use crate::interpreter::arithmetic;
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::access::{self, Update};
use crate::interpreter::memory::{Bus, Context, Observation};
use crate::interpreter::reductions::Reduction;
use crate::interpreter::settings::Sighting;
use crate::llvm::concrete::Value;
use crate::llvm::ir::{Rmw, Scalar};
use crate::llvm::library::{Access, Change, Purpose};
use crate::llvm::std_names::LockOp;
use crate::system::Ordering;
use crate::system::machine::Action;

/// The size of a futex.
const WORD: u32 = 4;
/// From here on the word of an `RwLock` admits no further reader.
const MAX_READERS: u64 = (1 << 30) - 2;

/// The word of a parker that has its token.
const NOTIFIED: u8 = 1;

/// Whether channels poll instead of sleeping. In a sample that would take long to reach a deadline.
pub fn polls(bus: &Bus<'_>) -> bool {
    let Context { world, epoch, .. } = bus.context;
    bus.has(Reduction::Contracts) && !epoch.settings.hangs && !world.mode.is_sampled()
}

/// The call that the thread's atomic access of `size` bytes belongs to, if its contract stands for it.
fn operation(bus: &Bus<'_>, size: u32) -> Flow<Option<LockOp>> {
    let (world, epoch) = (bus.context.world, bus.context.epoch);
    if size != WORD || !world.program.is_rust || !bus.has(Reduction::Contracts) {
        return Ok(None);
    }
    match world.program.lock_op(&bus.state.at) {
        Some(op) if op.is_of_rwlock() && (epoch.settings.hangs || epoch.inspects_rwlocks) => {
            Ok(None)
        }
        // Nobody waits yet.
        Some(LockOp::Inspect) if bus.state.is_alone() => Ok(None),
        Some(LockOp::Inspect) => Err(world.revise(|epoch| epoch.inspects_rwlocks = true)),
        op => Ok(op),
    }
}

/// While hangs are sought no locked round is left out: one whose wait finds that it has been
/// notified would pass for polling.
fn word<'a>(
    bus: &Bus<'_>,
    address: &'a Value,
    ordering: Ordering,
    purpose: Purpose,
) -> Access<'a, Value> {
    let purpose = if bus.context.epoch.settings.hangs { Purpose::Other } else { purpose };
    Access { address, size: WORD, ordering, purpose }
}

/// Updates the word to what `take` makes of it, once that is something. Each attempt before is an idle
/// round, which writes what it has read: a real waiter marks the word, and so races with a copy of it.
fn wait_until(
    bus: &mut Bus<'_>,
    update: Update,
    role: Role,
    take: impl Fn(&Bus<'_>, u64) -> Option<u64>,
) -> Flow<(Value, bool)> {
    loop {
        let (old, _) = access::update(bus, role.clone(), update, |bus, old| {
            Ok(Some(take(bus, Bus::word(old)?).map_or(old, Value::new)))
        })?;
        if take(bus, Bus::word(old)?).is_some() {
            return Ok((old, true));
        } else if !access::is_shared(bus, update.address, WORD.into(), "write")? {
            return Err(Halt::plain(Action::Idle { actions: 0 }));
        }
        bus.retire();
    }
}

/// An atomic load. That of a reader is only a guess, which its compare-exchange checks.
pub fn load(bus: &mut Bus<'_>, address: u64, size: u32, ordering: Ordering) -> Flow<Value> {
    match operation(bus, size)? {
        Some(LockOp::Read) => Ok(Value::ZERO),
        _ => access::load(bus, address, size, ordering),
    }
}

/// A read-modify-write that cannot fail. Gives the old value.
pub fn modify(bus: &mut Bus<'_>, update: Update, operator: Rmw, ty: Scalar) -> Flow<Value> {
    let Update { address, size, ordering, failure, operands: [value, _] } = update;
    let (old, _) = match operation(bus, size)? {
        Some(LockOp::Unlock | LockOp::Leave) => {
            let address = Value::new(address);
            let access = word(bus, &address, ordering, Purpose::Unlock);
            memory::update(bus, access, &Change::Apply(operator, value), failure)?
        }
        Some(LockOp::Notify)
            if waits::goes_unheard(bus, address) && !bus.context.epoch.copies_condvars =>
        {
            bus.context.world.observe(Observation::Notified(address));
            return access::load(bus, address, size, failure);
        }
        Some(LockOp::Park) if polls(bus) => return Ok(Value::new(NOTIFIED)),
        _ => access::update(bus, Role::Ordinary, update, |bus, old| {
            arithmetic::modify(bus, operator, ty, old, value).map(Some)
        })?,
    };
    Ok(old)
}

pub fn compare_exchange(bus: &mut Bus<'_>, update: Update, weak: bool) -> Flow<(Value, bool)> {
    let Update { address, size, ordering, failure, operands: [expected, new] } = update;
    let exclusive =
        if bus.context.epoch.settings.hangs { Role::Ordinary } else { Role::Lock(address) };
    let if_free = |word| (word == 0).then_some(new.bits as u64);
    match operation(bus, size)? {
        Some(LockOp::Park) if polls(bus) => Err(Halt::unmodelled("this toolchain's `park`")),
        _ if expected != Value::ZERO => access::compare_exchange(bus, Role::Ordinary, update, weak),
        Some(LockOp::Lock) => wait_until(bus, update, exclusive, |_, word| if_free(word)),
        Some(LockOp::Write) => wait_until(bus, update, exclusive, |bus, word| {
            if (1..=MAX_READERS).contains(&word) {
                bus.context.world.sightings.add(Sighting::HiddenWait);
            }
            if_free(word)
        }),
        Some(LockOp::TryLock) if !weak => {
            let address = Value::new(address);
            let access = word(bus, &address, ordering, Purpose::TryLock);
            memory::update(bus, access, &Change::Exchange { expected, new }, failure)
        }
        Some(LockOp::Read) if new == Value::new(1_u8) => {
            wait_until(bus, update, Role::Lock(address), |_, it| {
                (it < MAX_READERS).then_some(it + 1)
            })
        }
        _ => access::compare_exchange(bus, Role::Ordinary, update, weak),
    }
}
