//! Loads, stores, allocations and frees, whether the memory is private or shared.
//!
//! An access of private memory leaves no residual code, as no other thread has a pointer to it.
//! Shared memory has one object for each place that allocates, and a check that fails at a second
//! allocation.

use super::contents::Contents;
use super::facts::Fact;
use super::objects::{Description, Kind, MAX_SIZE};
use super::path::{EvalResult, Path};
use super::shared::{self, Change, Extent};
use super::state::Status;
use super::value::{Object, Value};
use super::{pure, sharing};
use crate::llvm::ir::{Binary, Comparison, Scalar, VariableId};
use crate::specialiser::residual::graph::{Effect, lifetime};
use crate::specialiser::residual::term::Term;
use crate::system::Ordering;
use std::rc::Rc;

/// The contents of `object` if it is private, or `None` if it is shared.
fn private(path: &mut Path, object: Object) -> EvalResult<Option<Rc<Contents>>> {
    let world = &mut *path.world;
    match (path.state.memory.get(&object), world.objects[object].kind) {
        (Some(Status::Private(contents)), _) => Ok(Some(contents.clone())),
        (Some(Status::Shared), _) | (_, Kind::Result(_)) => Ok(None),
        (Some(Status::Given), _) => Err(sharing::reclaim(path, object)),
        (Some(&Status::Merged(merge)), _) => Err(path.unmerge(merge)),
        (None, Kind::Global(_)) if path.state.context.is_concurrent => Ok(None),
        (None, kind) if kind.is_static() => {
            Ok(Some(world.objects.image(world.module, &mut world.terms, object)))
        }
        // Whether it is alive is then for its cell to say.
        _ if path.state.context.is_concurrent && world.facts.holds(Fact::Published(object)) => {
            Ok(None)
        }
        _ => Err(path.violation("a use after free")),
    }
}

fn extent(path: &mut Path, address: &Value, len: u128) -> EvalResult<Extent> {
    let &Value::Pointer(object, offset) = address else { return Err(path.unusable(address)) };
    let size = path.world.objects[object].size;
    match (u32::try_from(offset), u32::try_from(len)) {
        (Ok(offset), Ok(len)) if offset <= size && len <= size - offset => {
            Ok(Extent { object, offset, len })
        }
        _ => Err(path.violation("an access out of bounds")),
    }
}

/// Notes a handle that goes into a sealed vector, or comes out of one.
fn watch(path: &mut Path, object: Object, value: &Value) {
    if let Some(vec_call) = &mut path.state.context.vec_call
        && matches!(path.world.objects[object].kind, Kind::Heap(_))
    {
        vec_call.moved = value.handle().or(vec_call.moved);
    }
}

pub fn read(path: &mut Path, address: &Value, len: u128, ordering: Ordering) -> EvalResult<Value> {
    let extent = extent(path, address, len)?;
    match private(path, extent.object)? {
        Some(contents) => {
            let value = contents.read(&mut path.world.terms, extent.offset, extent.len);
            watch(path, extent.object, &value);
            Ok(value)
        }
        None => shared::load(path, extent, ordering),
    }
}

pub fn write(
    path: &mut Path,
    address: &Value,
    len: u128,
    value: &Value,
    ordering: Ordering,
) -> EvalResult<()> {
    let extent @ Extent { object, offset, len } = extent(path, address, len)?;
    if matches!(path.world.objects[object].kind, Kind::Constant(_)) {
        return Err(path.violation("a write to a constant"));
    }
    if let Value::Pointer(pointee, 0) = *value
        && path.world.objects.is_anonymous(pointee)
        && path.own_site(path.state.frames.len() - 1).is_some()
    {
        path.world.objects.name_after(path.world.module, pointee, object, offset);
    }
    let Some(mut contents) = private(path, object)? else {
        return shared::store(path, extent, value, ordering);
    };
    watch(path, object, value);
    // Without the state's own reference there is usually nothing to copy.
    path.state.memory.insert(object, Status::Given);
    Rc::make_mut(&mut contents).write(&mut path.world.terms, offset, len, value);
    path.state.memory.insert(object, Status::Private(contents));
    Ok(())
}

pub fn load(path: &mut Path, address: &Value, ty: Scalar, ordering: Ordering) -> EvalResult<Value> {
    let value = read(path, address, ty.bytes().into(), ordering)?;
    Ok(pure::resize(path, &value, 8 * ty.bytes(), ty.bits()))
}

