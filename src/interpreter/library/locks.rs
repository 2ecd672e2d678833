//! Mutexes, read-write locks, barriers and semaphores. Each is a word in the object's own bytes,
//! and to wait is to read it again.

use super::invocation::{Invocation, Outcome, error};
use super::locals;
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::access::{self, Update};
use crate::interpreter::memory::{Bus, room};
use crate::interpreter::settings::Sighting;
use crate::llvm::concrete::{Attempt, Dialect, Value};
use crate::system::Ordering::{self, AcqRel, Acquire, Plain, Relaxed, Release};

/// Where glibc's initialisers put a mutex's kind.
const KIND: u64 = 16;
const RECURSIVE: u64 = 1;
const ERROR_CHECKING: u64 = 2;
const WRITER: u64 = 1 << 31;
/// Marks a read-write lock that is held for writing.
const WRITING: u64 = 1 << 63;

/// Updates the `int` at `address`, unless `change` gives `None`. Gives the old value if it did.
fn change(
    bus: &mut Bus<'_>,
    role: Role,
    (address, ordering): (u64, Ordering),
    change: impl FnOnce(u64) -> Option<u64>,
) -> Flow<Option<u64>> {
    let modify = |old| Ok(change(Bus::word(old)?).map(Value::new));
    let (old, wrote) = access::update(bus, role, Update::new(address, 4, ordering), modify)?;
    Ok(wrote.then_some(old.bits as u64))
}

/// What a call does if it finds a lock taken.
fn refused(call: &mut Invocation<'_, '_>, attempt: Attempt, dialect: Dialect) -> Flow<Outcome> {
    if attempt != Attempt::Forever {
        call.bus.context.world.sightings.add(Sighting::FailedTryLock);
    }
    match (attempt, dialect) {
        (Attempt::Forever, _) => Ok(Outcome::Again(0)),
        (Attempt::Once, Dialect::C11) => Outcome::number(1_u8),
        (Attempt::Once, _) => Outcome::number(error::BUSY),
        (Attempt::Timed, _) => timed_out(call, dialect),
    }
}

pub fn timed_out(call: &mut Invocation<'_, '_>, dialect: Dialect) -> Flow<Outcome> {
    call.bus.state.pass_time();
    Outcome::number(if dialect == Dialect::C11 { 4 } else { error::TIMED_OUT })
}

pub fn initialise(call: &mut Invocation<'_, '_>, dialect: Dialect) -> Flow<Outcome> {
    let kind = match call.word(1)? {
        flags if dialect == Dialect::C11 => flags & RECURSIVE,
        0 => 0,
        attributes => call.int_at(attributes)?,
    };
    access::store(call.bus, call.word(0)?.wrapping_add(KIND), 4, Value::new(kind), Plain)?;
    call.put(0, 4, Value::ZERO)
}

/// It matters only when a mutex is misused, so other calls do not read it.
fn kind(call: &mut Invocation<'_, '_>, mutex: u64) -> Flow<u64> {
    if room(call.bus, mutex)? < KIND + 4 { Ok(0) } else { call.int_at(mutex + KIND) }
}

/// Tells whether the mutex was free.
pub fn take(bus: &mut Bus<'_>, mutex: u64) -> Flow<bool> {
    let taken = change(bus, Role::Lock(mutex), (mutex, Acquire), |old| (old == 0).then_some(1))?;
    bus.state.held.extend(taken.map(|_| mutex));
    Ok(taken.is_some())
}

/// Tells whether the thread held the mutex.
pub fn give(bus: &mut Bus<'_>, mutex: u64) -> Flow<bool> {
    let Some(index) = bus.state.held.iter().rposition(|&it| it == mutex) else { return Ok(false) };
    bus.state.held.remove(index);
    if !bus.state.held.contains(&mutex) {
        access::store_as(bus, Role::Unlock(mutex), mutex, 4, Value::ZERO, Release)?;
    }
    Ok(true)
}

pub fn lock(call: &mut Invocation<'_, '_>, attempt: Attempt, dialect: Dialect) -> Flow<Outcome> {
    let mutex = call.word(0)?;
    if call.bus.state.held.contains(&mutex) {
        match kind(call, mutex)? {
            RECURSIVE => {
                call.bus.state.held.push(mutex);
                return Outcome::SUCCESS;
            }
            ERROR_CHECKING if attempt != Attempt::Once => return Outcome::number(error::DEADLOCK),
            _ => {}
        }
    }
    if take(call.bus, mutex)? { Outcome::SUCCESS } else { refused(call, attempt, dialect) }
}

