//! Accesses of shared memory.
//!
//! The load of a cell that no thread writes is left out: it has one value, and orders nothing.
//!
//! Allocation and free are plain writes of the object's lifetime, which each access reads first,
//! with no release between the two. If that read happens after the allocation and before the free,
//! so does the access. If not, the read races or finds the object dead.

use super::contents::Contents;
use super::facts::Fact;
use super::objects::Kind;
use super::path::{EvalResult, Path};
use super::value::{Object, Piece, ThreadId, Value};
use super::{addresses, pure};
use crate::llvm::ir::{Binary, Rmw};
use crate::specialiser::residual::graph::{Cell, Effect, lifetime};
use crate::specialiser::residual::term::Term;
use crate::system::Ordering;
use std::rc::Rc;

/// The bytes of one access. Each word of them is a variable, and no prover copes with more.
const MAX_ACCESS: u32 = 4096;

/// Some bytes of an object.
#[derive(Clone, Copy)]
pub struct Extent {
    pub object: Object,
    pub offset: u32,
    pub len: u32,
}

/// What a read-modify-write does.
pub type Change = crate::llvm::library::Change<Value>;

/// Checks that the object is alive.
pub fn check_alive(path: &mut Path, object: Object) {
    if matches!(path.world.objects[object].kind, Kind::Stack(..) | Kind::Heap(_)) {
        let lifetime = path.world.facts.cells.lifetime(object);
        path.emit(Effect::CheckAlive(lifetime));
    }
}

pub fn set_lifetime(path: &mut Path, object: Object, state: u128) {
    let (cell, value) = (path.world.facts.cells.lifetime(object), path.world.terms.known(state, 2));
    path.emit(Effect::Store { cell, value, ordering: Ordering::Plain });
}

pub fn free(path: &mut Path, object: Object) {
    check_alive(path, object);
    set_lifetime(path, object, lifetime::FREED);
}

fn cut(path: &mut Path, object: Object, at: u32) {
    let facts = &mut path.world.facts;
    facts.has_grown |= facts.cells.cut(object, at);
}

/// The cells that make up `extent`, which is about to be accessed.
fn cells(path: &mut Path, extent: Extent, ordering: Ordering) -> EvalResult<Vec<Cell>> {
    let Extent { object, offset, len } = extent;
    if len > MAX_ACCESS {
        return Err(path.out_of_reach("a copy of over 4 kB of shared memory"));
    }
    if matches!(path.world.objects[object].kind, Kind::Global(_)) {
        discover(path, object);
    }
    [offset, offset + len].into_iter().for_each(|at| cut(path, object, at));
    let (mut cells, mut at) = (Vec::new(), offset);
    while at < offset + len {
        let (cell, is_new) = path.world.facts.cells.at(object, at);
        if is_new {
            for image in path.world.facts.cells.layout(object).images.clone() {
                begin(path, cell, &image)?;
            }
        }
        let info = &mut path.world.facts.cells[cell];
        info.is_consulted = true;
        at += info.len;
        cells.push(cell);
    }
    if ordering.is_atomic() && cells.len() > 1 {
        return Err(path.out_of_reach("an atomic access that overlaps one of another size"));
    }
    check_alive(path, object);
    Ok(cells)
}

/// A global variable that no pass has met before still had its image whenever threads began.
pub fn discover(path: &mut Path, object: Object) {
    let world = &mut *path.world;
    if world.pass.is_concurrent && world.facts.cells.layout(object).images.is_empty() {
        let image = world.objects.image(world.module, &mut world.terms, object);
        world.facts.cells.layout(object).images.push(image);
    }
}

/// `value` as a cell can hold it.
fn storable(path: &mut Path, cell: Cell, value: &Value) -> EvalResult<Value> {
    let info = &path.world.facts.cells[cell];
    let (object, mut at, len) = (info.object, info.offset, info.len);
    if !value.is_integer() && matches!(value, Value::Parts(_)) {
        for piece in value.pieces(len) {
            cut(path, object, at);
            at += piece.len;
        }
    }
    Ok(match value.whole(&mut path.world.terms, 8 * len) {
        Value::Merged(merge) => return Err(path.unmerge(merge)),
        Value::Thread(ThreadId::Child(..)) => Value::Thread(ThreadId::Other),

        other => other,
    })
}

