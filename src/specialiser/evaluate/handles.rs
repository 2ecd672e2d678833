//! The handles of any number of Rust threads, and the vectors that hold them.
//!
//! One element stands for all the equal ones that a loop pushes. Its vector is sealed, so that
//! nothing can see how many there are: only the calls in [`VecOp`] look inside, and one that takes
//! that element out may leave it in as well. A handle cannot be copied, so a thread that has joined
//! the last has joined them all.

use super::facts::Fact;
use super::memory;
use super::objects::Kind;
use super::path::{EvalResult, Path};
use super::state::{HandleSet, Status, VecCall};
use super::value::{SealedVec, Value};
use crate::llvm::std_names::VecOp;
use crate::specialiser::residual::graph::Origin;
use crate::system::Ordering::Plain;
use std::rc::Rc;

/// The sizes of a `Vec` and of its `IntoIter`.
const VECTOR: u32 = 24;
const ITERATOR: u32 = 32;
const UNFIT: &str = "a `Vec` of threads' handles that holds more, or is not the only one,";

/// What the thread knows of the handles from `origin`, if anything ever joins one.
fn handle_set<'p>(path: &'p mut Path, origin: Origin) -> Option<&'p mut HandleSet> {
    let is_own = path.world.origins[origin].parent == path.role.origin && !path.role.is_env;
    let handle_sets = &mut path.state.context.handle_sets;
    (is_own && path.world.facts.holds(Fact::Kept(origin)))
        .then(|| handle_sets.entry(origin).or_default())
}

/// The thread has come by one more handle.
pub fn pick_up(path: &mut Path, origin: Origin) {
    if let Some(handle_set) = handle_set(path, origin) {
        handle_set.is_lost |= std::mem::replace(&mut handle_set.is_in_hand, true);
    }
}

/// Tells whether the handle that is being joined is the last.
pub fn join(path: &mut Path, origin: Origin) -> bool {
    path.world.facts.learn(Fact::Kept(origin));
    let is_last = handle_set(path, origin).is_some_and(|handle_set| {
        std::mem::take(&mut handle_set.is_in_hand) && !handle_set.is_listed && !handle_set.is_lost
    });
    path.state.context.handle_sets.retain(|_, handle_set| *handle_set != HandleSet::default());
    is_last
}

/// The value or the variable that is passed as `argument`, if it is private.
fn passed(path: &mut Path, argument: &Value) -> Value {
    match (argument, argument.pointee().and_then(|it| path.state.memory.get(&it))) {
        (&Value::Pointer(object, 0), Some(Status::Private(contents))) => {
            contents.read(&mut path.world.terms, 0, path.world.objects[object].size)
        }
        _ => argument.clone(),
    }
}

fn sealed(path: &mut Path, address: &Value, len: u32) -> Option<Rc<SealedVec>> {
    let &Value::Pointer(object, offset) = address else { return None };
    let Some(Status::Private(contents)) = path.state.memory.get(&object) else { return None };
    match contents.read(
        &mut path.world.terms,
        u32::try_from(offset).ok().filter(|it| it >> 31 == 0)?,
        len,
    ) {
        Value::SealedVec(sealed) => Some(sealed),
        _ => None,
    }
}

/// Before a call on a vector or on its iterator. Tells whether the call is to be made.
pub fn begin(path: &mut Path, vec_op: VecOp, arguments: &[Value]) -> EvalResult<bool> {
    let (place, rest) = match (vec_op, arguments) {
        (VecOp::Push, [place, rest @ ..]) => (place, rest),
        (_, [.., place]) => (place, &[][..]),
        _ => return Ok(true),
    };
    let len = if matches!(vec_op, VecOp::Next | VecOp::DropIterator) { ITERATOR } else { VECTOR };
    let before = sealed(path, place, len);
    let element: Vec<_> = rest.iter().map(|it| passed(path, it)).collect();
    let origin = element.iter().find_map(Value::handle);
    if before.is_none() && origin.is_none() {
        return Ok(true);
    }
    if let Some(origin) = origin {
        path.world.facts.learn(Fact::Kept(origin));
        let is_repeat = before.as_ref().is_some_and(|it| it.last == element);
        let is_fixed = |it: &Value| match *it {
            Value::Pointer(object, _) => {
                matches!(path.world.objects[object].kind, Kind::Constant(_))
            }
            _ => matches!(it, Value::Known(_) | Value::Undefined) || *it == Value::Handle(origin),
        };
        let is_plain = !element.iter().any(|it| it.contains(&|it| !is_fixed(it)));
        match handle_set(path, origin) {
            Some(handle_set) if is_plain && (is_repeat || !handle_set.is_listed) => {
                (handle_set.is_in_hand, handle_set.is_listed) = (false, true);
            }
            _ => {
                return Err(path.out_of_reach(UNFIT));
            }
        }
        if is_repeat {
            return Ok(false);
        }
    }
    let stays = matches!(vec_op, VecOp::Next | VecOp::Pop) && path.fork()?;
    if let Some(sealed) = &before {
        memory::write(path, place, len.into(), &sealed.bytes, Plain)?;
    }
    let result = match vec_op {
        VecOp::IntoIterator => Some((arguments[0].clone(), ITERATOR)),
        VecOp::DropVector | VecOp::DropIterator => None,
        _ => Some((place.clone(), len)),
    };
    path.state.context.vec_call = result.map(|(place, len)| {
        let (depth, before) = (path.state.frames.len(), before.filter(|_| stays));
        VecCall { depth, place, len, element, before, moved: None }
    });
    Ok(true)
}

/// After a return: seals again what the call has looked into.
pub fn finish(path: &mut Path) -> EvalResult<()> {
    let depth = path.state.frames.len();
    let Some(vec_call) = path.state.context.vec_call.take_if(|it| it.depth == depth) else {
        return Ok(());
    };
    let VecCall { place, len, element, before, moved, .. } = vec_call;
    let bytes = memory::read(path, &place, len.into(), Plain)?;
    let pushed = element.iter().find_map(Value::handle);
    // What is sealed is hidden from the merging of paths, so it must hold no register.
    if bytes.contains(&|it| matches!(it, Value::Symbolic(_)))
        || (pushed.is_some() && pushed != moved)
    {
        return Err(path.out_of_reach(UNFIT));
    }
    let taken = moved.filter(|_| element.is_empty());
    if let Some(origin) = taken {
        pick_up(path, origin);
        handle_set(path, origin)
            .into_iter()
            .for_each(|handle_set| handle_set.is_listed = before.is_some());
    }
    // One more push may have moved the buffer, or put another element at any place in it.
    path.state.forget(&|buffer| bytes.contains(&|it| it.pointee() == Some(buffer)));
    let sealed =
        before.filter(|_| taken.is_some()).unwrap_or(Rc::new(SealedVec { bytes, last: element }));
    memory::write(path, &place, len.into(), &Value::SealedVec(sealed), Plain)
}
