//! When private memory becomes shared, or goes to a new thread.
//!
//! What a thread has written before it starts another happens before all that the other does. So an
//! object that travels only by spawns may stay private until the first of them, and what it holds
//! then is its initial value. One that is published through memory is shared as soon as another
//! thread runs.

use super::facts::Fact;
use super::objects::Kind;
use super::path::{EvalResult, Path};
use super::shared;
use super::state::{Point, Status};
use super::value::{Object, Value};
use std::collections::BTreeMap;

pub const REPEATED: &str = "shared memory that is allocated by each thread, or in a loop,";

fn pointees<'a>(values: impl Iterator<Item = &'a Value>) -> Vec<Object> {
    let pieces = values.flat_map(|value| value.pieces(0));
    pieces.filter_map(|it| it.value.pointee()).collect()
}

/// Ends a path on which the thread needs an object that it has given away.
pub fn reclaim(path: &mut Path, object: Object) -> super::path::PathEnd {
    let is_many = path.world.objects[object].is_many;
    path.world.facts.learn(if is_many { Fact::Published(object) } else { Fact::Handed(object) });
    path.out_of_reach(REPEATED)
}

/// Shares these objects and all that they lead to.
fn share(path: &mut Path, mut pending: Vec<Object>) -> EvalResult<()> {
    while let Some(object) = pending.pop() {
        let description = path.world.objects[object];
        match path.state.memory.get(&object).cloned() {
            _ if description.kind.is_static() => shared::publish(path, object)?,
            Some(Status::Private(contents)) if !description.is_many => {
                pending.extend(pointees(contents.values()));
                path.state.memory.insert(object, Status::Shared);
                shared::open(path, object, contents)?;
            }
            Some(Status::Private(_) | Status::Given) => return Err(reclaim(path, object)),
            Some(Status::Merged(merge)) => return Err(path.unmerge(merge)),
            Some(Status::Shared) | None => {}
        }
    }
    Ok(())
}

/// From now on other threads may run.
fn go_concurrent(path: &mut Path) -> EvalResult<()> {
    if std::mem::replace(&mut path.state.context.is_concurrent, true) {
        return Ok(());
    }
    let world = &*path.world;
    let mut objects: Vec<_> = path.state.memory.keys().copied().collect();
    let mut roots = objects.clone();
    roots.retain(|&it| world.facts.holds(Fact::Published(it)));
    objects.extend(world.facts.cells.layouts.keys());
    objects.retain(|&it| matches!(world.objects[it].kind, Kind::Global(_)));
    objects.sort_unstable();
    objects.dedup();
    for global in objects {
        shared::discover(path, global);
        let world = &mut *path.world;
        let contents = match path.state.memory.remove(&global) {
            Some(Status::Private(contents)) => contents,
            _ => world.objects.image(world.module, &mut world.terms, global),
        };
        roots.extend(pointees(contents.values()));
        shared::open(path, global, contents)?;
    }
    path.world.pass.is_concurrent = true;
    share(path, roots)
}

/// Shares before a rolled loop what its spawns would, so that its first round is like the others.
pub fn enter_loop(path: &mut Path, name: Point) -> EvalResult<()> {
    let Some(objects) = path.world.facts.shared_by_loop(name) else { return Ok(()) };
    let objects = objects.iter().copied().collect();
    go_concurrent(path)?;
    share(path, objects)
}

/// The memory with which a new thread starts. With `has_copies`, it can own none of it.
pub fn hand_over(
    path: &mut Path,
    argument: &Value,
    has_copies: bool,
) -> EvalResult<BTreeMap<Object, Status>> {
    go_concurrent(path)?;
    let (mut pending, mut reached) = (pointees([argument].into_iter()), Vec::new());
    while let Some(object) = pending.pop() {
        match path.state.memory.get(&object).cloned() {
            _ if path.world.objects[object].kind.is_static() => shared::publish(path, object)?,
            _ if reached.contains(&object) => {}
            Some(Status::Private(contents)) => {
                reached.push(object);
                pending.extend(pointees(contents.values()));
            }
            Some(Status::Given) => return Err(reclaim(path, object)),
            Some(Status::Merged(merge)) => return Err(path.unmerge(merge)),
            Some(Status::Shared) | None => {}
        }
    }
    let mut handed = reached.clone();
    handed.retain(|&it| has_copies || path.world.facts.holds(Fact::Handed(it)));
    if let Some(name) = path.state.rolled_loop() {
        path.world.facts.spawns_in(name, &handed);
    }
    share(path, handed)?;
    let mut memory = BTreeMap::new();
    for (&object, status) in &mut path.state.memory {
        match status {
            Status::Shared | Status::Merged(_) if !path.world.objects[object].is_many => {
                _ = memory.insert(object, status.clone())
            }
            _ if reached.contains(&object) => {
                memory.insert(object, std::mem::replace(status, Status::Given));
            }
            _ => {}
        }
    }
    Ok(memory)
}
