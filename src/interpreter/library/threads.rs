//! Starting and joining threads, and running something once.

use super::invocation::{Invocation, Outcome, function};
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::access::{self, Update};
use crate::interpreter::memory::{Bus, cell, escape};
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::{Child, Position, Spot, State, Task};
use crate::llvm::concrete::{Dialect, Value};
use crate::llvm::ir::{FunctionId, Local, Symbol};
use crate::system::Ordering;
use crate::system::machine::{Action, ThreadId, Word};
use std::sync::Arc;

/// No `pthread_t` is 0, which programs take for "none".
fn handle(thread: ThreadId, dialect: Dialect) -> Value {
    Value::new(thread.0 + u32::from(dialect != Dialect::Runtime))
}

/// After the first thread, the phase is its id, and the call may start copies of it.
pub fn spawn(call: &mut Invocation<'_, '_>, dialect: Dialect) -> Flow<Outcome> {
    let (first, group) = match dialect {
        Dialect::Posix => (2, 0),
        Dialect::C11 => (1, 0),
        Dialect::Runtime => (0, call.word(2)?),
    };
    let (start, argument) = (function(call.bus, call.value(first))?, call.value(first + 1));
    let original = (call.phase() != 0).then_some(ThreadId(call.phase() as u32));
    let bus = &mut *call.bus;
    bus.join_world()?;
    let (world, settings) = (bus.context.world, &bus.context.edition.settings);
    let is_named =
        |name: &String| *name == world.program.module.source_name(Symbol::Function(start));
    let is_replicated = settings.replicate.iter().any(is_named);
    let is_env = is_replicated || is_optional(bus);
    let is_full = is_env && bus.state.affairs.env_threads >= settings.env_threads;
    world.sightings.add(Sighting::Thread);
    if is_env {
        world.sightings.add(Sighting::EnvThread);
    }
    if is_full {
        world.sightings.add(Sighting::MoreEnvThreads);
    }
    let thread = match original {
        Some(original) if is_full || bus.choose(2)? == 0 => original,
        None if is_full && (!is_replicated || is_optional(bus)) => {
            return Err(Halt::plain(Action::Blocked));
        }
        _ => {
            let thread = start_thread(bus, start, argument, is_env)?;
            let original = original.unwrap_or(thread);
            let affairs = bus.state.affairs_mut();
            affairs.children.push(Child { thread, original, group });
            affairs.env_threads += u32::from(is_env);
            if is_replicated {
                return Ok(Outcome::Again(original.0.into()));
            }
            thread
        }
    };
    match dialect {
        Dialect::Runtime => Ok(Outcome::Return(handle(thread, dialect))),
        _ => call.put(0, 8, handle(thread, dialect)),
    }
}

/// Whether this spawn is in a loop, in which an arbitrary choice decides if it happens.
fn is_optional(bus: &Bus<'_>) -> bool {
    let path = |at: &Position| at.spots().collect::<Vec<_>>().into_iter().rev();
    let is_endless = |spot: Spot| {
        bus.context.world.program.code(spot.function).is_ok_and(|it| it.is_endless(spot.pc))
    };
    bus.state.at.spots().any(is_endless)
        || bus.state.records.choices.iter().any(|choice| {
            path(choice).zip(path(&bus.state.at)).find(|(a, b)| a != b).is_some_and(
                |(choice, spawn)| {
                    let code = bus.context.world.program.code(choice.function);
                    choice.function == spawn.function
                        && code.is_ok_and(|it| it.decides(choice.pc, spawn.pc))
                },
            )
        })
}

