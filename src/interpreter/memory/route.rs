//! From an address to the block that it is in, or to the memory error that its use is.

use super::bus::Bus;
use super::escape;
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::state::{BlockId, Bytes, Kind, Object, Region};
use crate::llvm::ir::Symbol;

#[derive(Clone, Copy)]
pub enum Home<'a> {
    /// An index into the thread's heap.
    Own(usize),
    Constant(&'a Bytes),
    Shared,
}

#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub home: Home<'a>,
    pub block: BlockId,
    pub kind: Kind,
    pub offset: u32,
    /// Of the block.
    pub size: u64,
}

/// Where the `length` bytes at `address` are. `deed` is "read", "write" or "free".
#[inline]
pub fn route<'a>(bus: &mut Bus<'a>, address: u64, length: u64, deed: &str) -> Flow<Target<'a>> {
    let Some((block, offset)) = BlockId::split(address) else { return Err(stray(address, deed)) };
    let (home, kind, size) = match bus.state.heap.index(block) {
        Some(index) => {
            let object = &bus.state.heap.entries()[index].1;
            (Home::Own(index), object.kind, object.bytes.len() as u64)
        }
        None => elsewhere(bus, block, address, deed)?,
    };
    if u64::from(offset).saturating_add(length) > size {
        return Err(out_of_bounds(deed, length, offset, size));
    }
    Ok(Target { home, block, kind, offset, size })
}

/// How many bytes there are from `address` to the end of its block.
pub fn room(bus: &mut Bus<'_>, address: u64) -> Flow<u64> {
    route(bus, address, 0, "read").map(|target| target.size - u64::from(target.offset))
}

#[cold]
fn stray(address: u64, deed: &str) -> Box<Halt> {
    Halt::memory_error(match address {
        ..BlockId::GAP => format!("{deed} through a null pointer"),
        _ => format!("{deed} through a pointer to no object"),
    })
}

#[cold]
fn out_of_bounds(deed: &str, length: u64, offset: u32, size: u64) -> Box<Halt> {
    Halt::memory_error(match u64::from(offset) - size.min(offset.into()) {
        ..BlockId::GAP => {
            format!(
                "{deed} out of bounds: {length} bytes at offset {offset} of an object of {size}"
            )
        }
        _ => format!("{deed} out of bounds"),
    })
}

fn elsewhere<'a>(
    bus: &mut Bus<'a>,
    block: BlockId,
    address: u64,
    deed: &str,
) -> Flow<(Home<'a>, Kind, u64)> {
    let world = bus.context.world;
    match block.region() {
        Region::Symbol(Symbol::Global(id)) if world.program.has_global(id) => {
            let variable = world.program.global(id).map_err(Halt::give_up)?;
            let home = if variable.constant {
                Home::Constant(&variable.bytes)
            } else if bus.state.is_alone() {
                let (bytes, origin) = (variable.bytes.clone(), bus.state.at.clone());
                let object = Object { kind: Kind::Static, bytes, origin, site: 0, fresh: None };
                Home::Own(bus.state.heap.insert(block, object))
            } else {
                Home::Shared
            };
            Ok((home, Kind::Static, variable.bytes.len() as u64))
        }
        Region::Symbol(_) => Err(stray(address, deed)),
        Region::Shared { .. } if bus.state.records.unpublished.contains(&block) => {
            Err(lost(bus, block, address, deed))
        }
        Region::Shared { class, .. } => {
            let class = world.class(class).ok_or_else(|| stray(address, deed))?;
            Ok((Home::Shared, class.kind, class.size))
        }
        Region::Private(_)
            if bus.context.epoch.escaped.contains(&block)
                && let Some(object) = world.image.get(block) =>
        {
            Ok((Home::Shared, object.kind, object.bytes.len() as u64))
        }
        Region::Private(_) if bus.state.records.given.contains_key(&block) => {
            Err(escape::learn(bus, vec![block]))
        }
        Region::Private(_) => Err(lost(bus, block, address, deed)),
    }
}

/// The use of a block that is not shared, and that this thread does not have.
fn lost(bus: &Bus<'_>, block: BlockId, address: u64, deed: &str) -> Box<Halt> {
    let world = bus.context.world;
    let is_own = block.maker() == Some(bus.state.thread);
    let is_near =
        BlockId::split(address).is_some_and(|(_, offset)| u64::from(offset) <= BlockId::GAP);
    match bus.state.freed.iter().find(|it| it.0 == block) {
        _ if !is_near && BlockId::split(address + BlockId::GAP).is_some_and(|it| it.0 != block) => {
            Halt::memory_error(format!("{deed} out of bounds"))
        }
        Some((_, at)) => {
            let place = world.program.line(at).map(|it| format!(" at {it}")).unwrap_or_default();
            Halt::memory_error(match deed {
                "free" => format!("double free of memory that was freed{place}"),
                _ => format!("{deed} of memory that was freed{place}"),
            })
        }
        None if is_own || world.dangles(block) => {
            Halt::memory_error(format!("{deed} through a pointer to an object that does not live"))
        }
        None => {
            Halt::unmodelled("a pointer that comes from another thread in pieces or in disguise")
        }
    }
}
