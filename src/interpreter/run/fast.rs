//! Runs instructions in their [`FastOp`] form for as long as that applies.
//!
//! Each does just what `processor.rs` would, or else changes nothing and leaves it to that. So all
//! errors and actions come from there. Without [`Reduction::Registers`] no instruction has this form,
//! which lets the tests hold the one to the other.
//!
//! [`Reduction::Registers`]: crate::interpreter::reductions::Reduction::Registers

use super::registers::Registers;
use super::stack;
use crate::interpreter::code::Code;
use crate::interpreter::code::fast::{self, Fast, FastOp, MAX_ARGUMENTS, Source};
use crate::interpreter::event::Flow;
use crate::interpreter::memory::Bus;
use crate::interpreter::state::{BlockId, Bytes, Heap};
use crate::llvm::concrete::{self, Value};
use crate::llvm::ir::{FunctionId, Pc};

/// A longer copy is charged to the budget.
const MAX_MOVE: u64 = 128;

/// Runs at most `fuel` instructions, and takes them off that. Gives the code that the thread is then in.
pub fn run<'a>(
    bus: &mut Bus<'a>,
    registers: &mut Registers,
    mut code: &'a Code,
    fuel: &mut u64,
) -> Flow<&'a Code> {
    let mut pc = bus.state.at.spot.pc;
    while *fuel > 0
        && let Some(Fast { op, next }) = code.fast.get(pc.index())
    {
        pc = match op {
            FastOp::Call { function, arguments } => {
                bus.state.at.spot.pc = pc;
                let Some(callee) = call(bus, registers, code, *function, arguments) else { break };
                code = callee;
                Pc(0)
            }
            FastOp::Return(parts) if bus.state.at.callers.len() > 0 => {
                bus.state.at.spot.pc = pc;
                code = stack::leave(bus, registers, parts)?;
                bus.state.at.spot.pc
            }
            _ if let Some(next) = step(bus, registers, code, op, *next) => next,
            _ => break,
        };
        *fuel -= 1;
    }
    bus.state.at.spot.pc = pc;
    Ok(code)
}

#[inline(always)]
fn step(
    bus: &mut Bus<'_>,
    registers: &mut Registers,
    code: &Code,
    op: &FastOp,
    next: Pc,
) -> Option<Pc> {
    let get = |source| registers.word(source);
    let (to, word) = match *op {
        FastOp::None | FastOp::Call { .. } | FastOp::Return(_) => return None,
        FastOp::Nothing => return Some(next),
        FastOp::Use(value) => return get(value).map(|_| next),
        FastOp::Copy { to, value, mask } => (to, get(value)? & mask),
        FastOp::Binary { to, operator, width, left, right } => {
            let (left, right) = (Value::new(get(left)?), Value::new(get(right)?));
            (to, concrete::binary(operator, width.ty(), left, right)?.known()? as u64)
        }
        FastOp::Compare { to, comparison, width, left, right } => {
            let (left, right) = (Value::new(get(left)?), Value::new(get(right)?));
            (to, concrete::compare(comparison, width.ty(), left, right).known()? as u64)
        }
        FastOp::Rotate { to, width, value, by } => {
            let (mask, bits) = (fast::mask(width.ty()), width.ty().bits());
            let word = get(value)? & mask;
            (to, (word << by | word.unbounded_shr(bits - by)) & mask)
        }
        FastOp::Select { to, condition, then, otherwise } => {
            let (then, otherwise) = (get(then)?, get(otherwise)?);
            (to, if get(condition)? & 1 == 1 { then } else { otherwise })
        }
        FastOp::Offset { to, base, offset } => (to, displace(get(base)?, offset)?),
        FastOp::Index { to, base, index, width, scale } => {
            let offset = (width.ty().signed(get(index)?.into()) as i64).wrapping_mul(scale);
            (to, displace(get(base)?, offset)?)
        }
        FastOp::Load { to, width, address, may_be_added } => {
            let (address, size) = (get(address)?, width.ty().bytes() as usize);
            let (bytes, offset) = readable(&bus.state.heap, registers, address)?;
            let word = bytes.word(offset, size)? & fast::mask(width.ty());
            bus.is_speculating =
                may_be_added && code.optimised && bus.context.world.program.is_rust;
            bus.retire();
            (to, word)
        }
        FastOp::Store { width, is_pointer, address, value } => {
            let (address, word) = (get(address)?, get(value)? & fast::mask(width.ty()));
            let size = width.ty().bytes() as usize;
            let (bytes, offset) = writable(&mut bus.state.heap, registers, address, size)?;
            bytes.set(offset, size, Value::new(word));
            if is_pointer {
                bytes.mark_pointer(offset);
            }
            return Some(next);
        }
        FastOp::Move { to, from, length } => {
            let (to, from, length) = (get(to)?, get(from)?, get(length)?);
            return copy(&mut bus.state.heap, registers, to, from, length).map(|()| next);
        }
        FastOp::Branch { condition, then } => {
            return Some(if get(condition)? & 1 == 1 { then } else { next });
        }
        FastOp::Switch { value, mask, ref cases } => {
            let word = get(value)? & mask;
            return Some(cases.iter().find(|case| case.0 == word).map_or(next, |case| case.1));
        }
    };
    registers.set_word(to, word);
    Some(next)
}

