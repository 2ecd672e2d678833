//! Loads, stores, read-modify-writes and fences.

use super::bus::Bus;
use super::facts::Observation;
use super::layout::{Access, Cell, Cells, Mode, Use};
use super::route::{Home, Target, route};
use super::{cell, escape, lifetime};
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::symbolic::is_symbolic;
use crate::interpreter::state::{Bytes, count};
use crate::llvm::concrete::{self, Value};
use crate::llvm::ir::{Comparison, Scalar};
use crate::system::Ordering;
use crate::system::machine::{Action, Location};
use std::sync::Arc;

/// A read-modify-write, but for what it writes.
#[derive(Clone, Copy, Hash)]
pub struct Update {
    pub address: u64,
    pub size: u32,
    pub ordering: Ordering,
    pub failure: Ordering,
    /// With the value read, these decide what is written.
    pub operands: [Value; 2],
}

impl Update {
    pub fn new(address: u64, size: u32, ordering: Ordering) -> Self {
        Self { address, size, ordering, failure: Ordering::Relaxed, operands: [Value::ZERO; 2] }
    }
}

#[inline]
pub fn load(bus: &mut Bus<'_>, address: u64, size: u32, ordering: Ordering) -> Flow<Value> {
    let target = route(bus, address, size.into(), "read")?;
    let (offset, length) = (target.offset as usize, size as usize);
    match target.home {
        Home::Own(index) => Ok(bus.state.heap.entries()[index].1.bytes.get(offset, length)),
        Home::Constant(bytes) => Ok(bytes.get(offset, length)),
        Home::Shared if let Some(location) = atomic_cell(bus, target, size, ordering)? => {
            let word = bus.ask(Action::Load { location, ordering }, || Role::Ordinary)?;
            Ok(cell::decode(word, size))
        }
        Home::Shared => Ok(gather(bus, target, size)?.get(0, length)),
    }
}

pub fn read(bus: &mut Bus<'_>, address: u64, length: u64) -> Flow<Bytes> {
    if length == 0 {
        return Ok(Bytes::default());
    }
    let target = route(bus, address, length, "read")?;
    let range = target.offset as usize..target.offset as usize + length as usize;
    bus.context.budget.spend(length as usize / 64)?;
    match target.home {
        Home::Own(index) => Ok(bus.state.heap.entries()[index].1.bytes.slice(range)),
        Home::Constant(bytes) => Ok(bytes.slice(range)),
        Home::Shared => gather(bus, target, length as u32),
    }
}

/// Whether these bytes, which must be in bounds, are in a shared block.
pub fn is_shared(bus: &mut Bus<'_>, address: u64, length: u64, deed: &str) -> Flow<bool> {
    Ok(matches!(route(bus, address, length, deed)?.home, Home::Shared))
}

#[inline]
pub fn store(
    bus: &mut Bus<'_>,
    address: u64,
    size: u32,
    value: Value,
    ordering: Ordering,
) -> Flow<()> {
    store_as(bus, Role::Ordinary, address, size, value, ordering)
}

/// A store of what has the type of a pointer.
#[inline]
pub fn store_pointer(
    bus: &mut Bus<'_>,
    address: u64,
    value: Value,
    ordering: Ordering,
) -> Flow<()> {
    let target = route(bus, address, 8, "write")?;
    if let Home::Shared = target.home {
        return store(bus, address, 8, value, ordering);
    }
    let bytes = own(bus, target, 8, ordering)?;
    bytes.set(target.offset as usize, 8, value);
    bytes.mark_pointer(target.offset as usize);
    Ok(())
}

#[inline]
pub fn store_as(
    bus: &mut Bus<'_>,
    role: Role,
    address: u64,
    size: u32,
    value: Value,
    ordering: Ordering,
) -> Flow<()> {
    let target = route(bus, address, size.into(), "write")?;
    match target.home {
        Home::Shared if let Some(location) = atomic_cell(bus, target, size, ordering)? => {
            before_write(bus, location, value, ordering)?;
            bus.tell(Action::Store { location, ordering, value: cell::encode(value, size) }, role);
        }
        Home::Shared => scatter(bus, target, &Bytes::of(value, size as usize))?,
        _ => own(bus, target, size, ordering)?.set(target.offset as usize, size as usize, value),
    }
    Ok(())
}

