//! What each thread has a copy of: thread-local variables, `errno`, and the values of keys.

use super::invocation::function;
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::{Bus, cell, lifetime};
use crate::interpreter::state::{BlockId, Bytes, Task};
use crate::llvm::concrete::Value;
use crate::llvm::ir::{Address, FunctionId, GlobalId, Symbol};
use crate::system::Ordering::Relaxed;
use crate::system::machine::{Action, Location, Word};

/// A key is the thread that made it, its count there, and its destructor in this many bits. So no
/// table of keys is shared, and they sort in the order of their making.
const DESTRUCTOR_BITS: u32 = BlockId::MAX_SYMBOLS.ilog2();
const COUNT_BITS: u32 = 6;
/// `PTHREAD_DESTRUCTOR_ITERATIONS`.
const DESTRUCTOR_ROUNDS: u32 = 4;

/// A thread's copy is made when it is first asked for.
fn copy(bus: &mut Bus<'_>, variable: Option<GlobalId>) -> Flow<u64> {
    if let Some(block) = bus.state.affairs.locals.get(&variable) {
        return Ok(block.address());
    }
    let bytes = match variable {
        Some(id) => bus.context.world.program.global(id).map_err(Halt::give_up)?.bytes.clone(),
        None => Bytes::of(Value::ZERO, 4),
    };
    let block = lifetime::allocate_static(bus, variable, bytes)?;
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

pub fn create_key(bus: &mut Bus<'_>, destructor: Value) -> Flow<Value> {
    let destructor = if Bus::word(destructor)? == 0 { 0 } else { function(bus, destructor)?.0 + 1 };
    let count = bus.state.affairs.keys + 1;
    if count >> COUNT_BITS != 0 {
        return Err(Halt::give_up(format!("a thread creates {count} keys")));
    }
    bus.state.affairs_mut().keys = count;
    Ok(Value::new((bus.state.thread.0 << COUNT_BITS | count) << DESTRUCTOR_BITS | destructor))
}

fn key(bus: &mut Bus<'_>, value: Value) -> Flow<u32> {
    let (key, functions) =
        (Bus::word(value)? as u32, bus.context.world.program.module.function_count());
    let is_made =
        key >> DESTRUCTOR_BITS != 0 && destructor(key).is_none_or(|it| (it.0 as usize) < functions);
    if is_made && !is_deleted(bus, key)? {
        Ok(key)
    } else {
        Err(Halt::unmodelled("a key that was not created, or is deleted,"))
    }
}

fn destructor(key: u32) -> Option<FunctionId> {
    (key % (1 << DESTRUCTOR_BITS)).checked_sub(1).map(FunctionId)
}

/// The cell that says whether a key is deleted.
fn deletion(key: u32) -> Location {
    cell::hidden(cell::Hidden::Deletion(key >> DESTRUCTOR_BITS))
}

fn is_deleted(bus: &mut Bus<'_>, key: u32) -> Flow<bool> {
    let module = &bus.context.world.program.module;
    let may_be = ["pthread_key_delete", "tss_delete"].iter().any(|it| module.symbol(it).is_some());
    let load = Action::Load { location: deletion(key), ordering: Relaxed };
    Ok(may_be && !bus.state.is_alone() && bus.ask(load, || Role::Ordinary)?.bits == 1)
}

pub fn delete_key(bus: &mut Bus<'_>, value: Value) -> Flow<()> {
    let location = deletion(key(bus, value)?);
    bus.join_world()?;
    bus.tell(Action::Store { location, ordering: Relaxed, value: Word::new(1) }, Role::Ordinary);
    Ok(())
}

pub fn get(bus: &mut Bus<'_>, value: Value) -> Flow<Value> {
    let key = key(bus, value)?;
    Ok(bus.state.affairs.specifics.get(&key).copied().unwrap_or(Value::ZERO))
}

pub fn set(bus: &mut Bus<'_>, which: Value, value: Value) -> Flow<()> {
    let key = key(bus, which)?;
    let specifics = &mut bus.state.affairs_mut().specifics;
    _ = if value == Value::ZERO { specifics.remove(&key) } else { specifics.insert(key, value) };
    Ok(())
}

/// The next destructor of a key for a thread that ends. A destructor may set its key again.
pub fn next_destructor(bus: &mut Bus<'_>) -> Flow<Option<Task>> {
    loop {
        let (specifics, (round, last)) =
            (&bus.state.affairs.specifics, bus.state.affairs.destroyed);
        let later = specifics.range(last + 1..).next().map(|it| (round, it));
        let next = later.or(specifics.first_key_value().map(|it| (round + 1, it)));
        let Some((round @ ..DESTRUCTOR_ROUNDS, (&key, &value))) = next else { return Ok(None) };
        let is_deleted = is_deleted(bus, key)?;
        bus.retire();
        let affairs = bus.state.affairs_mut();
        affairs.specifics.remove(&key);
        affairs.destroyed = (round, key);
        if let Some(function) = destructor(key).filter(|_| !is_deleted) {
            return Ok(Some(Task { function, arguments: vec![value] }));
        }
    }
}

pub fn at_exit(bus: &mut Bus<'_>, handler: Value, argument: Value) -> Flow<()> {
    let task = Task { function: function(bus, handler)?, arguments: vec![argument] };
    bus.state.affairs_mut().handlers.push(task);
    Ok(())
}
