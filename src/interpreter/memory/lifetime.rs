//! The beginning and the end of blocks, and the time in which a shared one is fresh.
//!
//! A block is fresh until its thread next writes shared memory, and of its writes until then only
//! the last to each cell is an action. Another thread can get its address no sooner than that write.
//! So its access happens after all of them, or else not even after the allocation, which is an error.

use super::bus::Bus;
use super::facts::Class;
use super::layout::{Access, Mode};
use super::route::{Home, route};
use super::{cell, escape};
use crate::interpreter::chain::Chain;
use crate::interpreter::event::{Event, Flow, Halt, Role};
use crate::interpreter::reductions::Reduction;
use crate::interpreter::state::{BlockId, Bytes, Fresh, Kind, Object, Region};
use crate::llvm::concrete::Value;
use crate::llvm::ir::GlobalId;
use crate::system::Ordering;
use crate::system::machine::Action;
use std::collections::BTreeMap;

/// How many frees are remembered, only to name the line in a message.
const MAX_FREED: usize = 1024;

/// `size` copies of `byte`, if a block can be so large.
pub fn filling(bus: &Bus<'_>, size: u64, byte: Value) -> Flow<Bytes> {
    if size > BlockId::MAX_SIZE {
        let limit = BlockId::MAX_SIZE >> 20;
        return Err(Halt::give_up(format!("an allocation of {size} bytes is over {limit} MB")));
    }
    bus.context.budget.spend(size as usize / 64)?;
    Ok(Bytes::filled(size as usize, byte))
}

/// Makes a block here.
pub fn allocate(bus: &mut Bus<'_>, kind: Kind, bytes: Bytes) -> Flow<BlockId> {
    allocate_for(bus, bus.state.at.site(), kind, bytes)
}

/// Makes a thread's copy of a thread-local variable, or else its `errno`.
pub fn allocate_static(
    bus: &mut Bus<'_>,
    variable: Option<GlobalId>,
    bytes: Bytes,
) -> Flow<BlockId> {
    allocate_for(bus, variable.map_or(u32::MAX, |id| id.0).into(), Kind::Static, bytes)
}

fn allocate_for(bus: &mut Bus<'_>, site: u64, kind: Kind, bytes: Bytes) -> Flow<BlockId> {
    let escapes = bus.context.epoch.escaping.contains(&site) || !bus.has(Reduction::PrivateBlocks);
    let (state, size) = (&mut bus.state, bytes.len() as u64);
    let mut object = Object { kind, bytes, origin: state.at.clone(), site, fresh: None };
    let block = if !state.is_alone() && escapes {
        let made = state.records_mut().made.entry((site, size)).or_default();
        let nth = std::mem::replace(made, *made + 1);
        let class =
            Class { site, size, batch: nth / BlockId::batch(size), kind, origin: state.at.clone() };
        let block = BlockId::shared(state.owner, size, bus.context.world.classify(class)?, nth);
        let told = Bytes::filled(size as usize, Value::UNDEFINED);
        let mut writes = BTreeMap::new();
        if object.bytes != told {
            writes.insert((size as u32, 0), (state.at.clone(), Ordering::Plain));
        }
        object.fresh = Some(Box::new(Fresh { announced: false, told, writes }));
        state.fresh.push(block);
        block
    } else {
        let candidates = (1..=BlockId::serials(size)).map(|step| state.serial.wrapping_add(step));
        let (serial, block) = candidates
            .map(|serial| (serial, BlockId::private(state.owner, size, serial)))
            .find(|(_, it)| {
                state.heap.index(*it).is_none() && !state.records.given.contains_key(it)
            })
            .ok_or_else(|| Halt::give_up("a thread has too many allocations"))?;
        state.serial = serial;
        block
    };
    state.heap.insert(block, object);
    if !bus.has(Reduction::FreshBlocks) {
        settle(bus)?;
    }
    Ok(block)
}

/// `free`.
pub fn free(bus: &mut Bus<'_>, address: u64) -> Flow<()> {
    let target = route(bus, address, 0, "free")?;
    if target.kind != Kind::Heap || target.offset != 0 {
        return Err(Halt::memory_error("free of a pointer that no allocation returned"));
    }
    if let Home::Own(_) = target.home {
        if bus.state.freed.len() >= MAX_FREED {
            bus.state.freed = Chain::default();
        }
        bus.state.freed.push((target.block, bus.state.at.clone()));
    }
    end(bus, target.block)
}

/// Ends the life of a block.
pub fn end(bus: &mut Bus<'_>, block: BlockId) -> Flow<()> {
    if let Region::Shared { class, .. } = block.region()
        && bus.context.epoch.outlived.contains(&class)
    {
        settle(bus)?;
    }
    if let Some(index) = bus.state.heap.index(block) {
        if bus.state.heap.remove(index).fresh.is_some() {
            bus.state.fresh.retain(|it| *it != block);
            bus.state.records_mut().unpublished.insert(block);
        }
        return Ok(());
    }
    bus.context.world.expect_free(block)?;
    bus.state.repeats.forget_block(block.block());
    bus.tell(Action::Free(block.block()), Role::Ordinary);
    Ok(())
}

/// Ends the blocks of the stack from `height` up.
pub fn unwind(bus: &mut Bus<'_>, height: usize) -> Flow<()> {
    while bus.state.stack.len() > height
        && let Some(block) = bus.state.stack.pop()
    {
        end(bus, block)?;
    }
    Ok(())
}

/// Makes actions of what has happened to the fresh blocks. They stay fresh.
pub fn flush(bus: &mut Bus<'_>) -> Flow<()> {
    let thread = bus.state.thread;
    for block in bus.state.fresh.clone() {
        let Some(index) = bus.state.heap.index(block) else { continue };
        let is_told = |fresh: &Fresh| fresh.announced && fresh.writes.is_empty();
        if bus.state.heap.entries()[index].1.fresh.as_deref().is_none_or(is_told) {
            continue;
        }
        let Object { bytes, origin, fresh: Some(fresh), .. } = bus.state.heap.at_mut(index) else {
            continue;
        };
        let mut tell = |action, at| bus.events.push(Event { action, role: Role::Unpublished, at });
        if !std::mem::replace(&mut fresh.announced, true) {
            tell(Action::Allocate(block.block()), origin.clone());
        }
        let mut values = Vec::new();
        for ((length, start), (at, ordering)) in std::mem::take(&mut fresh.writes) {
            let mode = if ordering.is_atomic() { Mode::Atomic } else { Mode::Initialise };
            let access = Access { start, end: start + length, mode, by_main: false, thread };
            for cell in bus.context.world.cells(block, access)? {
                let (offset, size) = (cell.offset as usize, cell.size as usize);
                let value = bytes.get(offset, size);
                if value != fresh.told.get(offset, size) {
                    fresh.told.set(offset, size, value);
                    values.push(value);
                    let location = cell::location(block, cell.offset, cell.size);
                    let value = cell::encode(value, cell.size);
                    let ordering = ordering.min(Ordering::Relaxed);
                    tell(Action::Store { location, ordering, value }, at.clone());
                }
            }
        }
        values.into_iter().try_for_each(|value| escape::publish(bus, value))?;
    }
    Ok(())
}

/// Ends the time in which blocks are fresh, as the thread is about to write shared memory.
pub fn settle(bus: &mut Bus<'_>) -> Flow<()> {
    flush(bus)?;
    for block in std::mem::take(&mut bus.state.fresh) {
        if let Some(index) = bus.state.heap.index(block) {
            bus.published = Bus::hash((bus.published, block, &bus.state.heap.remove(index).bytes));
        }
    }
    Ok(())
}
