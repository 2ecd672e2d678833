//! What each thread has a copy of: thread-local variables, `errno`, and the values of keys.

use super::invocation::{Invocation, Outcome, function};
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::{Bus, access, life};
use crate::interpreter::state::{Bytes, Task};
use crate::llvm::concrete::Value;
use crate::llvm::ir::{Address, FunctionId, GlobalId, Symbol};
use crate::system::Ordering;

/// A key holds its destructor above the thread that made it and its count there, so that no table
/// of keys is shared.
const DESTRUCTOR_SHIFT: u32 = 14;
const KEYS_A_THREAD: u32 = 63;

/// A thread's copy is made when it is first asked for.
fn copy(bus: &mut Bus<'_>, variable: Option<GlobalId>) -> Flow<u64> {
    if let Some(block) = bus.state.affairs.locals.get(&variable) {
        return Ok(block.address());
    }
    let bytes = match variable {
        Some(id) => bus.context.world.program.global(id).map_err(Halt::give_up)?.bytes.clone(),
        None => Bytes::of(Value::ZERO, 4),
    };
    let block = life::allocate_static(bus, variable, bytes)?;
    bus.state.affairs_mut().locals.insert(variable, block);
    Ok(block.address())
}

#[cold]
pub fn thread_local(bus: &mut Bus<'_>, address: Address) -> Flow<Value> {
    let variable = match address.symbol {
        Symbol::Global(id) => Some(id),
        Symbol::Function(_) => None,
    };
    Ok(Value::new(copy(bus, variable)?.wrapping_add_signed(address.offset)))
}

pub fn errno(bus: &mut Bus<'_>) -> Flow<u64> {
    copy(bus, None)
}

/// Sets `errno`, and returns -1.
pub fn fail(call: &mut Invocation<'_, '_>, error: u64) -> Flow<Outcome> {
    if call.bus.context.world.program.module.symbol("__errno_location").is_some() {
        let address = errno(call.bus)?;
        access::store(call.bus, address, 4, Value::new(error), Ordering::Plain)?;
    }
    Outcome::number(u128::MAX)
}

pub fn create_key(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let destructor = if call.holds(1)? { function(call.bus, call.value(1))?.0 + 1 } else { 0 };
    let state = &mut call.bus.state;
    if state.affairs.keys == KEYS_A_THREAD {
        return Err(Halt::give_up(format!("a thread creates over {KEYS_A_THREAD} keys")));
    }
    state.affairs_mut().keys += 1;
    let key = destructor << DESTRUCTOR_SHIFT | state.thread.0 << 6 | state.affairs.keys;
    call.put(0, 4, Value::new(key))
}

pub fn destructor(key: u32) -> Option<FunctionId> {
    (key >> DESTRUCTOR_SHIFT).checked_sub(1).map(FunctionId)
}

pub fn get(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let value = call.bus.state.affairs.specifics.get(&(call.word(0)? as u32));
    Ok(Outcome::Return(value.copied().unwrap_or(Value::ZERO)))
}

pub fn set(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let (key, value) = (call.word(0)? as u32, call.value(1));
    let functions = call.bus.context.world.program.module.function_count();
    if destructor(key).is_some_and(|function| function.0 as usize >= functions) {
        return Err(Halt::unmodelled("a key that was not created"));
    }
    let specifics = &mut call.bus.state.affairs_mut().specifics;
    if value == Value::ZERO {
        specifics.remove(&key);
    } else {
        specifics.insert(key, value);
    }
    Outcome::SUCCESS
}

pub fn at_exit(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let task =
        Task { function: function(call.bus, call.value(0))?, arguments: vec![call.value(1)] };
    call.bus.state.affairs_mut().farewells.push(task);
    Outcome::SUCCESS
}
