//! Calls of the functions that have a meaning without a body.

use super::objects::Kind;
use super::path::{Cut, Goes, Path};
use super::value::Value;
use super::{heap, locks, memory, pure, threads};
use crate::llvm::concrete::{Arbitrary, Attempt, Dialect, Known};
use crate::llvm::ir::{Binary, Comparison, Scalar};
use crate::system::Ordering::{Plain, Relaxed};

const FUTEX: u128 = if cfg!(target_arch = "x86_64") { 202 } else { 98 };
const EINTR: u128 = 4;
const EAGAIN: u128 = 11;
const EBUSY: u128 = 16;
const ETIMEDOUT: u128 = 110;
const THRD_BUSY: u128 = 1;
const THRD_TIMEDOUT: u128 = 4;
const MINUS_ONE: Value = Value::Known(u128::MAX);

/// A call, with the types of its first argument and of its first result.
pub struct Request<'a> {
    pub name: &'a str,
    pub arguments: &'a [Value],
    pub types: [Scalar; 2],
}

/// Returns the results, or `None` if the thread has entered a function of the program.
pub fn call(path: &mut Path, known: Known, request: &Request) -> Goes<Option<Vec<Value>>> {
    let Request { name, arguments, types } = *request;
    let argument = |index: usize| arguments.get(index).unwrap_or(&Value::Undefined);
    let (a, b, c) = (argument(0), argument(1), argument(2));
    let zero = |(): ()| Value::NULL;
    let result = match known {
        Known::Pure(intrinsic) => {
            return pure::intrinsic(path, intrinsic, arguments, types).map(Some);
        }
        Known::Nothing | Known::Sleep | Known::StackSave => Value::NULL,
        Known::Print(None) => Value::Opaque("the number of characters that are printed"),
        Known::Print(Some(index)) => argument(index).clone(),
        Known::Write if matches!(a, Value::Known(1 | 2)) => c.clone(),
        Known::Lifetime => match arguments.last() {
            Some(&Value::Pointer(object, _)) => {
                let (start, size) = (Value::Pointer(object, 0), path.world.objects[object].size);
                heap::fill(path, &start, &Value::Undefined, size.into()).map(zero)?
            }
            _ => return Err(path.unusable(arguments.last().unwrap_or(a))),
        },
        Known::Assume if holds(path, a, types[0])? => Value::NULL,
        Known::Assume | Known::Exit => return Err(Cut::Done),
        Known::Assert => {
            path.mark();
            match holds(path, a, types[0])? {
                true => Value::NULL,
                false => return Err(path.violation("a failed assertion")),
            }
        }
        Known::AssertFail => return Err(path.violation("a failed assertion")),
        Known::Abort => return Err(path.violation("an abort")),
        Known::Panicking | Known::Panic => return Err(path.violation("a panic")),
        Known::Unsupported => return Err(path.out_of_reach("a part of `std` that is not modelled")),
        Known::Arbitrary(Arbitrary::Bool) => Value::Symbolic(path.any(1)?),
        Known::Arbitrary(Arbitrary::Integer) => Value::Symbolic(path.any(types[1].bits())?),
        Known::Arbitrary(Arbitrary::Natural) => Value::Symbolic(path.any(31)?),
        Known::Errno => errno(path),
        Known::Syscall if *a == Value::Known(FUTEX) => futex(path, arguments)?,

        Known::Malloc | Known::Calloc | Known::AlignedAlloc | Known::Realloc => {
            let size = heap::size(path, if let Known::Malloc = known { a } else { b })?;
            match known {
                Known::Malloc => heap::allocate(path, size, 0, Value::Undefined)?,
                Known::Realloc => heap::reallocate(path, a, size)?,
                _ => match (known, heap::size(path, a)?) {
                    (Known::Calloc, count) => {
                        heap::allocate(path, count.saturating_mul(size), 0, Value::NULL)?
                    }
                    (_, align) => heap::allocate(path, size, align, Value::Undefined)?,
                },
            }
        }
        Known::PosixMemalign => {
            let (align, size) = (heap::size(path, b)?, heap::size(path, c)?);
            let new = heap::allocate(path, size, align, Value::Undefined)?;
            memory::store(path, a, Scalar::Pointer, &new, Plain).map(zero)?
        }
        Known::Free => heap::free(path, a).map(zero)?,
        Known::Copy | Known::Fill => {
            let (len, is_copy) = (heap::size(path, c)?, matches!(known, Known::Copy));
            if is_copy { heap::copy(path, a, b, len) } else { heap::fill(path, a, b, len) }?;
            a.clone()
        }
        Known::Length { bounded } => {
            let bound = if bounded { heap::size(path, b)? } else { u128::MAX };
            Value::Known(heap::length(path, a, bound)?)
        }
        Known::CompareBytes | Known::CompareStrings { bounded: true } => {
            let len = heap::size(path, c)?;
            heap::compare(path, [a, b], len, !matches!(known, Known::CompareBytes))?
        }
        Known::CompareStrings { bounded: false } => heap::compare(path, [a, b], u128::MAX, true)?,

        Known::Spawn(Dialect::Runtime) => {
            let group = path.constant(c, "a scope")?;
            threads::spawn(path, a, b, group, 0)?
        }
        Known::Spawn(dialect) => {
            let first = if dialect == Dialect::Posix { 2 } else { 1 };
            let handle = threads::spawn(path, argument(first), argument(first + 1), 0, 1)?;
            memory::store(path, a, Scalar::Pointer, &handle, Plain).map(zero)?
        }
        Known::Join(Dialect::Runtime) => threads::join(path, a, 0, true)?,
        Known::Join(_) if *b == Value::NULL => threads::join(path, a, 1, false)?,
        Known::Join(dialect) => {
            let ty = if dialect == Dialect::Posix { Scalar::Pointer } else { Scalar::Int(32) };
            let result = threads::join(path, a, 1, true)?.whole(&mut path.world.terms, ty.bits());
            memory::store(path, b, ty, &result, Plain).map(zero)?
        }
        Known::JoinAll => {
            path.constant(a, "a scope").map(|it| threads::join_all(path, it)).map(zero)?
        }
        Known::ThreadSelf(dialect) => {
            threads::own_number(path, (dialect != Dialect::Runtime).into())?
        }
        Known::ThreadEqual => pure::compare(path, Comparison::Eq, types[0], a, b)?,
        Known::ThreadExit => return Err(threads::end(path, a)?),
        Known::Once if locks::once(path, a, b)? => return Ok(None),
        Known::Once => Value::NULL,

        Known::MutexInit(dialect) => {
            let kind = match dialect {
                Dialect::C11 => {
                    pure::binary(path, Binary::And, Scalar::Int(32), b, &Value::Known(1))?
                }
                _ if *b == Value::NULL => Value::NULL,
                _ => locks::look_at(path, b, Plain)?,
            };
            locks::initialise(path, a, &kind).map(zero)?
        }
        Known::MutexAttributeSetType => locks::reset(path, a, b).map(zero)?,
        Known::MutexAttributeInit | Known::Reset | Known::Destroy => {
            locks::reset(path, a, &Value::NULL).map(zero)?
        }
        Known::Lock(attempt, dialect) => status(locks::lock(path, a, attempt)?, attempt, dialect),
        Known::ReadLock(how) => status(locks::read_lock(path, a, how)?, how, Dialect::Posix),
        Known::WriteLock(how) => status(locks::write_lock(path, a, how)?, how, Dialect::Posix),
        Known::Unlock | Known::ReadWriteUnlock => locks::unlock(path, a).map(zero)?,
        Known::Wait(attempt, dialect) => {
            let is_woken = attempt == Attempt::Forever || path.toss()?;
            locks::wait(path, a, b)?;
            status(is_woken, attempt, dialect)
        }
        Known::Signal | Known::Broadcast => locks::look_at(path, a, Plain).map(|_| Value::NULL)?,
        Known::SemaphoreInit => locks::reset(path, a, c).map(zero)?,
        Known::SemaphorePost => locks::semaphore_post(path, a).map(zero)?,
        Known::SemaphoreWait(attempt) if locks::semaphore_wait(path, a, attempt)? => Value::NULL,
        Known::SemaphoreWait(Attempt::Timed) => failure(path, ETIMEDOUT)?,
        Known::SemaphoreWait(_) => failure(path, EAGAIN)?,
        _ => return Err(path.out_of_reach(format!("a call of `{name}`"))),
    };
    Ok(Some(vec![result]))
}

