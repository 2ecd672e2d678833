//! Allocation, and copies and fills of memory.

use super::invocation::{Invocation, Outcome};
use crate::interpreter::event::Flow;
use crate::interpreter::memory::{access, life, room};
use crate::interpreter::state::{BlockId, Bytes, Kind};
use crate::llvm::concrete::Value;

/// The bytes of shared memory that one phase deals with.
const CHUNK: u64 = 128;

fn make(call: &mut Invocation<'_, '_>, size: u64, byte: Value) -> Flow<Value> {
    let bytes = life::filling(call.bus, size, byte)?;
    Ok(Value::new(life::allocate(call.bus, Kind::Heap, bytes)?.address()))
}

/// It never fails.
pub fn allocate(call: &mut Invocation<'_, '_>, size: u64, byte: Value) -> Flow<Outcome> {
    make(call, size, byte).map(Outcome::Return)
}

pub fn allocate_into(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let pointer = make(call, call.word(2)?, Value::UNDEFINED)?;
    call.put(0, 8, pointer)
}

/// The block always moves.
pub fn reallocate(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let (old, size) = (call.word(0)?, call.word(1)?);
    let mut bytes = life::filling(call.bus, size, Value::UNDEFINED)?;
    if old != 0 {
        let kept = room(call.bus, old)?.min(size);
        bytes.paste(0, &access::read(call.bus, old, kept)?);
        life::free(call.bus, old)?;
    }
    Outcome::number(life::allocate(call.bus, Kind::Heap, bytes)?.address())
}

pub fn free(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    match call.word(0)? {
        0 => Outcome::SUCCESS,
        address => life::free(call.bus, address).and(Outcome::SUCCESS),
    }
}

/// Where the lifetime of a local starts or ends, what it held no longer tells states apart.
pub fn forget(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let pointer = call.arguments.last().and_then(|pointer| pointer.known());
    let heap = &mut call.bus.state.heap;
    if let Some((block, 0)) = pointer.and_then(|it| BlockId::split(it as u64))
        && let Some(index) = heap.index(block)
        && let object = heap.at_mut(index)
        && object.fresh.is_none()
    {
        object.bytes = Bytes::filled(object.bytes.len(), Value::UNDEFINED);
    }
    Outcome::SUCCESS
}

/// `memmove`. The phase is the number of bytes that are done.
pub fn copy(call: &mut Invocation<'_, '_>, length: u64) -> Flow<Outcome> {
    if length == 0 {
        return Ok(Outcome::Return(call.value(0)));
    }
    let (to, from, done) = (call.word(0)?, call.word(1)?, call.phase());
    let is_shared = access::is_shared(call.bus, from, length, "read")?
        | access::is_shared(call.bus, to, length, "write")?;
    let count = if is_shared { CHUNK.min(length - done) } else { length - done };
    let start = if (from..from + length).contains(&to) { length - done - count } else { done };
    let bytes = access::read(call.bus, from + start, count)?;
    access::write(call.bus, to + start, &bytes)?;
    Ok(if done + count < length {
        Outcome::Again(done + count)
    } else {
        Outcome::Return(call.value(0))
    })
}

/// `memset`. The phase is the number of bytes that are done.
pub fn fill(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let (length, done) = (call.word(2)?, call.phase());
    if length == 0 {
        return Ok(Outcome::Return(call.value(0)));
    }
    let to = call.word(0)?;
    let is_shared = access::is_shared(call.bus, to, length, "write")?;
    let count = if is_shared { CHUNK.min(length - done) } else { length - done };
    let bytes = life::filling(call.bus, count, call.value(1))?;
    access::write(call.bus, to + done, &bytes)?;
    Ok(if done + count < length {
        Outcome::Again(done + count)
    } else {
        Outcome::Return(call.value(0))
    })
}
