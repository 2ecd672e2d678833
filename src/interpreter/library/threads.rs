//! Starting and joining threads.

use super::invocation::{Invocation, Progress};
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::cell::Hidden;
use crate::interpreter::memory::{Bus, access, cell, escape};
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::{Child, Position, Spot, State, Task};
use crate::llvm::concrete::Value;
use crate::llvm::ir::{FunctionId, Local, Pc, Scalar, Symbol};
use crate::llvm::library::{Arbitrary, Dialect};
use crate::system::Ordering;
use crate::system::machine::{Action, ThreadId, Word};
use std::sync::Arc;

/// How many places of arbitrary choices are remembered. The one that decides a spawn is near it.
const MAX_CHOICES: usize = 8;

/// No `pthread_t` is 0, which programs take for "none".
pub fn handle(thread: ThreadId, dialect: Dialect) -> Value {
    Value::new(thread.0 + u32::from(dialect != Dialect::Runtime))
}

pub fn of_handle(value: Value, dialect: Dialect) -> Flow<ThreadId> {
    let number = Bus::word(value)?.checked_sub(handle(ThreadId(0), dialect).bits as u64);
    let thread = number.and_then(|it| u8::try_from(it).ok()).map(|it| ThreadId(it.into()));
    thread.ok_or_else(|| Halt::unmodelled("a handle that is no thread's"))
}

/// An arbitrary value. Its place is noted, since it may decide a spawn.
pub fn arbitrary(bus: &mut Bus<'_>, range: Arbitrary, ty: Scalar) -> Flow<Value> {
    let most = match range {
        Arbitrary::Bool => 1,
        Arbitrary::Integer => ty.mask(),
        Arbitrary::Natural => ty.mask().min(i32::MAX as u128),
    };
    let value = if most <= u8::MAX.into() {
        bus.choose(most as u64 + 1)?.into()
    } else {
        // A few values may show a bug, but prove nothing.
        let samples = [0, 1, 2, 3, most, most / 2, most / 2 + 1];
        let sample = samples.get(bus.choose(samples.len() as u64 + 1)? as usize);
        let why =
            || format!("an arbitrary number of {} bits has too many values to try", ty.bits());
        match sample {
            Some(&sample) => sample,
            None if bus.context.world.mode.is_sampled() => u128::from(bus.choose(u64::MAX)?) & most,
            None => return Err(Halt::give_up(why())),
        }
    };
    let state = &mut bus.state;
    if !state.records.choices.iter().any(|choice| choice.is_at(&state.at)) {
        let at = state.at.clone();
        let choices = &mut state.records_mut().choices;
        choices.insert(0, at);
        choices.truncate(MAX_CHOICES);
    }
    Ok(Value::new(value))
}

/// Starts a thread, and with `--replicate` any number of copies.
pub fn spawn(
    call: &mut Invocation<'_, '_>,
    start: FunctionId,
    argument: Value,
    group: u64,
) -> Progress<ThreadId> {
    call.bus.join_world()?;
    let (world, settings) = (call.bus.context.world, &call.bus.context.epoch.settings);
    let is_named =
        |name: &String| *name == world.program.module.source_name(Symbol::Function(start));
    let is_replicated = settings.replicate.iter().any(is_named);
    let is_full = |bus: &Bus<'_>| {
        let is_full = bus.state.affairs.env_threads >= settings.env_threads;
        if is_full {
            world.sightings.add(Sighting::MoreEnvThreads);
        }
        world.sightings.add(Sighting::EnvThread);
        is_full
    };
    let add = |bus: &mut Bus<'_>, original: Option<ThreadId>, is_env| {
        let thread = start_thread(bus, start, argument, is_env)?;
        let affairs = bus.state.affairs_mut();
        let original = original.unwrap_or(thread);
        affairs.children.push(Child { thread, original, group, is_claimed: false });
        affairs.env_threads += u32::from(is_env);
        Ok(u64::from(thread.0))
    };
    let original = ThreadId(call.number_step(|bus| {
        world.sightings.add(Sighting::Thread);
        let is_optional = is_optional(bus);
        let is_env = is_optional || is_replicated;
        // A replicated thread itself starts whatever the bound.
        let is_past_bound = is_env && is_full(bus);
        if is_past_bound && is_optional {
            // A loop that could spawn is no hang, so this way must have an effect as a spawn has.
            if settings.hangs {
                let (location, value) = (cell::hidden(Hidden::Bound), Word::default());
                bus.tell(
                    Action::Store { location, ordering: Ordering::Relaxed, value },
                    Role::Ordinary,
                );
            }
            Err(Halt::plain(Action::Blocked))
        } else {
            add(bus, None, is_env)
        }
    })? as u32);
    if is_replicated {
        call.repeat(|call, _| {
            let copy = call.number_step(|bus| match is_full(bus) || bus.choose(2)? == 0 {
                true => Ok(0),
                false => add(bus, Some(original), true),
            })?;
            Ok((copy == 0).then_some(Value::ZERO))
        })?;
    }
    Ok(original)
}

