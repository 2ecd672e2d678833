//! The calls of the C library that have a meaning, each defined once.
//!
//! A definition is ordinary code over the [`Primitives`] that both the interpreter and the
//! specialiser provide. To add a call, give it a variant of [`Known`] and its name in `table.rs`,
//! a line in [`call`], and a use in `properties/interpreter/native.rs`, which holds it to the real one.

mod atomics;
mod barriers;
mod glibc;
mod heap;
mod locks;
mod output;
mod primitives;
mod strings;
mod table;
mod threads;
mod time;
mod waits;

pub use primitives::{
    Access, Cause, Change, Clock, Exit, Hold, Outcome, Primitives, Purpose, Span, Waiters, Wake,
};
pub use table::{Arbitrary, Dialect, Known, is_inert_assembly};
pub use threads::finish_once;
pub use time::SECOND;

use crate::llvm::ir::{Comparison, Scalar};

/// The fewest with which a program takes its parallel paths. Rust's runtime gives the same.
const PROCESSORS: u128 = 2;

/// Runs a call, and gives its result.
pub fn call<P: Primitives>(p: &mut P, known: Known) -> Outcome<P> {
    let [a, b, c] = [0, 1, 2].map(|index| p.argument(index));
    let zero = |(): ()| P::number(0);
    match known {
        Known::Pure(_)
        | Known::Lifetime
        | Known::StackSave
        | Known::StackRestore
        | Known::VaStart
        | Known::VaCopy
        | Known::AtExit
        | Known::AtThreadExit
        | Known::KeyCreate
        | Known::KeyDelete
        | Known::KeyGet
        | Known::KeySet => p.own_call(known),
        Known::Nothing => Ok(P::number(0)),

        Known::Assume if p.is_set(0)? => Ok(P::number(0)),
        Known::Assume => Err(p.block()),
        Known::Assert if p.is_set(0)? => Ok(P::number(0)),
        Known::Assert => Err(p.fail(Cause::Assertion(None))),
        Known::AssertFail => Err(p.fail(Cause::Assertion(Some(a)))),
        Known::Abort => Err(p.fail(Cause::Abort)),
        Known::Panicking => p.expect_panic().map(zero),
        Known::Panic => Err(p.fail(Cause::Panic([a, b]))),
        Known::Unsupported => Err(p.fail(Cause::Unsupported([a, b]))),
        Known::ForbidHangs => p.forbid_hangs().map(zero),
        Known::Exit => Err(p.exit(Exit::Process)),
        Known::ImmediateExit => Err(p.exit(Exit::Immediate)),
        Known::Arbitrary(range) => p.arbitrary(range),
        Known::Errno => p.errno(),
        Known::Entropy => entropy(p, 0),
        Known::Configuration => match p.constant(&a, "the name for `sysconf`")? {
            glibc::SC_PAGESIZE => Ok(P::number(glibc::PAGE_SIZE)),
            glibc::SC_NPROCESSORS_CONF | glibc::SC_NPROCESSORS_ONLN => Ok(P::number(PROCESSORS)),
            name => Err(p.unmodelled(&format!("`sysconf({name})`"))),
        },
        Known::Syscall => match p.constant(&a, "the number of a system call")? {
            glibc::SYS_FUTEX => waits::futex(p),
            glibc::SYS_GETRANDOM => entropy(p, 1),
            number => Err(p.unmodelled(&format!("the system call {number}"))),
        },

        Known::Print(format) => output::print(p, format),
        Known::PutString { ends_line } => output::put_string(p, ends_line),
        Known::PutCharacter => output::put_character(p),
        Known::PrintError => output::print_error(p),
        Known::WriteItems => output::write_items(p),
        Known::Write => output::write(p),

        Known::Sleep { unit } => time::sleep(p, unit),
        Known::SleepFor => time::sleep_for(p),
        Known::SleepOnClock => time::sleep_on_clock(p),
        Known::ClockTime => time::clock_time(p),
        Known::TimeOfDay => time::time_of_day(p),
        Known::Seconds => time::seconds(p),
        Known::UtcTime => time::utc_time(p),

        Known::Malloc => heap::allocate(p),
        Known::Calloc => heap::allocate_zeroed(p),
        Known::AlignedAlloc => heap::allocate_aligned(p),
        Known::PosixMemalign => heap::allocate_into(p),
        Known::Realloc => heap::reallocate(p),
        Known::Free => p.free(&a).map(zero),
        Known::Copy => p.size(2).and_then(|length| p.copy(&a, &b, length)).map(|()| a),
        Known::Fill => p.size(2).and_then(|length| p.fill(&a, &b, length)).map(|()| a),

        Known::CompareBytes => strings::compare_bytes(p),
        Known::CompareStrings { bounded } => strings::compare(p, bounded),
        Known::FindByte => p.size(2).and_then(|bound| strings::find(p, Some(bound))),
        Known::FindCharacter => strings::find(p, None),
        Known::FindLastCharacter => strings::find_last(p),
        Known::Length { bounded } => {
            let bound = if bounded { p.size(1)? } else { u64::MAX };
            strings::length(p, &a, bound).map(P::number)
        }
        Known::CopyString { bounded } => strings::copy(p, bounded),
        Known::AppendString => strings::append(p),
        Known::DuplicateString => strings::duplicate(p),
        Known::ParseInteger => strings::parse_integer(p),

        Known::AtomicLoad(size) => atomics::load(p, size),
        Known::AtomicStore(size) => atomics::store(p, size),
        Known::AtomicModify(operator, size) => atomics::modify(p, operator, size),
        Known::AtomicCompareExchange(size) => atomics::compare_exchange(p, size),

        Known::Spawn(dialect) => threads::spawn(p, dialect),
        Known::Join(dialect) => threads::join(p, dialect),
        Known::JoinAll => p.constant(&a, "a scope").and_then(|it| p.join_all(it)).map(zero),
        Known::Detach => p.detach(&a).map(zero),
        Known::ThreadSelf(dialect) => p.own_handle(dialect),
        Known::ThreadEqual => {
            p.holds(Comparison::Eq, Scalar::Int(64), &a, &b).map(|it| P::number(it.into()))
        }
        Known::ThreadExit => Err(p.exit(Exit::Thread(a))),
        Known::Once => threads::once(p),

        Known::MutexInit(dialect) => locks::initialise_mutex(p, dialect),
        Known::MutexAttributeSetType => locks::set_kind(p),
        Known::MutexDestroy => locks::destroy_mutex(p),
        Known::Lock(attempt, dialect) => locks::lock(p, attempt, dialect),
        Known::Unlock => locks::unlock(p),
        Known::SpinLock(attempt) => locks::spin_lock(p, attempt),
        Known::ReadLock(attempt) => locks::read_or_write_lock(p, attempt, Hold::Reading),
        Known::WriteLock(attempt) => locks::read_or_write_lock(p, attempt, Hold::Writing),
        Known::ReadWriteUnlock => {
            locks::require_alive(p).and_then(|()| locks::release(p, &a)).map(zero)
        }
        Known::SpinUnlock => locks::release(p, &a).map(zero),
        Known::Reset => p.put_int(&a, &P::number(0)).map(zero),
        Known::Destroy => p.put_int(&a, &P::undefined()).map(zero),

        Known::ReadWriteInit => {
            p.put(&a, glibc::RWLOCK_FLAGS, 4, &P::number(0))?;
            locks::initialise_count(p, &P::number(0))
        }
        Known::DestroyCount => locks::destroy_count(p),
        Known::ConditionInit => waits::initialise_condition(p),
        Known::SetAttribute => p.put_int(&a, &b).map(zero),
        Known::Wait(attempt, dialect) => waits::wait(p, attempt, dialect),
        Known::Signal => waits::signal(p, 1),
        Known::Broadcast => waits::signal(p, u64::MAX),
        Known::SemaphoreInit => locks::initialise_count(p, &c),
        Known::SemaphoreWait(attempt) => waits::take_token(p, attempt),
        Known::SemaphorePost => waits::give_token(p),
        Known::SemaphoreValue => waits::count_tokens(p),
        Known::BarrierInit => barriers::initialise(p),
        Known::BarrierWait => barriers::wait(p),
        Known::BarrierDestroy => barriers::destroy(p),
    }
}

/// `getrandom`. The buffer is the argument at `index`, and its length follows.
fn entropy<P: Primitives>(p: &mut P, index: usize) -> Outcome<P> {
    let length = p.size(index + 1)?;
    p.assume_zero_entropy()?;
    p.fill(&p.argument(index), &P::number(0), length)?;
    Ok(p.argument(index + 1))
}