/// A longer step may lead into another block.
#[inline]
fn displace(base: u64, offset: i64) -> Option<u64> {
    (offset.unsigned_abs() < BlockId::GAP).then(|| base.wrapping_add_signed(offset))
}

/// The thread's own block at `address`, and the offset in it, which may be out of bounds.
#[inline(always)]
fn readable<'h>(
    heap: &'h Heap,
    registers: &mut Registers,
    address: u64,
) -> Option<(&'h Bytes, usize)> {
    let (block, offset) = BlockId::split(address)?;
    Some((&heap.entries()[registers.hints.index(heap, block)?].1.bytes, offset as usize))
}

/// The same, if `length` bytes are in bounds, and no write to them need be noted.
#[inline(always)]
fn writable<'h>(
    heap: &'h mut Heap,
    registers: &mut Registers,
    address: u64,
    length: usize,
) -> Option<(&'h mut Bytes, usize)> {
    let (block, offset) = BlockId::split(address)?;
    let object = heap.at_mut(registers.hints.index(heap, block)?);
    (object.fresh.is_none() && offset as usize + length <= object.bytes.len())
        .then_some((&mut object.bytes, offset as usize))
}

#[inline(never)]
fn copy(heap: &mut Heap, registers: &mut Registers, to: u64, from: u64, length: u64) -> Option<()> {
    let length = (1..=MAX_MOVE).contains(&length).then_some(length as usize)?;
    let (bytes, start) = readable(heap, registers, from)?;
    let part = (start + length <= bytes.len()).then(|| bytes.slice(start..start + length))?;
    writable(heap, registers, to, length).map(|(bytes, offset)| bytes.paste(offset, &part))
}

#[inline(never)]
fn call<'a>(
    bus: &mut Bus<'a>,
    registers: &mut Registers,
    caller: &Code,
    function: FunctionId,
    arguments: &[(Source, u64)],
) -> Option<&'a Code> {
    let mut words = [0; MAX_ARGUMENTS];
    for (word, &(source, mask)) in words.iter_mut().zip(arguments) {
        *word = registers.word(source)? & mask;
    }
    let code = stack::callee(bus, function).ok().filter(|code| !code.variadic)?;
    let kept = &caller.instructions[bus.state.at.spot.pc.index()].kept;
    stack::descend(bus, registers, function, Some((kept, &caller.locals)));
    registers.reserve(code.locals.len());
    for &local in &code.inputs {
        let index = local.index();
        match index < code.parameters.min(arguments.len()) {
            true => registers.set_word(local, words[index] & fast::mask(code.locals[index])),
            false => registers.set(local, Value::UNDEFINED),
        }
    }
    Some(code)
}
