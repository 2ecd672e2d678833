//! The C library's functions on memory.

use super::memory::{self, Request};
use super::objects::{Kind, MAX_SIZE};
use super::path::{EvalResult, Path};
use super::value::{Piece, Value};

use crate::system::Ordering::Plain;

/// The bytes of a `memset` with another value than 0, each of which is a piece of the state.
const MAX_FILL: u128 = 1 << 16;
/// As glibc's on 64 bits.
const MALLOC_ALIGN: u128 = 16;

pub fn allocate(path: &mut Path, size: u128, align: u128, filling: Value) -> EvalResult<Value> {
    if align != 0 && !(align.is_power_of_two() && align <= MAX_SIZE.into()) {
        return Err(path.out_of_reach("an alignment that is no small power of two"));
    }
    let (kind, align) = (Kind::Heap(path.world.point(path.state.top())), align.max(MALLOC_ALIGN));
    let request = Request { kind, size, align: align as u64, variable: None, filling };
    Ok(Value::Pointer(memory::allocate(path, request)?, 0))
}

pub fn free(path: &mut Path, address: &Value) -> EvalResult<()> {
    if *address == Value::NULL {
        return Ok(());
    }
    let object = memory::allocation(path, address)?;
    memory::release(path, object)
}

pub fn reallocate(path: &mut Path, address: &Value, size: u128) -> EvalResult<Value> {
    let old = memory::allocation(path, address)?;
    let kept = size.min(path.world.objects[old].size.into());
    if kept == 0 {
        return Err(path.out_of_reach("a `realloc` from or to no bytes"));
    }
    let contents = memory::read(path, address, kept, Plain)?;
    memory::release(path, old)?;
    let new = allocate(path, size, 0, Value::Undefined)?;
    memory::write(path, &new, kept, &contents, Plain)?;
    Ok(new)
}

pub fn copy(path: &mut Path, to: &Value, from: &Value, len: u128) -> EvalResult<()> {
    if len == 0 {
        return Ok(());
    }
    let contents = memory::read(path, from, len, Plain)?;
    path.world.budget.spend(contents.pieces(0).len())?;
    memory::write(path, to, len, &contents, Plain)
}

pub fn fill(path: &mut Path, to: &Value, byte: &Value, len: u128) -> EvalResult<()> {
    let filling = match byte.whole(&mut path.world.terms, 8) {
        _ if len == 0 => return Ok(()),
        same @ (Value::Known(0) | Value::Undefined) => same,
        _ if len > MAX_FILL => return Err(path.out_of_reach("a `memset` of over 64 kB")),
        value => Value::assemble(vec![Piece { len: 1, value }; len as usize]),
    };
    memory::write(path, to, len, &filling, Plain)
}