fn start_thread(
    bus: &mut Bus<'_>,
    start: FunctionId,
    argument: Value,
    is_env: bool,
) -> Flow<ThreadId> {
    let code = bus.context.world.program.code(start).map_err(Halt::give_up)?;
    let is_used = code.variadic || code.inputs.contains(&Local(0));
    let argument = if is_used { argument } else { Value::ZERO };
    access::release(bus)?;
    let luggage = escape::luggage(bus, argument)?;
    let mut child = State::new(Task { function: start, arguments: vec![argument] });
    child.records_mut().start = Some(start);
    child.affairs_mut().clock = bus.state.affairs.clock;
    for &block in &luggage {
        if let Some(object) = bus.state.heap.get(block) {
            child.heap.insert(block, Arc::clone(object));
        }
    }
    let role = || Role::Child { state: Arc::new(child), is_env };
    let thread = ThreadId(bus.ask(Action::Spawn { twin: false }, role)?.bits as u32);
    for block in luggage {
        if let Some(index) = bus.state.heap.index(block) {
            let site = bus.state.heap.remove(index).site;
            bus.state.records_mut().given.insert(block, site);
        }
    }
    Ok(thread)
}

/// Waits for each of `threads`, and gives the first one's result.
fn await_all(bus: &mut Bus<'_>, threads: &[ThreadId], heeds: bool) -> Flow<Word> {
    let mut results = Vec::new();
    for &thread in threads {
        let role = || if heeds { Role::Ordinary } else { Role::Heedless };
        results.push(bus.ask(Action::Join(thread), role)?);
    }
    bus.state.pass_time();
    Ok(results.first().copied().unwrap_or_default())
}

pub fn join(call: &mut Invocation<'_, '_>, dialect: Dialect) -> Flow<Outcome> {
    let number = call.word(0)?.checked_sub(handle(ThreadId(0), dialect).bits as u64);
    let thread = number.filter(|&it| it < 256).map(|it| ThreadId(it as u32));
    let thread = thread.ok_or_else(|| Halt::unmodelled("a join of something that is no thread"))?;
    let heeds = if dialect == Dialect::Runtime { call.result().is_some() } else { call.holds(1)? };
    let (children, context) = (&call.bus.state.affairs.children, call.bus.context);
    let mut threads: Vec<_> =
        children.iter().filter(|it| it.original == thread).map(|it| it.thread).collect();
    if threads.is_empty() {
        call.bus.join_world()?;
        if !context.edition.settings.replicate.is_empty() {
            return Err(Halt::unmodelled("with --replicate, a join of another thread's child"));
        } else if !context.edition.all_distinct {
            return Err(context.world.revise(|edition| edition.all_distinct = true));
        }
        threads.push(thread);
    }
    let result = cell::decode(await_all(call.bus, &threads, heeds)?, 8);
    match dialect {
        Dialect::Runtime => Ok(Outcome::Return(result)),
        _ if !heeds => Outcome::SUCCESS,
        Dialect::Posix => call.put(1, 8, result),
        Dialect::C11 => call.put(1, 4, result),
    }
}

pub fn join_all(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let (children, group) = (&call.bus.state.affairs.children, call.word(0)?);
    let threads: Vec<_> =
        children.iter().filter(|it| it.group == group).map(|it| it.thread).collect();
    await_all(call.bus, &threads, false).and(Outcome::SUCCESS)
}

/// A thread that knows its id can tell itself from its twin.
pub fn identify(call: &mut Invocation<'_, '_>, dialect: Dialect) -> Flow<Outcome> {
    let (state, context) = (&call.bus.state, call.bus.context);
    match state.records.start {
        Some(start) if call.result().is_some() && !context.edition.distinct.contains(&start.0) => {
            Err(context.world.revise(|edition| _ = edition.distinct.insert(start.0)))
        }
        _ => Ok(Outcome::Return(handle(state.thread, dialect))),
    }
}

pub fn once(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    const RUNNING: u64 = 1;
    const DONE: u64 = 2;
    let address = call.word(0)?;
    if call.phase() == RUNNING {
        access::store(call.bus, address, 4, Value::new(DONE), Ordering::Release)?;
        return Outcome::SUCCESS;
    }
    let update =
        Update { failure: Ordering::Acquire, ..Update::new(address, 4, Ordering::Acquire) };
    let claim = |old| Ok((Bus::word(old)? == 0).then_some(Value::new(RUNNING)));
    match Bus::word(access::update(call.bus, Role::Ordinary, update, claim)?.0)? {
        0 => Ok(Outcome::Call(function(call.bus, call.value(1))?, RUNNING)),
        DONE => Outcome::SUCCESS,
        _ => Ok(Outcome::Again(0)),
    }
}
