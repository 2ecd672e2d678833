//! Which private blocks other threads can reach. Accesses to the others are no actions.
//!
//! A block escapes when a word that looks like a pointer to it is written to shared memory, or is
//! given to a child and then used. The exploration then starts again, so nothing rests on a block's
//! being private when it is not. To take an integer for a pointer only adds actions. A pointer in
//! disguise is missed, but its use in another thread finds no block and leaves no verdict.

use super::bus::Bus;
use super::facts::Epoch;
use super::world::World;
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::reductions::Reduction;
use crate::interpreter::state::count;
use crate::interpreter::state::{BlockId, Bytes, Kind, Owner, Region, State};
use crate::llvm::concrete::Value;
use std::collections::BTreeSet;

fn suspects(value: Value) -> impl Iterator<Item = BlockId> {
    let blocks =
        [value.bits as u64, (value.bits >> 64) as u64].into_iter().flat_map(BlockId::suspects);
    blocks.filter(|block| block.maker().is_some())
}

fn mentioned(bytes: &Bytes) -> impl Iterator<Item = BlockId> {
    bytes.words().filter(|word| word.bits >> 32 != 0).flat_map(suspects)
}

/// Whether other threads know nothing of the block, though this one has it or has handed it on. Of
/// a private one that has ended they are told.
fn is_private(bus: &Bus<'_>, block: BlockId) -> bool {
    if let Region::Shared { .. } = block.region() {
        return bus.state.records.unpublished.contains(&block);
    }
    let lives =
        bus.state.heap.index(block).is_some() || bus.state.records.given.contains_key(&block);
    let is_own = block.maker() == Some(bus.state.thread);
    let was_own = || is_own || bus.state.freed.iter().any(|it| it.0 == block);
    if !lives && !bus.context.epoch.escaped.contains(&block) && was_own() {
        bus.context.world.note_dangling(block);
    }
    lives
}

/// Lets other threads see `value`.
pub fn publish(bus: &Bus<'_>, value: Value) -> Flow<()> {
    if count::is_widened(value) {
        return Err(Halt::widened());
    } else if value.bits >> 32 == 0 {
        return Ok(());
    }
    let blocks: Vec<_> = suspects(value).filter(|&block| is_private(bus, block)).collect();
    if blocks.is_empty() { Ok(()) } else { Err(learn(bus, blocks)) }
}

/// Learns that these blocks escape, with all that they lead to.
pub fn learn(bus: &Bus<'_>, blocks: Vec<BlockId>) -> Box<Halt> {
    let world = bus.context.world;
    let reached = closure(world, Some(&bus.state), blocks);
    world.revise(|epoch| mark(world, Some(&bus.state), &reached, epoch))
}

/// Learns what the globals lead to when the prologue ends.
pub fn learn_from_prologue(world: &World) {
    let globals = world.image.entries().iter().map(|entry| entry.0);
    let globals = globals.filter(|block| {
        matches!(block.region(), Region::Symbol(_))
            || !world.program.reductions.has(Reduction::PrivateBlocks)
    });
    let reached = closure(world, None, globals.collect());
    world.revise(|epoch| mark(world, None, &reached, epoch));
}

fn closure(world: &World, state: Option<&State>, mut open: Vec<BlockId>) -> BTreeSet<BlockId> {
    let mut reached = BTreeSet::new();
    while let Some(block) = open.pop() {
        if reached.insert(block) {
            let versions = [world.image.get(block), state.and_then(|it| it.heap.get(block))];
            open.extend(versions.into_iter().flatten().flat_map(|it| mentioned(&it.bytes)));
            if versions[0].is_none() && block.region() == Region::Private(Owner::PROLOGUE) {
                world.note_dangling(block);
            }
        }
    }
    reached
}

fn mark(world: &World, state: Option<&State>, blocks: &BTreeSet<BlockId>, epoch: &mut Epoch) {
    for &block in blocks {
        if world.image.get(block).is_some() {
            epoch.escaped.insert(block);
        } else if let Region::Shared { class, .. } = block.region() {
            epoch
                .outlived
                .extend(state.filter(|it| it.records.unpublished.contains(&block)).map(|_| class));
        } else if let Some(state) = state {
            let given = state.records.given.get(&block).copied();
            epoch.escaping.extend(state.heap.get(block).map(|object| object.site).or(given));
        }
    }
}

/// The private blocks that a new thread can reach from its argument. It takes them along, in the
/// hope that its parent has no more use for them.
pub fn handed_over(bus: &Bus<'_>, argument: Value) -> Flow<BTreeSet<BlockId>> {
    let (mut blocks, mut open) = (BTreeSet::new(), suspects(argument).collect::<Vec<_>>());
    let mut staying = Vec::new();
    while let Some(block) = open.pop() {
        if is_private(bus, block) && blocks.insert(block) {
            match bus.state.heap.get(block) {
                Some(object) if object.kind == Kind::Heap => open.extend(mentioned(&object.bytes)),
                _ => staying.push(block),
            }
        }
    }
    if staying.is_empty() { Ok(blocks) } else { Err(learn(bus, staying)) }
}
