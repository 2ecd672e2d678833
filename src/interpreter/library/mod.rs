//! The models of library calls.

mod atomics;
mod heap;
mod invocation;
mod locals;
mod locks;
mod process;
mod strings;
mod threads;
mod waits;

pub use invocation::{Invocation, Outcome, function};
pub use locals::{destructor, thread_local};

use super::event::{Flow, Halt};
use super::memory::life;
use super::state::count;
use crate::llvm::concrete::{Known, Value};
use crate::llvm::ir::Scalar;
use crate::system::machine::Action;

/// Runs one phase of a call.
pub fn invoke(known: Known, call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let ty = call.call.arguments.first().map_or(Scalar::Pointer, |first| first.ty);
    let into = call.result().unwrap_or(ty);
    if let Some(&blurred) = call.arguments.iter().find(|&&it| count::is_blurred(it)) {
        let Known::Pure(intrinsic) = known else { return Err(Halt::undefined(blurred)) };
        let results = count::intrinsic(intrinsic, call.arguments, ty, into);
        return results.map(Outcome::Pair).ok_or_else(|| Halt::undefined(blurred));
    }
    match known {
        Known::Pure(intrinsic) => {
            let results = intrinsic.evaluate(call.arguments, ty, into);
            results.map(Outcome::Pair).ok_or_else(|| Halt::unmodelled("this kind of float"))
        }
        Known::Nothing | Known::Panicking => Outcome::SUCCESS,
        Known::Sleep => {
            call.bus.state.pass_time();
            Outcome::SUCCESS
        }
        Known::Print(Some(index)) => Ok(Outcome::Return(call.value(index))),
        Known::Print(None) if call.result().is_none() => Outcome::SUCCESS,
        Known::Print(None) => Err(Halt::unmodelled("the number of characters that are printed")),
        Known::Write if matches!(call.word(0)?, 1 | 2) => Ok(Outcome::Return(call.value(2))),
        Known::Write => Err(Halt::unmodelled("`write` to a file")),
        Known::Lifetime => heap::forget(call),
        Known::StackSave => Outcome::number(call.bus.state.stack.len() as u64),
        Known::StackRestore => {
            let height = (call.word(0)? as usize).max(call.bus.state.base);
            life::unwind(call.bus, height).and(Outcome::SUCCESS)
        }
        Known::VaStart => process::start_arguments(call),
        Known::VaCopy => heap::copy(call, 24),

        Known::Assume if call.holds(0)? => Outcome::SUCCESS,
        Known::Assume => Err(Halt::plain(Action::Blocked)),
        Known::Assert if call.holds(0)? => Outcome::SUCCESS,
        Known::Assert => Err(Halt::failure("assertion failed")),
        Known::AssertFail => {
            Err(Halt::failure(format!("assertion failed: {}", strings::text(call, 0)?)))
        }
        Known::Abort => Err(Halt::failure("the program aborts")),
        Known::Panic => Err(Halt::failure(strings::counted_text(call)?)),
        Known::Unsupported => Err(Halt::give_up(strings::counted_text(call)?)),
        Known::Exit => process::exit(call),
        Known::AtExit => process::at_exit(call),
        Known::Arbitrary(range) => process::arbitrary(call, range),
        Known::Errno => Outcome::number(locals::errno(call.bus)?),
        Known::Clock(index) => process::clock(call, index),
        Known::Entropy => process::entropy(call, 0),
        Known::Syscall => process::syscall(call),

        Known::Malloc => heap::allocate(call, call.word(0)?, Value::UNDEFINED),
        Known::Calloc => {
            heap::allocate(call, call.word(0)?.saturating_mul(call.word(1)?), Value::ZERO)
        }
        Known::AlignedAlloc => heap::allocate(call, call.word(1)?, Value::UNDEFINED),
        Known::PosixMemalign => heap::allocate_into(call),
        Known::Realloc => heap::reallocate(call),
        Known::Free => heap::free(call),
        Known::Copy => heap::copy(call, call.word(2)?),
        Known::Fill => heap::fill(call),
        Known::CompareBytes => strings::compare(call, call.word(2)?, false),
        Known::CompareStrings { bounded } => strings::compare(call, call.bound(bounded, 2)?, true),
        Known::FindByte => strings::find(call, call.word(2)?, false),
        Known::FindCharacter => strings::find(call, u64::MAX, true),
        Known::Length { bounded } => strings::length(call, call.bound(bounded, 1)?),
        Known::CopyString { bounded } => strings::copy(call, bounded),
        Known::AppendString => strings::append(call),
        Known::DuplicateString => strings::duplicate(call),
        Known::ParseInteger => strings::parse_integer(call),

        Known::AtomicLoad(size) => atomics::load(call, size),
        Known::AtomicStore(size) => atomics::store(call, size),
        Known::AtomicModify(operator, size) => atomics::modify(call, operator, size),
        Known::AtomicCompareExchange(size) => atomics::compare_exchange(call, size),

        Known::Spawn(dialect) => threads::spawn(call, dialect),
        Known::Join(dialect) => threads::join(call, dialect),
        Known::JoinAll => threads::join_all(call),
        Known::ThreadSelf(dialect) => threads::identify(call, dialect),
        Known::ThreadEqual => Outcome::number(call.word(0)? == call.word(1)?),
        Known::ThreadExit => Ok(Outcome::Exit(call.value(0))),
        Known::Once => threads::once(call),
        Known::KeyCreate => locals::create_key(call),
        Known::KeyGet => locals::get(call),
        Known::KeySet => locals::set(call),
        Known::AtThreadExit => locals::at_exit(call),

        Known::MutexInit(dialect) => locks::initialise(call, dialect),
        Known::MutexAttributeInit | Known::Reset => call.put(0, 4, Value::ZERO),
        Known::MutexAttributeSetType => call.put(0, 4, call.value(1)),
        Known::Destroy => call.put(0, 4, Value::ZERO),
        Known::Lock(attempt, dialect) => locks::lock(call, attempt, dialect),
        Known::Unlock => locks::unlock(call),
        Known::ReadLock(attempt) => locks::share(call, attempt, false),
        Known::WriteLock(attempt) => locks::share(call, attempt, true),
        Known::ReadWriteUnlock => locks::unshare(call),
        Known::Wait(attempt, dialect) => waits::wait(call, attempt, dialect),
        Known::Signal => waits::signal(call, 1),
        Known::Broadcast => waits::signal(call, u64::MAX),
        Known::BarrierInit => locks::initialise_barrier(call),
        Known::BarrierWait => locks::pass_barrier(call),
        Known::SemaphoreInit => call.put(0, 4, call.value(2)),
        Known::SemaphoreWait(attempt) => locks::take_token(call, attempt),
        Known::SemaphorePost => locks::give_token(call),
        Known::SemaphoreValue => locks::count_tokens(call),
    }
}
