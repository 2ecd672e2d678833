//! The accesses of env threads that can race.
//!
//! An env thread can be copied, and the copy can stop after any access. Nothing happens after that
//! one, so it races with every conflicting access that is made later, or by another such copy.

use super::cause::Cause;
use super::closure::{Bucket, Fact};
use crate::engines::search::thread::local::{Action, Local};
use crate::engines::search::world::World;
use crate::system::hazards::Touch;

/// The access that the env thread in state `key` is about to make.
pub fn touch(world: &World<'_>, key: u32) -> Touch {
    let local = Local(key);
    match world.locals.action(local) {
        Action::Load(var) => Touch::new(var, false, world.read_ordering(local, false)),
        Action::Store(var, _) => Touch::new(var, true, world.write_ordering(local)),
        _ => unreachable!("env facts load or store"),
    }
}

/// The buckets of the threads whose accesses may conflict with `touch`.
pub fn conflicting_buckets(touch: Touch) -> impl Iterator<Item = Bucket> {
    // An env thread that can make a plain write has raced with its copy, so those left are atomic.
    let storing = touch.plain.then_some(Bucket::Storing(touch.var));
    storing.into_iter().chain(touch.writes.then_some(Bucket::Loading(touch.var)))
}

/// The access that `thread` is about to make, as the last of its thread.
pub fn last_access(world: &World<'_>, thread: Fact) -> Cause {
    if touch(world, thread.key).writes {
        Cause::Stored { thread }
    } else {
        Cause::Peeked { thread }
    }
}
