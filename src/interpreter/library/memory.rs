//! What the library's calls do to memory, beyond a load.

use super::invocation::{Invocation, Progress};
use crate::interpreter::arithmetic;
use crate::interpreter::code::Code;
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::access::{self, Update};
use crate::interpreter::memory::{Bus, Observation, lifetime, lock_class, room};
use crate::interpreter::state::{BlockId, Bytes, Kind};
use crate::llvm::concrete::{self, Value};
use crate::llvm::ir::{Binary, Scalar};
use crate::llvm::library::{Access, Change, Purpose};
use crate::system::Ordering;

/// The bytes of shared memory in one step, all of whose loads the thread must remember at once.
const CHUNK: u64 = 128;
/// The longest message that is shown.
const MAX_TEXT: u64 = 4096;
/// The size of x86-64's `va_list`.
pub const VA_LIST: u64 = 24;

fn role(purpose: Purpose, address: u64) -> Role {
    match purpose {
        Purpose::Other => Role::Ordinary,
        Purpose::Lock | Purpose::TryLock => Role::Lock(address),
        Purpose::Unlock => Role::Unlock(address),
    }
}

pub fn store(bus: &mut Bus<'_>, access: Access<'_, Value>, value: Value) -> Flow<()> {
    let address = Bus::word(*access.address)?;
    access::store_as(
        bus,
        role(access.purpose, address),
        address,
        access.size,
        value,
        access.ordering,
    )
}

pub fn update(
    bus: &mut Bus<'_>,
    access: Access<'_, Value>,
    change: &Change<Value>,
    failure: Ordering,
) -> Flow<(Value, bool)> {
    let Access { size, ordering, purpose, .. } = access;
    let (address, ty) = (Bus::word(*access.address)?, Scalar::Int(8 * size as u8));
    let (role, class, context) = (role(purpose, address), lock_class(address), bus.context);
    // It may fail for a round that `thread/idle.rs` has left out.
    let is_polled = purpose == Purpose::TryLock && context.epoch.contended >> class & 1 == 1;
    if is_polled && context.epoch.settings.generous && bus.choose(2)? == 1 {
        return bus.approximate().map(|()| (Value::ZERO, false));
    }
    let update = |operands| Update { address, size, ordering, failure, operands };
    let (old, has_written) = match *change {
        Change::Apply(operator, value) => {
            access::update(bus, role, update([value; 2]), |bus, old| {
                arithmetic::modify(bus, operator, ty, old, value).map(Some)
            })
        }
        Change::Exchange { expected, new } => {
            access::compare_exchange(bus, role, update([expected, new]), false)
        }
        Change::Count { when, step } => {
            let step = Value::fitted(ty, i128::from(step).cast_unsigned(), 0);
            access::update(bus, role, update([step; 2]), |_, old| {
                let holds =
                    Bus::word(concrete::compare(when, ty, Halt::if_abstract(old)?, Value::ZERO))?;
                Ok(concrete::binary(Binary::Add, ty, old, step).filter(|_| holds == 1))
            })
        }
    }?;
    if purpose == Purpose::TryLock && !has_written {
        context.world.observe(Observation::Refused(class));
    }
    Ok((old, has_written))
}

/// Runs `work` on the offset and the length of each piece, the last first if `is_backwards`.
fn in_chunks(
    call: &mut Invocation<'_, '_>,
    (length, is_backwards): (u64, bool),
    work: impl Fn(&mut Bus<'_>, u64, u64) -> Flow<()>,
) -> Progress<()> {
    let round = |call: &mut Invocation<'_, '_>, index| {
        let done = index * CHUNK;
        let count = CHUNK.min(length - done);
        call.effect(|bus| {
            work(bus, if is_backwards { length - done - count } else { done }, count)
        })?;
        Ok((done + count == length).then_some(Value::ZERO))
    };
    call.repeat(round).map(drop)
}

pub fn copy(call: &mut Invocation<'_, '_>, to: Value, from: Value, length: u64) -> Progress<()> {
    if length == 0 {
        return Ok(());
    }
    let (to, from) = (Bus::word(to)?, Bus::word(from)?);
    let work = |bus: &mut Bus<'_>, start, count| {
        let bytes = access::read(bus, from + start, count)?;
        access::write(bus, to + start, &bytes)
    };
    let is_long = length > CHUNK
        && call.number_step(|bus| {
            let reads = access::is_shared(bus, from, length, "read")?;
            Ok((reads | access::is_shared(bus, to, length, "write")?).into())
        })? == 1;
    match is_long {
        true => in_chunks(call, (length, (from..from + length).contains(&to)), work),
        false => call.effect(|bus| work(bus, 0, length)),
    }
}