pub fn unlock(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let mutex = call.word(0)?;
    if give(call.bus, mutex)? {
        Outcome::SUCCESS
    } else if matches!(kind(call, mutex)?, RECURSIVE | ERROR_CHECKING) {
        Outcome::number(error::NOT_PERMITTED)
    } else {
        Err(not_held())
    }
}

pub fn not_held() -> Box<Halt> {
    Halt::give_up("a thread unlocks a lock that it does not hold, which POSIX leaves undefined")
}

/// Takes a read-write lock, whose word counts its readers.
pub fn share(call: &mut Invocation<'_, '_>, attempt: Attempt, writes: bool) -> Flow<Outcome> {
    let lock = call.word(0)?;
    let enter =
        |old| if writes { (old == 0).then_some(WRITER) } else { (old < WRITER).then_some(old + 1) };
    if change(call.bus, Role::Lock(lock), (lock, Acquire), enter)?.is_none() {
        return refused(call, attempt, Dialect::Posix);
    }
    call.bus.state.held.push(if writes { lock | WRITING } else { lock });
    Outcome::SUCCESS
}

pub fn unshare(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let (lock, held) = (call.word(0)?, &call.bus.state.held);
    let index = held.iter().rposition(|it| it & !WRITING == lock).ok_or_else(not_held)?;
    if held[index] == lock {
        change(call.bus, Role::Unlock(lock), (lock, Release), |old| old.checked_sub(1))?;
    } else {
        access::store_as(call.bus, Role::Unlock(lock), lock, 4, Value::ZERO, Release)?;
    }
    call.bus.state.held.remove(index);
    Outcome::SUCCESS
}

/// A barrier has three words: the threads that have ever come, the rounds that are over, and its size.
pub fn initialise_barrier(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let (barrier, size) = (call.word(0)?, call.word(2)?);
    for (offset, value) in [(0, 0), (4, 0), (8, size)] {
        access::store(call.bus, barrier.wrapping_add(offset), 4, Value::new(value), Plain)?;
    }
    Outcome::SUCCESS
}

/// The phase is the number of rounds that must be over.
pub fn pass_barrier(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    const SERIAL_THREAD: u128 = u128::MAX;
    const OPENING: u64 = 1 << 63;
    let barrier = call.word(0)?;
    let (rounds, phase) = (barrier.wrapping_add(4), call.phase());
    match phase {
        0 => {
            let size = call.int_at(barrier.wrapping_add(8))?.max(1);
            let before = change(call.bus, Role::Ordinary, (barrier, AcqRel), |old| Some(old + 1))?;
            let come = before.unwrap_or(0) + 1;
            Ok(Outcome::Again(if come % size == 0 { OPENING } else { come / size + 1 }))
        }
        OPENING => {
            change(call.bus, Role::Ordinary, (rounds, Release), |old| Some(old + 1))?;
            Outcome::number(SERIAL_THREAD)
        }
        _ if Bus::word(access::load(call.bus, rounds, 4, Acquire)?)? >= phase => Outcome::SUCCESS,
        _ => Ok(Outcome::Again(phase)),
    }
}

pub fn take_token(call: &mut Invocation<'_, '_>, attempt: Attempt) -> Flow<Outcome> {
    let semaphore = call.word(0)?;
    match (
        change(call.bus, Role::Ordinary, (semaphore, Acquire), |old| old.checked_sub(1))?,
        attempt,
    ) {
        (Some(_), _) => Outcome::SUCCESS,
        (None, Attempt::Forever) => Ok(Outcome::Again(0)),
        (None, Attempt::Once) => locals::fail(call, error::AGAIN),
        (None, Attempt::Timed) => locals::fail(call, error::TIMED_OUT),
    }
}

pub fn give_token(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let semaphore = call.word(0)?;
    change(call.bus, Role::Ordinary, (semaphore, Release), |old| Some(old + 1))
        .and(Outcome::SUCCESS)
}

pub fn count_tokens(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let count = access::load(call.bus, call.word(0)?, 4, Relaxed)?;
    call.put(1, 4, count)
}
