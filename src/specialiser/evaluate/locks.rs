//! The locks of pthreads and `<threads.h>`, each as one word at its start.
//!
//! A wait on a condition variable may wake spuriously, so it only lets go of the mutex and takes it
//! again. A thread that waits for a lock has simply not moved yet.

use super::path::{Cut, Goes, Path};
use super::shared::Change;
use super::state::Hold;
use super::value::{Object, Value};
use super::{control, memory, pure};
use crate::llvm::concrete::Attempt;
use crate::llvm::ir::{Comparison, Rmw, Scalar};
use crate::system::Ordering::{self, Acquire, Plain, Relaxed, Release};

const WORD: Scalar = Scalar::Int(32);
/// A read-write lock counts its readers, so its writer leaves a negative number.
const WRITING: u128 = u32::MAX as u128;
const ONCE_DONE: u128 = 2;
/// Where glibc's initialisers put a mutex's kind.
const KIND: Value = Value::Known(16);
const RECURSIVE: Value = Value::Known(1);

fn place(path: &mut Path, lock: &Value) -> Goes<(Object, i64)> {
    match *lock {
        Value::Pointer(object, offset) => Ok((object, offset)),
        _ => Err(path.unusable(lock)),
    }
}

/// Where the thread's last hold on `lock` is noted, if it has one.
fn held(path: &mut Path, lock: &Value) -> Goes<Option<usize>> {
    let place = place(path, lock)?;
    Ok(path.state.situation.locks.iter().rposition(|it| (it.0, it.1) == place))
}

fn hold(path: &mut Path, lock: &Value, how: Hold) -> Goes<()> {
    let (object, offset) = place(path, lock)?;
    path.state.situation.locks.push((object, offset, how));
    path.state.situation.locks.sort_unstable();
    Ok(())
}

/// Tells whether the word has changed. One that need not wait for ever may give up at any time.
fn attempt(path: &mut Path, word: &Value, change: &Change, attempt: Attempt) -> Goes<bool> {
    let (_, succeeded) = memory::update(path, word, WORD, change, [Acquire, Relaxed])?;
    match path.choose(succeeded)? {
        false if attempt == Attempt::Forever => Err(Cut::Done),
        succeeded => Ok(succeeded),
    }
}

fn taking(mark: u128) -> Change {
    Change::Exchange { expected: Value::NULL, new: Value::Known(mark) }
}

fn take(path: &mut Path, lock: &Value, change: &Change, how: (Hold, Attempt)) -> Goes<bool> {
    if let Some(index) = held(path, lock)?
        && (how.0, path.state.situation.locks[index].2) != (Hold::Reading, Hold::Reading)
    {
        return Err(path.out_of_reach("a lock that its holder takes again"));
    }
    let succeeded = attempt(path, lock, change, how.1)?;
    if succeeded {
        hold(path, lock, how.0)?;
    }
    Ok(succeeded)
}

pub fn lock(path: &mut Path, mutex: &Value, attempt: Attempt) -> Goes<bool> {
    if held(path, mutex)?.is_some() {
        let kind = pure::index(path, mutex, &KIND, Scalar::Pointer, 1)?;
        if look_at(path, &kind, Plain)? == RECURSIVE {
            return hold(path, mutex, Hold::Again).map(|()| true);
        }
    }
    take(path, mutex, &taking(1), (Hold::Alone, attempt))
}

pub fn write_lock(path: &mut Path, lock: &Value, attempt: Attempt) -> Goes<bool> {
    take(path, lock, &taking(WRITING), (Hold::Alone, attempt))
}

pub fn read_lock(path: &mut Path, lock: &Value, attempt: Attempt) -> Goes<bool> {
    take(path, lock, &Change::Count { when: Comparison::Sge, step: 1 }, (Hold::Reading, attempt))
}

pub fn unlock(path: &mut Path, lock: &Value) -> Goes<()> {
    let Some(index) = held(path, lock)? else {
        return Err(path.out_of_reach("an unlock by a thread that does not hold the lock"));
    };
    match path.state.situation.locks[index].2 {
        Hold::Again => {}
        Hold::Reading => add(path, lock, Rmw::Sub, Release)?,
        _ => memory::store(path, lock, WORD, &Value::NULL, Release)?,
    }
    path.state.situation.locks.remove(index);
    Ok(())
}

fn add(path: &mut Path, word: &Value, operator: Rmw, ordering: Ordering) -> Goes<()> {
    let change = Change::Apply(operator, Value::Known(1));
    memory::update(path, word, WORD, &change, [ordering, Relaxed]).map(drop)
}

pub fn reset(path: &mut Path, word: &Value, value: &Value) -> Goes<()> {
    let value = value.whole(&mut path.world.terms, WORD.bits());
    memory::store(path, word, WORD, &value, Plain)
}

pub fn initialise(path: &mut Path, mutex: &Value, kind: &Value) -> Goes<()> {
    let place = pure::index(path, mutex, &KIND, Scalar::Pointer, 1)?;
    reset(path, &place, kind)?;
    reset(path, mutex, &Value::NULL)
}

/// Reads a word that must have been initialised.
pub fn look_at(path: &mut Path, word: &Value, ordering: Ordering) -> Goes<Value> {
    let value = memory::load(path, word, WORD, ordering)?;
    path.defined(&value)?;
    Ok(value)
}

pub fn wait(path: &mut Path, condition: &Value, mutex: &Value) -> Goes<()> {
    if held(path, mutex)?.is_none_or(|index| path.state.situation.locks[index].2 != Hold::Alone) {
        return Err(path.out_of_reach("a wait by a thread that does not hold the mutex just once"));
    }
    look_at(path, condition, Plain)?;
    // Before there are other threads nothing can come between the two.
    if path.state.situation.is_concurrent {
        memory::store(path, mutex, WORD, &Value::NULL, Release)?;
        attempt(path, mutex, &taking(1), Attempt::Forever)?;
    }
    Ok(())
}

pub fn semaphore_wait(path: &mut Path, semaphore: &Value, how: Attempt) -> Goes<bool> {
    attempt(path, semaphore, &Change::Count { when: Comparison::Ne, step: -1 }, how)
}

pub fn semaphore_post(path: &mut Path, semaphore: &Value) -> Goes<()> {
    add(path, semaphore, Rmw::Add, Release)
}

/// Tells whether the thread has entered `function`.
pub fn once(path: &mut Path, word: &Value, function: &Value) -> Goes<bool> {
    let callee = control::definition(path, function)?;
    let (old, succeeded) = memory::update(path, word, WORD, &taking(1), [Acquire; 2])?;
    if !path.choose(succeeded)? {
        let old = path.integer(&old, WORD.bits())?;
        return if path.is(old, ONCE_DONE)? { Ok(false) } else { Err(Cut::Done) };
    }
    hold(path, word, Hold::Once(path.state.frames.len()))?;
    control::call(path, callee, &[], Vec::new())?;
    Ok(true)
}

/// After a return: tells whether it was from the function of a `pthread_once`, which is now done.
pub fn finish_once(path: &mut Path) -> Goes<bool> {
    let (hold, locks) = (Hold::Once(path.state.frames.len()), &mut path.state.situation.locks);
    let Some(index) = locks.iter().position(|it| it.2 == hold) else { return Ok(false) };
    let (object, offset, _) = locks.remove(index);
    memory::store(path, &Value::Pointer(object, offset), WORD, &Value::Known(ONCE_DONE), Release)?;
    Ok(true)
}