/// Whether this spawn is in a loop, that has no end or in which an arbitrary choice decides it.
fn is_optional(bus: &Bus<'_>) -> bool {
    let path = |at: &Position| at.spots().collect::<Vec<_>>().into_iter().rev();
    let program = &bus.context.world.program;
    let is_endless = |spot: Spot| {
        // clang lays out blocks as the source has them, and rustc puts panics last.
        let rank = |pc: Pc| match program.is_rust {
            true => {
                program.frames(Spot { pc, ..spot }).last().map_or((0, 0), |it| (it.line, it.column))
            }
            false => (pc.0, 0),
        };
        program.code(spot.function).is_ok_and(|it| it.is_endless(&program.module, spot.pc, rank))
    };
    bus.state.at.spots().any(is_endless)
        || bus.state.records.choices.iter().any(|choice| {
            path(choice).zip(path(&bus.state.at)).find(|(a, b)| a != b).is_some_and(
                |(choice, spawn)| {
                    let code = program.code(choice.function);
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
    let handed_over = escape::handed_over(bus, argument)?;
    let mut child = State::new(Task { function: start, arguments: vec![argument] });
    child.records_mut().start = Some(start);
    child.affairs_mut().timeline = Arc::clone(&bus.state.affairs.timeline);
    for &block in &handed_over {
        if let Some(object) = bus.state.heap.get(block) {
            child.heap.insert(block, object.clone());
        }
    }
    let role = || Role::Child { state: Arc::new(child), is_env };
    let thread = ThreadId(bus.ask(Action::Spawn { symmetric: false }, role)?.bits as u32);
    for block in handed_over {
        if let Some(index) = bus.state.heap.index(block) {
            let site = bus.state.heap.remove(index).site;
            bus.state.records_mut().given.insert(block, site);
        }
    }
    Ok(thread)
}

/// Waits for each of `threads`, and gives the first one's result.
fn await_all(bus: &mut Bus<'_>, threads: &[ThreadId], wants_result: bool) -> Flow<Word> {
    let role = || if wants_result { Role::Ordinary } else { Role::ResultUnused };
    let results = threads.iter().map(|&thread| bus.ask(Action::Join(thread), role));
    Ok(results.collect::<Flow<Vec<_>>>()?.first().copied().unwrap_or_default())
}

pub fn join(bus: &mut Bus<'_>, thread: ThreadId, wants_result: bool) -> Flow<Value> {
    let (children, context) = (&bus.state.affairs.children, bus.context);
    let mut threads: Vec<_> =
        children.iter().filter(|it| it.original == thread).map(|it| it.thread).collect();
    if threads.is_empty() {
        bus.join_world()?;
        if !context.epoch.settings.replicate.is_empty() {
            return Err(Halt::unmodelled("with --replicate, a join of another thread's child"));
        } else if !context.epoch.all_distinct {
            return Err(context.world.revise(|epoch| epoch.all_distinct = true));
        }
        threads.push(thread);
    }
    let result = await_all(bus, &threads, wants_result)?;
    if thread == ThreadId(0) && result.tag == cell::PROCESS_ENDED {
        return Err(Halt::plain(Action::Blocked));
    }
    claim(bus, thread, Claim::Join)?;
    Ok(cell::decode(result, 8))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Claim {
    Join = 1,
    Detach,
}

/// Notes that a thread is joined or detached, after which its handle means nothing. As long as only
/// parents do that, each keeps the note itself. Several threads may join one, as litmus tests do.
pub fn claim(bus: &mut Bus<'_>, thread: ThreadId, claim: Claim) -> Flow<()> {
    let child = bus.state.affairs.children.iter().position(|it| it.thread == thread);
    let mut was_claimed = false;
    if bus.context.epoch.shares_handles {
        let (location, ordering) = (cell::hidden(Hidden::Claim(thread)), Ordering::Relaxed);
        let old =
            bus.ask(Action::Update { location, ordering, failure: ordering }, || Role::Ordinary)?;
        let claimant = 1_u64.unbounded_shl(bus.state.thread.0);
        if claimant == 0 && old.bits != 0 {
            return Err(Halt::unmodelled("a second use of a handle among more than 64 threads"));
        }
        bus.tell(
            Action::Commit(Word { bits: claim as u64, tag: old.tag | claimant }),
            Role::Ordinary,
        );
        if claim == Claim::Join && old.bits == claim as u64 && old.tag & claimant == 0 {
            bus.context.world.sightings.add(Sighting::SecondJoin);
        } else {
            was_claimed = old.bits != 0;
        }
    } else if child.is_none() {
        bus.join_world()?;
        return Err(bus.context.world.revise(|epoch| epoch.shares_handles = true));
    }
    if let Some(index) = child {
        was_claimed |=
            std::mem::replace(&mut bus.state.affairs_mut().children[index].is_claimed, true);
    }
    match was_claimed {
        true => {
            Err(Halt::memory_error("use of the handle of a thread that was joined or detached"))
        }
        false => Ok(()),
    }
}

pub fn join_all(bus: &mut Bus<'_>, group: u64) -> Flow<()> {
    let children = bus.state.affairs.children.iter().filter(|it| it.group == group);
    await_all(bus, &children.map(|it| it.thread).collect::<Vec<_>>(), false).map(drop)
}

/// A thread that knows its id is not symmetric to any other.
pub fn identify(bus: &Bus<'_>) -> Flow<ThreadId> {
    match bus.state.records.start {
        Some(start) if !bus.context.epoch.distinct.contains(&start.0) => {
            Err(bus.context.world.revise(|epoch| _ = epoch.distinct.insert(start.0)))
        }
        _ => Ok(bus.state.thread),
    }
}
