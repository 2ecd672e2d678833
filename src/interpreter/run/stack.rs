//! Calls and returns.

use super::registers::Registers;
use crate::interpreter::code::{Code, Step};
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::{Bus, access, lifetime};
use crate::interpreter::state::{Bytes, Kind, Position, Spot, count};
use crate::llvm::concrete::Value;
use crate::llvm::ir::{Argument, FunctionId, Local, Op, Operand, Pc, Scalar};

/// A real stack of 8 MB holds about as many small frames.
const MAX_DEPTH: usize = 100_000;

/// What a function is called with.
#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    pub values: &'a [Value],
    /// How they are passed, unless the call is not one of the program's.
    pub forms: &'a [Argument],
}

/// The registers that a caller keeps, and the types of all of its own.
pub type Kept<'a> = Option<(&'a [Local], &'a [Scalar])>;

/// The code of a function that is about to be called.
#[inline]
pub fn callee<'a>(bus: &Bus<'a>, function: FunctionId) -> Flow<&'a Code> {
    let code = bus.context.world.program.code(function).map_err(Halt::give_up)?;
    if bus.state.at.callers.len() >= MAX_DEPTH {
        return Err(Halt::give_up(format!("calls are nested over {MAX_DEPTH} deep")));
    }
    Ok(code)
}

/// Moves to the start of `function`. If one is running, it keeps these registers, and its journal.
#[inline(always)]
pub fn descend(bus: &mut Bus<'_>, registers: &mut Registers, function: FunctionId, kept: Kept<'_>) {
    bus.retire();
    let state = &mut bus.state;
    debug_assert_eq!(state.running, kept.is_some());
    if let Some((live, types)) = kept {
        let mut link = registers.frames.take();
        let frame = link.item();
        (frame.spot, frame.context, frame.base) = (state.at.spot, state.at.context, state.base);
        registers.save_in(&mut frame.registers, live, types);
        frame.journal.clear();
        if !state.journal.is_empty() {
            frame.journal.append(&mut state.journal);
        }
        // Each level of a recursion would be a site of its own, with a restart of its own.
        if frame.spot.function != function {
            state.at.context = state.at.site();
        }
        state.at.callers.attach(link);
        state.at.spot = Spot { function, pc: Pc(0) };
    } else {
        (state.at, state.running) = (Position::entry(function), true);
    }
    state.base = state.stack.len();
}

/// Starts `function`.
pub fn enter<'a>(
    bus: &mut Bus<'a>,
    registers: &mut Registers,
    function: FunctionId,
    arguments: Arguments<'_>,
    kept: Kept<'_>,
) -> Flow<&'a Code> {
    let code = callee(bus, function)?;
    let mut copies = Vec::new();
    for (index, (form, &value)) in arguments.forms.iter().zip(arguments.values).enumerate() {
        if let Some(size) = form.by_value {
            copies.push((index, access::read(bus, Bus::word(value)?, size)?));
        }
    }
    descend(bus, registers, function, kept);
    registers.reserve(code.locals.len());
    for &local in &code.inputs {
        let given = arguments.values.get(local.index()).filter(|_| local.index() < code.parameters);
        registers.set(
            local,
            given.map_or(Value::UNDEFINED, |it| count::carry(*it, code.locals[local.index()])),
        );
    }
    if code.variadic {
        let area = overflow_area(arguments, code.parameters, &copies);
        push(bus, area)?;
    }
    for (index, bytes) in copies.into_iter().filter(|it| it.0 < code.parameters) {
        let copy = push(bus, bytes)?;
        registers.set(Local(index as u32), copy);
    }
    Ok(code)
}

/// The arguments past the `fixed` ones, as they would be on the stack.
fn overflow_area(arguments: Arguments<'_>, fixed: usize, copies: &[(usize, Bytes)]) -> Bytes {
    let (mut parts, mut size) = (Vec::new(), 0_usize);
    for (index, &value) in arguments.values.iter().enumerate().skip(fixed) {
        let is_wide = arguments.forms.get(index).is_some_and(|form| form.ty.bits() > 64);
        let slot = if is_wide { 16 } else { 8 };
        let copy = copies.iter().find(|it| it.0 == index).map(|it| it.1.clone());
        let (offset, part) = (size.next_multiple_of(slot), copy.unwrap_or(Bytes::of(value, slot)));
        size = (offset + part.len()).next_multiple_of(8);
        parts.push((offset, part));
    }
    let mut area = Bytes::filled(size, Value::UNDEFINED);
    parts.iter().for_each(|(offset, part)| area.paste(*offset, part));
    area
}

/// Makes a block that lives until the running function returns.
pub fn push(bus: &mut Bus<'_>, bytes: Bytes) -> Flow<Value> {
    let block = lifetime::allocate(bus, Kind::Stack, bytes)?;
    bus.state.stack.push(block);
    Ok(Value::new(block.address()))
}

/// Makes a new block for the variable of `alloca`. It is named and shared as one that is made there.
pub fn begin_scope(bus: &mut Bus<'_>, code: &Code, alloca: Pc) -> Flow<Value> {
    let Step::Run(Op::Alloca { size, .. }) = code.instructions[alloca.index()].step else {
        unreachable!("a variable in memory keeps its `alloca`")
    };
    let bytes = lifetime::filling(bus, size, Value::UNDEFINED)?;
    let pc = std::mem::replace(&mut bus.state.at.spot.pc, alloca);
    let address = push(bus, bytes);
    bus.state.at.spot.pc = pc;
    address
}

/// Ends the block at `address`, if it is one of the running function's.
pub fn end_scope(bus: &mut Bus<'_>, address: Value) -> Flow<()> {
    let (stack, base) = (&mut bus.state.stack, bus.state.base);
    match stack.iter().rposition(|block| Value::new(block.address()) == address) {
        Some(index) if index >= base => {
            let block = stack.remove(index);
            lifetime::end(bus, block)
        }
        _ => Ok(()),
    }
}

/// Returns `parts` to the caller, of which there must be one, and gives its code.
pub fn leave<'a>(
    bus: &mut Bus<'a>,
    registers: &mut Registers,
    parts: &[Operand],
) -> Flow<&'a Code> {
    registers.passed.clear();
    for part in parts {
        let result = registers.get(bus, part)?;
        registers.passed.push(result);
    }
    lifetime::unwind(bus, bus.state.base)?;
    let state = &mut bus.state;
    let (frame, _) = state.at.callers.split().expect("there is a caller");
    let code = bus.context.world.program.code(frame.spot.function).map_err(Halt::give_up)?;
    let instruction = &code.instructions[frame.spot.pc.index()];
    (state.at.spot, state.at.context, state.base) = (frame.spot, frame.context, frame.base);
    registers.reserve(code.locals.len());
    if frame.journal.is_empty() {
        registers.restore(&instruction.kept, &frame.registers);
        if let Step::Run(Op::Call(call)) = &instruction.step {
            for (index, to) in call.results.iter().enumerate() {
                let result = registers.passed.get(index).unwrap_or(&Value::UNDEFINED);
                registers.set(to, count::carry(*result, code.locals[to.index()]));
            }
        }
        state.at.spot.pc.0 += 1;
    } else {
        state.journal.clone_from(&frame.journal);
        registers.restore(&instruction.live, &frame.registers);
    }
    state.at.callers.pop(&mut registers.frames);
    Ok(code)
}