fn holds(path: &mut Path, value: &Value, ty: Scalar) -> Goes<bool> {
    let test = pure::compare(path, Comparison::Ne, ty, value, &Value::NULL)?;
    let test = path.integer(&test, 1)?;
    path.choose(test)
}

fn status(succeeded: bool, attempt: Attempt, dialect: Dialect) -> Value {
    Value::Known(match (attempt, dialect) {
        _ if succeeded => 0,
        (Attempt::Timed, Dialect::C11) => THRD_TIMEDOUT,
        (Attempt::Timed, _) => ETIMEDOUT,
        (_, Dialect::C11) => THRD_BUSY,
        _ => EBUSY,
    })
}

fn errno(path: &mut Path) -> Value {
    Value::Pointer(path.world.objects.hidden(Kind::Errno, 4), 0)
}

fn failure(path: &mut Path, code: u128) -> Goes<Value> {
    let errno = errno(path);
    memory::store(path, &errno, Scalar::Int(32), &Value::Known(code), Plain)?;
    Ok(MINUS_ONE)
}

/// A wait may end at any time and orders nothing, so neither it nor a wake has any effect.
fn futex(path: &mut Path, arguments: &[Value]) -> Goes<Value> {
    const WAIT: u128 = 0;
    const WAKE: u128 = 1;
    const WAIT_BITSET: u128 = 9;
    let [_, word, operation, value, rest @ ..] = arguments else {
        return Err(path.out_of_reach("a call of `futex` with too few arguments"));
    };
    path.defined(value)?;
    match path.constant(operation, "an operation on a futex")? & 0x7f {
        WAIT | WAIT_BITSET => {
            locks::look_at(path, word, Relaxed)?;
            let may_time_out = rest.first().is_some_and(|timeout| *timeout != Value::NULL);
            for code in [EAGAIN, EINTR].into_iter().chain(may_time_out.then_some(ETIMEDOUT)) {
                if path.toss()? {
                    return failure(path, code);
                }
            }
            Ok(Value::NULL)
        }
        WAKE if *value == Value::Known(1) => Ok(Value::Symbolic(path.any(1)?)),
        WAKE => Ok(Value::Symbolic(path.any(31)?)),
        _ => Err(path.out_of_reach("this operation on a futex")),
    }
}