fn admit(path: &mut Path, cell: Cell, value: &Value) {
    let facts = &mut path.world.facts;
    facts.has_grown |= facts.cells[cell].admit(value) && facts.cells[cell].is_consulted;
}

/// Notes what `cell` holds in an object that is shared with these contents, and returns it.
fn begin(path: &mut Path, cell: Cell, image: &Contents) -> EvalResult<Value> {
    let info = &path.world.facts.cells[cell];
    let value = image.read(&mut path.world.terms, info.offset, info.len);
    let value = storable(path, cell, &value)?;
    admit(path, cell, &value);
    let facts = &mut path.world.facts;
    let info = &mut facts.cells[cell];
    if *info.initial.get_or_insert(value.clone()) != value
        || matches!(value, Value::Symbolic(_) | Value::Thread(ThreadId::Own | ThreadId::Other))
    {
        facts.has_grown |= !std::mem::replace(&mut info.varies, true);
    }
    Ok(value)
}

/// Makes shared memory of an object that no other thread can reach yet.
pub fn open(path: &mut Path, object: Object, image: Rc<Contents>) -> EvalResult<()> {
    debug_assert!(path.state.context.is_concurrent);
    let layout = path.world.facts.cells.layout(object);
    layout.images.extend((!layout.images.contains(&image)).then(|| image.clone()));
    let cells: Vec<_> = layout.cells.values().copied().collect();
    if layout.is_born_shared {
        set_lifetime(path, object, lifetime::LIVE);
    }
    for cell in cells {
        let value = begin(path, cell, &image)?;
        if path.world.facts.cells[cell].varies {
            let value = encode(path, cell, &value)?;
            path.emit(Effect::Store { cell, value, ordering: Ordering::Plain });
        }
    }
    Ok(())
}

fn encode(path: &mut Path, cell: Cell, value: &Value) -> EvalResult<Term> {
    let info = &mut path.world.facts.cells[cell];
    info.is_consulted = true;
    debug_assert!(!info.clone().admit(value), "only what a cell admits has a code");
    let (code, width) = (info.code(value), 8 * info.len);
    match *value {
        Value::Thread(ThreadId::Own) => Ok(addresses::own_code(path)),
        Value::Thread(ThreadId::Other) => addresses::any_code(path),
        _ => path.integer(&code.map_or(value.clone(), Value::Known), width),
    }
}

/// The number to write for `value`, which any thread may then read.
fn written(path: &mut Path, cell: Cell, value: &Value) -> EvalResult<Term> {
    let value = storable(path, cell, value)?;
    if let Value::Pointer(object, _) = value {
        publish(path, object)?;
    }
    admit(path, cell, &value);
    let facts = &mut path.world.facts;
    facts.has_grown |= !std::mem::replace(&mut facts.cells[cell].is_written, true);
    encode(path, cell, &value)
}

pub fn publish(path: &mut Path, object: Object) -> EvalResult<()> {
    match path.world.objects[object].kind {
        Kind::Stack(..) | Kind::Heap(_) => path.world.facts.learn(Fact::Published(object)),
        Kind::Global(_) | Kind::Constant(_) | Kind::Result(_) => {}
        Kind::ThreadLocal(_) | Kind::Errno | Kind::Claimed(_) => {
            return Err(path.out_of_reach("a thread-local variable that other threads can reach"));
        }
    }
    Ok(())
}

/// What a thread has read, if `read` is its number.
fn decode(path: &mut Path, cell: Cell, read: Term) -> EvalResult<Value> {
    let info = &path.world.facts.cells[cell];
    if let Some(what) = info.ambiguity() {
        return Err(path.out_of_reach(format!("a shared word that holds {what}")));
    }
    let mut cases = info.cases();
    let last = match info.has_arbitrary() {
        true => Some(Value::Symbolic(read)),
        false if info.has_env_ids() => Some(Value::Thread(ThreadId::Other)),
        false => cases.pop().map(|case| case.1),
    };
    for (code, value) in cases {
        if path.is(read, code)? {
            return Ok(value);
        }
    }
    if path.role.is_env && last == Some(Value::Thread(ThreadId::Other)) {
        let own = addresses::own_code(path);
        let is_own = path.world.terms.equal(read, own);
        if path.choose(is_own)? {
            return Ok(Value::Thread(ThreadId::Own));
        }
    }
    last.ok_or_else(|| path.violation("an access of memory that is not yet allocated"))
}