pub fn write(bus: &mut Bus<'_>, address: u64, bytes: &Bytes) -> Flow<()> {
    if bytes.len() == 0 {
        return Ok(());
    }
    let target = route(bus, address, bytes.len() as u64, "write")?;
    match target.home {
        Home::Shared => scatter(bus, target, bytes)?,
        _ => own(bus, target, bytes.len() as u32, Ordering::Plain)?
            .paste(target.offset as usize, bytes),
    }
    Ok(())
}

/// Gives the old value, and whether `modify` gave a new one. Nothing can be asked afterwards.
pub fn update(
    bus: &mut Bus<'_>,
    role: Role,
    update: Update,
    modify: impl FnOnce(&Bus<'_>, Value) -> Flow<Option<Value>>,
) -> Flow<(Value, bool)> {
    let Update { address, size, ordering, failure, .. } = update;
    let target = route(bus, address, size.into(), "write")?;
    let Some(location) = atomic_cell(bus, target, size, ordering)? else {
        let old = load(bus, address, size, ordering)?;
        let new = modify(bus, old)?;
        new.map_or(Ok(()), |new| store(bus, address, size, new, ordering))?;
        return Ok((old, new.is_some()));
    };
    lifetime::flush(bus)?;
    let action = Action::Update { location, ordering, failure };
    let word = bus.ask(action, || Role::Operation(Bus::hash(update)))?;
    let old = cell::decode(word, size);
    let Some(new) = modify(bus, old)? else { return Ok((old, false)) };
    before_write(bus, location, new, ordering)?;
    let written = cell::encode(new, size);
    bus.tell(Action::Commit(written), if written == word { Role::Unchanged } else { role });
    Ok((old, true))
}

/// `operands` are the expected value and the new one.
///
/// Bits that were never written, such as padding, may or may not be equal. So with those it may
/// succeed, and may fail as a weak one does. The same is assumed of two times.
pub fn compare_exchange(
    bus: &mut Bus<'_>,
    role: Role,
    exchange: Update,
    weak: bool,
) -> Flow<(Value, bool)> {
    let Update { address, size, failure, operands: [expected, new], .. } = exchange;
    let (ty, context, is_alone) = (Scalar::Int(8 * size as u8), bus.context, bus.state.is_alone());
    let (expected, may_pad) = (count::carry(expected, ty), matches!(role, Role::Ordinary));
    let is_timed = |old: Value| is_symbolic(old) || is_symbolic(expected);
    // `None` if that is open.
    let is_equal = |old: Value| {
        let old = count::carry(old, ty);
        let equal = match is_timed(old) {
            true => (old == expected).then_some(1),
            false => concrete::compare(
                Comparison::Eq,
                ty,
                Halt::if_abstract(old)?,
                Halt::if_abstract(expected)?,
            )
            .known(),
        };
        match equal {
            Some(equal) => Ok(Some(equal == 1)),
            None if [old, expected].contains(&Value::poison(ty)) => {
                Err(Halt::undefined(Value::UNDEFINED))
            }
            None if context.epoch.has_padding => Ok(None),
            None if is_alone => Err(Halt::pause()),
            None => Err(context.world.revise(|epoch| epoch.has_padding = true)),
        }
    };
    let is_padded = may_pad && context.epoch.has_padding;
    let choice =
        || if is_padded { Role::Ordinary } else { Role::Weak(cell::encode(expected, size)) };
    if (weak || is_padded) && bus.ask(Action::Choose(2), choice)?.bits == 1 {
        let old = load(bus, address, size, failure)?;
        match is_equal(old)? {
            Some(true) | None if weak => {}
            // Exploration has this failure on the other way, and a sample cannot go back.
            Some(false) if context.world.mode.is_sampled() => {}
            Some(_) => return Err(Halt::plain(Action::Blocked)),
            // The one may be a copy of the other.
            None if is_timed(old) || old.undefined & ty.mask() == expected.undefined => {
                bus.approximate()?
            }
            None => {}
        }
        return Ok((old, false));
    }
    update(bus, role, exchange, |bus, old| match is_equal(old)? {
        None if is_timed(old) => bus.approximate().map(|()| Some(new)),
        equal => Ok((equal != Some(false)).then_some(new)),
    })
}

pub fn fence(bus: &mut Bus<'_>, ordering: Ordering) -> Flow<()> {
    if !bus.state.is_alone() {
        if ordering == Ordering::SeqCst {
            bus.context.world.sightings.add(Sighting::SeqCstFence);
        }
        if ordering.releases() {
            release(bus)?;
        }
        bus.tell(Action::Fence(ordering), Role::Ordinary);
    }
    Ok(())
}

/// Prepares for an action after which other threads may be ordered behind this one.
pub fn release(bus: &mut Bus<'_>) -> Flow<()> {
    bus.state.repeats.clear();
    lifetime::settle(bus)
}

fn before_write(
    bus: &mut Bus<'_>,
    location: Location,
    value: Value,
    ordering: Ordering,
) -> Flow<()> {
    escape::publish(bus, value)?;
    bus.state.repeats.forget_cell(location);
    if ordering.releases() { release(bus) } else { lifetime::settle(bus) }
}

/// The bytes of a block that is not shared, to be written.
#[inline]
fn own<'b>(
    bus: &'b mut Bus<'_>,
    target: Target<'_>,
    size: u32,
    ordering: Ordering,
) -> Flow<&'b mut Bytes> {
    let Home::Own(index) = target.home else {
        return Err(Halt::memory_error("write to a constant"));
    };
    let object = bus.state.heap.at_mut(index);
    if let Some(fresh) = &mut object.fresh {
        fresh.writes.insert((size, target.offset), (bus.state.at.clone(), ordering));
    }
    Ok(&mut object.bytes)
}