pub fn store(
    path: &mut Path,
    address: &Value,
    ty: Scalar,
    value: &Value,
    ordering: Ordering,
) -> EvalResult<()> {
    let value = pure::resize(path, value, ty.bits(), 8 * ty.bytes());
    write(path, address, ty.bytes().into(), &value, ordering)
}

/// Returns the old value, and whether it has been replaced.
pub fn update(
    path: &mut Path,
    address: &Value,
    ty: Scalar,
    change: &Change,
    orderings: [Ordering; 2],
) -> EvalResult<(Value, Term)> {
    let extent = extent(path, address, ty.bytes().into())?;
    if ty.bits() != 8 * extent.len {
        return Err(path.out_of_reach("an atomic access to part of a byte"));
    }
    if private(path, extent.object)?.is_none() {
        return shared::update(path, extent, change, orderings);
    }
    let old = load(path, address, ty, Ordering::Plain)?;
    let (test, new) = match *change {
        Change::Apply(operator, ref value) => {
            (Value::Known(1), pure::modify(path, operator, ty, &old, value)?)
        }
        Change::Exchange { ref expected, ref new } => {
            (pure::compare(path, Comparison::Eq, ty, &old, expected)?, new.clone())
        }
        Change::Count { when, step } => {
            let step = Value::Known(i128::from(step).cast_unsigned() & ty.mask());
            let sum = pure::binary(path, Binary::Add, ty, &old, &step)?;
            (pure::compare(path, when, ty, &old, &Value::NULL)?, sum)
        }
    };
    let test = path.integer(&test, 1)?;
    let succeeds = path.choose(test)?;
    store(path, address, ty, if succeeds { &new } else { &old }, Ordering::Plain)?;
    Ok((old, path.world.terms.known(succeeds.into(), 1)))
}

/// What to allocate.
pub struct Request {
    pub kind: Kind,
    pub size: u128,
    pub align: u64,
    pub variable: Option<VariableId>,
    /// What it holds: zero, or undefined.
    pub filling: Value,
}

pub fn allocate(path: &mut Path, request: Request) -> EvalResult<Object> {
    let Request { kind, size, align, variable, filling } = request;
    if size > MAX_SIZE.into() {
        return Err(path.out_of_reach("a huge allocation"));
    }
    let (size, is_many) = (size as u32, path.role.is_env || path.state.rolled_loop().is_some());
    let object = path.world.objects.add(Description { kind, size, align, is_many, variable });
    let contents = Rc::new(Contents::of(&filling, size));
    // An earlier round of a loop has had another object under this name.
    path.state.context.locks.retain(|it| it.0 != object);
    if path.state.memory.remove(&object).is_some() {
        path.state.forget(&|it| it == object);
    }
    if !(path.state.context.is_concurrent && path.world.facts.holds(Fact::Published(object))) {
        path.state.memory.insert(object, Status::Private(contents));
        return Ok(object);
    }
    if let Kind::Stack(..) = kind {
        path.state.memory.insert(object, Status::Shared);
    }
    let facts = &mut path.world.facts;
    facts.has_grown |= !std::mem::replace(&mut facts.cells.layout(object).is_born_shared, true);
    if is_many {
        // The System has room for one, so a proof must show that there is no second.
        let (to, cell) = (path.fresh(2)?, path.world.facts.cells.lifetime(object));
        path.emit(Effect::Load { to, cell, ordering: Ordering::Plain });
        let is_first = path.world.terms.is(path.world.terms.read(to), lifetime::UNBORN);
        path.require(is_first, sharing::REPEATED);
    }
    shared::open(path, object, contents)?;
    Ok(object)
}

pub fn release(path: &mut Path, object: Object) -> EvalResult<()> {
    if private(path, object)?.is_none() {
        shared::free(path, object);
    } else {
        path.state.memory.remove(&object);
        if path.world.facts.holds(Fact::Published(object)) {
            path.state.forget(&|it| it == object);
        }
    }
    Ok(())
}

/// The allocation that `address` is the start of.
pub fn allocation(path: &mut Path, address: &Value) -> EvalResult<Object> {
    match *address {
        Value::Pointer(object, 0) if matches!(path.world.objects[object].kind, Kind::Heap(_)) => {
            Ok(object)
        }
        Value::Pointer(..) => Err(path.violation("a free of what was not allocated")),
        _ => Err(path.unusable(address)),
    }
}