pub fn load(path: &mut Path, extent: Extent, ordering: Ordering) -> EvalResult<Value> {
    let mut pieces = Vec::new();
    for cell in cells(path, extent, ordering)? {
        let info = &path.world.facts.cells[cell];
        let len = info.len;
        let value = match info.initial.clone().filter(|_| !info.is_written && !info.varies) {
            Some(value) => value,
            None => {
                let to = path.fresh(8 * len)?;
                path.emit(Effect::Load { to, cell, ordering });
                decode(path, cell, path.world.terms.read(to))?
            }
        };
        pieces.push(Piece { len, value });
    }
    Ok(Value::assemble(pieces))
}

pub fn store(path: &mut Path, extent: Extent, value: &Value, ordering: Ordering) -> EvalResult<()> {
    let contents = Contents::of(value, extent.len);
    for cell in cells(path, extent, ordering)? {
        let info = &path.world.facts.cells[cell];
        let part = contents.read(&mut path.world.terms, info.offset - extent.offset, info.len);
        let value = written(path, cell, &part)?;
        path.emit(Effect::Store { cell, value, ordering });
    }
    Ok(())
}

/// Returns the old value, and whether it has been replaced.
pub fn update(
    path: &mut Path,
    extent: Extent,
    change: &Change,
    [ordering, failure]: [Ordering; 2],
) -> EvalResult<(Value, Term)> {
    let (cell, width) = (cells(path, extent, ordering)?[0], 8 * extent.len);
    let to = path.fresh(width)?;
    let (read, always) = (path.world.terms.read(to), path.world.terms.known(1, 1));
    let mut must_succeed = false;
    let (condition, new) = match *change {
        Change::Apply(Rmw::Xchg, ref new) => (always, new.clone()),
        Change::Exchange { ref expected, ref new } => {
            path.defined(expected)?;
            let expected = storable(path, cell, expected)?;
            path.comparable(&expected)?;
            admit(path, cell, &expected);
            let expected = encode(path, cell, &expected)?;
            (path.world.terms.equal(read, expected), new.clone())
        }
        Change::Count { when, step } => {
            let terms = &mut path.world.terms;
            let zero = terms.known(0, width);
            let sum = terms.with_constant(Binary::Add, read, i128::from(step).cast_unsigned());
            (terms.compare(when, read, zero), Value::Symbolic(sum))
        }
        Change::Apply(operator, ref operand) => {
            let operand = path.integer(operand, width)?;
            let (condition, new) = match (pure::arithmetic(operator), pure::picks(operator)) {
                (Some((plain, inverts)), _) => {
                    let terms = &mut path.world.terms;
                    let result = terms.binary(plain, read, operand);
                    (
                        always,
                        terms.with_constant(
                            Binary::Xor,
                            result,
                            if inverts { u128::MAX } else { 0 },
                        ),
                    )
                }
                // The thread guesses which it will keep.
                (_, Some(how)) => {
                    must_succeed = true;
                    let keeps = path.world.terms.compare(how, read, operand);
                    if path.fork()? {
                        (keeps, read)
                    } else {
                        (path.world.terms.not(keeps), operand)
                    }
                }
                _ => (always, path.any(width)?),
            };
            admit(path, cell, &Value::Symbolic(read));
            (condition, Value::of(&path.world.terms, new))
        }
    };
    let value = written(path, cell, &new)?;
    path.emit(Effect::Update { to, cell, condition, value, ordering, failure });
    let old = decode(path, cell, read)?;
    if !matches!(change, Change::Apply(Rmw::Xchg, _)) {
        path.comparable(&old)?;
    }
    let succeeded = match path.world.facts.cells[cell].code(&old) {
        Some(code) => {
            let code = path.world.terms.known(code, width);
            path.world.terms.substitute(condition, &|it| (it == to).then_some(code))
        }
        None => condition,
    };
    if must_succeed && !path.choose(succeeded)? {
        return Err(super::path::PathEnd::Done);
    }
    Ok((old, succeeded))
}