fn cells(bus: &Bus<'_>, target: Target<'_>, length: u32, mode: Mode) -> Flow<Cells> {
    let (start, by_main, thread) = (target.offset, bus.state.is_main(), bus.state.thread);
    bus.context.budget.spend(2 + length as usize / 4)?;
    bus.context
        .world
        .cells(target.block, Access { start, end: start + length, mode, by_main, thread })
}

/// The cell of an access, if that is atomic and an action.
#[inline]
fn atomic_cell(
    bus: &Bus<'_>,
    target: Target<'_>,
    size: u32,
    ordering: Ordering,
) -> Flow<Option<Location>> {
    let is_action = ordering.is_atomic()
        && matches!(target.home, Home::Shared)
        && cells(bus, target, size, Mode::Atomic)?[0].usage == Use::Shared;
    Ok(is_action.then(|| cell::location(target.block, target.offset, size)))
}

/// A plain read of shared memory.
fn gather(bus: &mut Bus<'_>, target: Target<'_>, length: u32) -> Flow<Bytes> {
    let mut bytes = Bytes::filled(length as usize, Value::ZERO);
    for Cell { offset, size, usage, .. } in cells(bus, target, length, Mode::Read)? {
        let location = cell::location(target.block, offset, size);
        let value = match usage {
            Use::Shared => {
                let world = bus.context.world;
                if size == 4 && world.program.is_rust && !world.mode.is_sampled() {
                    world.observe(Observation::Copied(target.block.address() + u64::from(offset)));
                }
                let role = if bus.is_speculating { Role::Speculative } else { Role::Ordinary };
                let load = || Halt::Ask(Action::Load { location, ordering: Ordering::Plain }, role);
                cell::decode(bus.state.repeats.value(location).ok_or_else(load)?, size)
            }
            _ if let Some(&value) = bus.state.own_cells.get(&location) => value,
            _ => cell::decode(bus.context.world.initial(location), size),
        };
        let (start, end) = (offset.max(target.offset), (offset + size).min(target.offset + length));
        let skipped = 8 * (start - offset);
        let part = Value { bits: value.bits >> skipped, undefined: value.undefined >> skipped };
        bytes.set((start - target.offset) as usize, (end - start) as usize, part);
    }
    Ok(bytes)
}

/// A plain write to shared memory.
fn scatter(bus: &mut Bus<'_>, target: Target<'_>, bytes: &Bytes) -> Flow<()> {
    for Cell { offset, size, usage, .. } in cells(bus, target, bytes.len() as u32, Mode::Write)? {
        let location = cell::location(target.block, offset, size);
        let value = bytes.get((offset - target.offset) as usize, size as usize);
        let word = cell::encode(value, size);
        if usage != Use::Shared {
            Arc::make_mut(&mut bus.state.own_cells).insert(location, value);
        } else if !bus.state.repeats.has_written(location, word) {
            before_write(bus, location, value, Ordering::Plain)?;
            bus.state.repeats.add(location, word, true);
            bus.tell(
                Action::Store { location, ordering: Ordering::Plain, value: word },
                Role::Ordinary,
            );
        }
    }
    Ok(())
}