pub fn fill(call: &mut Invocation<'_, '_>, to: Value, byte: Value, length: u64) -> Progress<()> {
    if length == 0 {
        return Ok(());
    }
    let (to, byte) = (Bus::word(to)?, Halt::if_abstract(byte)?);
    let work = |bus: &mut Bus<'_>, start, count| {
        let bytes = lifetime::filling(bus, count, byte)?;
        access::write(bus, to + start, &bytes)
    };
    let is_long = length > CHUNK
        && call.number_step(|bus| access::is_shared(bus, to, length, "write").map(u64::from))? == 1;
    match is_long {
        true => in_chunks(call, (length, false), work),
        false => call.effect(|bus| work(bus, 0, length)),
    }
}

pub fn reallocate(bus: &mut Bus<'_>, old: u64, size: u64) -> Flow<Value> {
    let mut bytes = lifetime::filling(bus, size, Value::UNDEFINED)?;
    let kept = room(bus, old)?.min(size);
    bytes.paste(0, &access::read(bus, old, kept)?);
    lifetime::free(bus, old)?;
    Ok(Value::new(lifetime::allocate(bus, Kind::Heap, bytes)?.address()))
}

/// Makes `size` private bytes undefined, or the whole object, so that what they held no longer tells
/// states apart.
pub fn discard(bus: &mut Bus<'_>, pointer: Value, size: Option<u32>) {
    let heap = &mut bus.state.heap;
    if let Some((block, offset)) = pointer.known().and_then(|it| BlockId::split(it as u64))
        && let Some(index) = heap.index(block)
        && let object = heap.at_mut(index)
        && let size = size.map_or(object.bytes.len(), |it| it as usize)
        && object.fresh.is_none()
        && offset as usize + size <= object.bytes.len()
    {
        object.bytes.paste(offset as usize, &Bytes::filled(size, Value::UNDEFINED));
    }
}

/// The message at `address`. With no length it is a C string.
pub fn text(bus: &mut Bus<'_>, address: Value, length: Option<Value>) -> Flow<String> {
    let address = Bus::word(address)?;
    let most = length.map_or_else(|| room(bus, address), Bus::word)?;
    let mut text = access::read(bus, address, most.min(MAX_TEXT))?.text();
    text.truncate(text.find('\0').filter(|_| length.is_none()).unwrap_or(text.len()));
    Ok(text)
}

/// `va_start`, which says that no argument is in a register. They are in the caller's first block.
pub fn start_arguments(bus: &mut Bus<'_>, caller: &Code, list: Value) -> Flow<()> {
    const PAST_INTEGER_REGISTERS: u8 = 48;
    const PAST_FLOAT_REGISTERS: u8 = 176;
    let area = bus
        .state
        .stack
        .get(bus.state.base)
        .filter(|_| caller.variadic && cfg!(target_arch = "x86_64"));
    let area = area.ok_or_else(|| Halt::unmodelled("`va_start` on this processor"))?;
    let mut bytes = Bytes::filled(VA_LIST as usize, Value::ZERO);
    bytes.set(0, 4, Value::new(PAST_INTEGER_REGISTERS));
    bytes.set(4, 4, Value::new(PAST_FLOAT_REGISTERS));
    bytes.set(8, 8, Value::new(area.address()));
    access::write(bus, Bus::word(list)?, &bytes)
}
