//! Mutexes, spin locks and read-write locks. Each is an `int` at the start of the object: 0 if it
//! is free, -1 if a writer has it, and otherwise the number of its holders. A lock that is
//! destroyed holds nothing, so that to use it is a violation.

use super::glibc::{
    EBUSY, EDEADLK, EINVAL, EPERM, ERROR_CHECKING, ETIMEDOUT, INT, MUTEX_KIND, RECURSIVE,
    RWLOCK_FLAGS, status,
};
use super::primitives::{Access, Change, Clock, Hold, Outcome, Primitives, Purpose};
use super::table::{Attempt, Dialect};
use super::time;
use crate::llvm::ir::{Binary, Comparison, Rmw};
use crate::system::Ordering::{Acquire, Relaxed, Release};

/// A read-write lock or a semaphore is destroyed in its second `int`, as a proof cannot follow a word
/// that is either any count or nothing.
const ALIVE: u64 = 4;

pub fn initialise_count<P: Primitives>(p: &mut P, count: &P::Value) -> Outcome<P> {
    p.put(&p.argument(0), ALIVE, 4, &P::number(0))?;
    p.put_int(&p.argument(0), count).map(|()| P::number(0))
}

/// It writes the count too, so as to race with whoever still uses that.
pub fn destroy_count<P: Primitives>(p: &mut P) -> Outcome<P> {
    p.put_int(&p.argument(0), &P::number(0))?;
    p.put(&p.argument(0), ALIVE, 4, &P::undefined()).map(|()| P::number(0))
}

pub fn require_alive<P: Primitives>(p: &mut P) -> Outcome<P, ()> {
    let mark = p.get(&p.argument(0), ALIVE, 4)?;
    p.require_defined(&mark)
}

/// Tells whether the thread has got the lock.
fn try_take<P: Primitives>(
    p: &mut P,
    lock: &P::Value,
    hold: Hold,
    purpose: Purpose,
) -> Outcome<P, bool> {
    let change = match hold {
        Hold::Reading => Change::Count { when: Comparison::Sge, step: 1 },
        Hold::Writing => Change::Exchange { expected: P::number(0), new: P::number(INT.mask()) },
        _ => Change::Exchange { expected: P::number(0), new: P::number(1) },
    };
    let (_, is_taken) =
        p.update(Access { purpose, ..Access::word(lock, Acquire) }, &change, Relaxed)?;
    if is_taken {
        p.set_hold(lock, Some(hold))?;
    }
    Ok(is_taken)
}

pub fn take<P: Primitives>(p: &mut P, lock: &P::Value, hold: Hold) -> Outcome<P, ()> {
    p.wait_until(|p| try_take(p, lock, hold, Purpose::Lock))
}

/// Takes the lock that is the first argument, or gives the error. A deadline is the second.
fn attempt<P: Primitives>(p: &mut P, attempt: Attempt, hold: Hold) -> Outcome<P, u128> {
    let lock = p.argument(0);
    Ok(match attempt {
        Attempt::Forever => take(p, &lock, hold).map(|()| 0)?,
        _ if try_take(p, &lock, hold, Purpose::TryLock)? => 0,
        Attempt::Once => EBUSY,
        // To wait and then get the lock is to have come later.
        Attempt::Timed => match time::span(p, &p.argument(1), Some(Clock::Real))? {
            Some(deadline) => p.time_out(&deadline).map(|()| ETIMEDOUT)?,
            None => EINVAL,
        },
    })
}

/// Gives up the thread's latest hold on any kind of lock.
pub fn release<P: Primitives>(p: &mut P, lock: &P::Value) -> Outcome<P, ()> {
    let access = Access { purpose: Purpose::Unlock, ..Access::word(lock, Release) };
    match p.hold(lock)? {
        None => return Err(p.unmodelled("the unlock of a lock that the thread does not hold")),
        Some(Hold::Again) => {}
        Some(Hold::Exclusive | Hold::Writing) => p.store(access, &P::number(0))?,
        Some(Hold::Reading) => {
            _ = p.update(access, &Change::Apply(Rmw::Sub, P::number(1)), Relaxed)?
        }
    }
    p.set_hold(lock, None)
}

