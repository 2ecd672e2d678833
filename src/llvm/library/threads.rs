//! Starting and joining threads, and running something once.

use super::glibc::{EDEADLK, INT, status};
use super::primitives::{Access, Change, Outcome, Primitives};
use super::table::Dialect;
use crate::system::Ordering::{Acquire, Release};

/// The states of a `pthread_once_t` after its first.
const RUNNING: u128 = 1;
const DONE: u128 = 2;

/// The handle is stored after the start: POSIX does not promise that the new thread sees it.
pub fn spawn<P: Primitives>(p: &mut P, dialect: Dialect) -> Outcome<P> {
    let (first, group) = match dialect {
        Dialect::Posix => (2, 0),
        Dialect::C11 => (1, 0),
        Dialect::Runtime => (0, p.constant(&p.argument(2), "a scope")?),
    };
    let mut is_detached = false;
    if dialect == Dialect::Posix && p.is_set(1)? {
        let state = p.get(&p.argument(1), 0, 4)?;
        is_detached = !p.is(INT, &state, 0)?;
    }
    let handle = p.spawn(&p.argument(first), &p.argument(first + 1), group, dialect)?;
    if is_detached {
        p.detach(&handle)?;
    }
    match dialect {
        Dialect::Runtime => Ok(handle),
        _ => p.put(&p.argument(0), 0, 8, &handle).map(|()| P::number(0)),
    }
}

pub fn join<P: Primitives>(p: &mut P, dialect: Dialect) -> Outcome<P> {
    let wants_result = if dialect == Dialect::Runtime { p.is_result_used() } else { p.is_set(1)? };
    match (p.join(&p.argument(0), dialect, wants_result)?, dialect) {
        (None, Dialect::Runtime) => Err(p.unmodelled("a thread that joins itself")),
        (None, _) => Ok(P::number(status(EDEADLK, dialect))),
        (Some(result), Dialect::Runtime) => Ok(result),
        (Some(_), _) if !wants_result => Ok(P::number(0)),
        (Some(result), _) => {
            let size = if dialect == Dialect::Posix { 8 } else { 4 };
            p.put(&p.argument(1), 0, size, &result).map(|()| P::number(0))
        }
    }
}

pub fn once<P: Primitives>(p: &mut P) -> Outcome<P> {
    let word = p.argument(0);
    let claim = Change::Exchange { expected: P::number(0), new: P::number(RUNNING) };
    let mut is_first = false;
    p.wait_until(|p| {
        let old;
        (old, is_first) = p.update(Access::word(&word, Acquire), &claim, Acquire)?;
        Ok(is_first || p.is(INT, &old, DONE)?)
    })?;
    if is_first {
        p.run_once(&p.argument(1), &word)?;
    }
    Ok(P::number(0))
}

/// What follows the function of a `pthread_once`.
pub fn finish_once<P: Primitives>(p: &mut P, word: &P::Value) -> Outcome<P, ()> {
    p.store(Access::word(word, Release), &P::number(DONE))
}