pub fn initialise_mutex<P: Primitives>(p: &mut P, dialect: Dialect) -> Outcome<P> {
    let (mutex, second) = (p.argument(0), p.argument(1));
    let kind = match dialect {
        Dialect::C11 => p.binary(Binary::And, INT, &second, &P::number(RECURSIVE))?,
        _ if p.is_set(1)? => p.get(&second, 0, 4)?,
        _ => P::number(0),
    };
    p.require_defined(&kind)?;
    p.put(&mutex, MUTEX_KIND, 4, &kind)?;
    p.put_int(&mutex, &P::number(0))?;
    Ok(P::number(0))
}

/// `pthread_mutexattr_settype`. The last kind is glibc's adaptive one, which acts as a plain one.
pub fn set_kind<P: Primitives>(p: &mut P) -> Outcome<P> {
    let kind = p.argument(1);
    if p.holds(Comparison::Ugt, INT, &kind, &P::number(3))? {
        return Ok(P::number(EINVAL));
    }
    p.put_int(&p.argument(0), &kind).map(|()| P::number(0))
}

/// glibc refuses while the mutex is locked.
pub fn destroy_mutex<P: Primitives>(p: &mut P) -> Outcome<P> {
    let mutex = p.argument(0);
    let word = p.get(&mutex, 0, 4)?;
    if !p.is(INT, &word, 0)? {
        return Ok(P::number(EBUSY));
    }
    p.put_int(&mutex, &P::undefined()).map(|()| P::number(0))
}

/// It matters only to a thread that holds the mutex or should, so no other reads it.
fn has_kind<P: Primitives>(p: &mut P, mutex: &P::Value, kind: u128) -> Outcome<P, bool> {
    let found = p.get(mutex, MUTEX_KIND, 4)?;
    p.is(INT, &found, kind)
}

pub fn lock<P: Primitives>(p: &mut P, how: Attempt, dialect: Dialect) -> Outcome<P> {
    let mutex = p.argument(0);
    let is_held = p.hold(&mutex)?.is_some();
    let error = if is_held && has_kind(p, &mutex, RECURSIVE)? {
        p.set_hold(&mutex, Some(Hold::Again)).map(|()| 0)?
    } else if is_held && how != Attempt::Once && has_kind(p, &mutex, ERROR_CHECKING)? {
        EDEADLK
    } else {
        attempt(p, how, Hold::Exclusive)?
    };
    Ok(P::number(status(error, dialect)))
}

pub fn unlock<P: Primitives>(p: &mut P) -> Outcome<P> {
    let mutex = p.argument(0);
    if p.hold(&mutex)?.is_none()
        && (has_kind(p, &mutex, RECURSIVE)? || has_kind(p, &mutex, ERROR_CHECKING)?)
    {
        return Ok(P::number(EPERM));
    }
    release(p, &mutex).map(|()| P::number(0))
}

pub fn spin_lock<P: Primitives>(p: &mut P, how: Attempt) -> Outcome<P> {
    attempt(p, how, Hold::Exclusive).map(P::number)
}

/// Neither readers nor writers are preferred. glibc tells a writer that it would wait for itself.
pub fn read_or_write_lock<P: Primitives>(p: &mut P, how: Attempt, hold: Hold) -> Outcome<P> {
    require_alive(p)?;
    let flags = p.get(&p.argument(0), RWLOCK_FLAGS, 4)?;
    if !p.is(INT, &flags, 0)? {
        return Err(p.unmodelled("a read-write lock that prefers writers"));
    }
    if how != Attempt::Once && p.hold(&p.argument(0))? == Some(Hold::Writing) {
        return Ok(P::number(EDEADLK));
    }
    attempt(p, how, hold).map(P::number)
}
