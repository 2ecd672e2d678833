//! Accesses of shared memory.

use super::contents::Contents;
use super::knowledge::Fact;
use super::objects::Kind;
use super::path::{Goes, Path};
use super::value::{Object, Piece, ThreadId, Value};
use super::{addresses, pure};
use crate::llvm::ir::{Binary, Rmw};
use crate::specialiser::residual::graph::{Cell, Effect, life};
use crate::specialiser::residual::term::Term;
use crate::system::Ordering;
use std::rc::Rc;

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
pub fn touch(path: &mut Path, object: Object) {
    if matches!(path.world.objects[object].kind, Kind::Stack(..) | Kind::Heap(_)) {
        let life = path.world.knowledge.cells.life(object);
        path.emit(Effect::Touch(life));
    }
}

pub fn set_life(path: &mut Path, object: Object, state: u128) {
    let (cell, value) = (path.world.knowledge.cells.life(object), path.world.terms.known(state, 2));
    path.emit(Effect::Store { cell, value, ordering: Ordering::Plain });
}

pub fn free(path: &mut Path, object: Object) {
    touch(path, object);
    set_life(path, object, life::FREED);
}

fn cut(path: &mut Path, object: Object, at: u32) {
    let knowledge = &mut path.world.knowledge;
    knowledge.has_grown |= knowledge.cells.cut(object, at);
}

/// The cells that make up `extent`, which is about to be accessed.
fn cells(path: &mut Path, extent: Extent, ordering: Ordering) -> Goes<Vec<Cell>> {
    let Extent { object, offset, len } = extent;
    if len > MAX_ACCESS {
        return Err(path.out_of_reach("a copy of thousands of shared bytes"));
    }
    if matches!(path.world.objects[object].kind, Kind::Global(_)) {
        discover(path, object);
    }
    [offset, offset + len].into_iter().for_each(|at| cut(path, object, at));
    let (mut cells, mut at) = (Vec::new(), offset);
    while at < offset + len {
        let (cell, is_new) = path.world.knowledge.cells.at(object, at);
        if is_new {
            for image in path.world.knowledge.cells.layout(object).images.clone() {
                begin(path, cell, &image)?;
            }
        }
        let holdings = &mut path.world.knowledge.cells[cell];
        holdings.is_consulted = true;
        at += holdings.len;
        cells.push(cell);
    }
    if ordering.is_atomic() && cells.len() > 1 {
        return Err(path.out_of_reach("an atomic access that overlaps one of another size"));
    }
    touch(path, object);
    Ok(cells)
}

/// A global variable that no pass has met before still had its image whenever threads began.
pub fn discover(path: &mut Path, object: Object) {
    let world = &mut *path.world;
    if world.pass.is_concurrent && world.knowledge.cells.layout(object).images.is_empty() {
        let image = world.objects.image(world.module, &mut world.terms, object);
        world.knowledge.cells.layout(object).images.push(image);
    }
}

/// `value` as a cell can hold it.
fn storable(path: &mut Path, cell: Cell, value: &Value) -> Goes<Value> {
    let holdings = &path.world.knowledge.cells[cell];
    let (object, mut at, len) = (holdings.object, holdings.offset, holdings.len);
    if !value.is_integer() && matches!(value, Value::Parts(_)) {
        for piece in value.pieces(len) {
            cut(path, object, at);
            at += piece.len;
        }
    }
    Ok(match value.whole(&mut path.world.terms, 8 * len) {
        Value::Merged(merge) => return Err(path.unmerge(merge)),
        Value::Thread(ThreadId::Child(_)) => Value::Thread(ThreadId::Other),

        other => other,
    })
}

fn admit(path: &mut Path, cell: Cell, value: &Value) {
    let knowledge = &mut path.world.knowledge;
    knowledge.has_grown |= knowledge.cells[cell].admit(value) && knowledge.cells[cell].is_consulted;
}

/// Notes what `cell` holds in an object that is shared with these contents, and returns it.
fn begin(path: &mut Path, cell: Cell, image: &Contents) -> Goes<Value> {
    let holdings = &path.world.knowledge.cells[cell];
    let value = image.read(&mut path.world.terms, holdings.offset, holdings.len);
    let value = storable(path, cell, &value)?;
    admit(path, cell, &value);
    let knowledge = &mut path.world.knowledge;
    let holdings = &mut knowledge.cells[cell];
    if *holdings.initial.get_or_insert(value.clone()) != value
        || matches!(value, Value::Symbolic(_) | Value::Thread(ThreadId::Own | ThreadId::Other))
    {
        knowledge.has_grown |= !std::mem::replace(&mut holdings.varies, true);
    }
    Ok(value)
}

/// Makes shared memory of an object that no other thread can reach yet.
pub fn open(path: &mut Path, object: Object, image: Rc<Contents>) -> Goes<()> {
    let layout = path.world.knowledge.cells.layout(object);
    layout.images.extend((!layout.images.contains(&image)).then(|| image.clone()));
    let cells: Vec<_> = layout.cells.values().copied().collect();
    if layout.is_born_shared {
        set_life(path, object, life::LIVE);
    }
    for cell in cells {
        let value = begin(path, cell, &image)?;
        if path.world.knowledge.cells[cell].varies {
            let value = encode(path, cell, &value)?;
            path.emit(Effect::Store { cell, value, ordering: Ordering::Plain });
        }
    }
    Ok(())
}

fn encode(path: &mut Path, cell: Cell, value: &Value) -> Goes<Term> {
    let holdings = &mut path.world.knowledge.cells[cell];
    holdings.is_consulted = true;
    let (code, width) = (holdings.code(value), 8 * holdings.len);
    match *value {
        Value::Thread(ThreadId::Own) => Ok(addresses::own_code(path)),
        Value::Thread(ThreadId::Other) => addresses::any_code(path),
        _ => path.integer(&code.map_or(value.clone(), Value::Known), width),
    }
}

/// The number to write for `value`, which any thread may then read.
fn written(path: &mut Path, cell: Cell, value: &Value) -> Goes<Term> {
    let value = storable(path, cell, value)?;
    if let Value::Pointer(object, _) = value {
        publish(path, object)?;
    }
    admit(path, cell, &value);
    let knowledge = &mut path.world.knowledge;
    knowledge.has_grown |= !std::mem::replace(&mut knowledge.cells[cell].is_written, true);
    encode(path, cell, &value)
}

pub fn publish(path: &mut Path, object: Object) -> Goes<()> {
    match path.world.objects[object].kind {
        Kind::Stack(..) | Kind::Heap(_) => path.world.knowledge.learn(Fact::Published(object)),
        Kind::Global(_) | Kind::Constant(_) | Kind::Result(_) => {}
        Kind::ThreadLocal(_) | Kind::Errno | Kind::Claimed(_) => {
            return Err(path.out_of_reach("a thread-local variable that other threads can reach"));
        }
    }
    Ok(())
}

/// What a thread has read, if `read` is its number.
fn decode(path: &mut Path, cell: Cell, read: Term) -> Goes<Value> {
    let holdings = &path.world.knowledge.cells[cell];
    if let Some(what) = holdings.ambiguity() {
        return Err(path.out_of_reach(format!("a shared word that holds {what}")));
    }
    let mut cases = holdings.cases();
    let last = match holdings.has_arbitrary() {
        true => Some(Value::Symbolic(read)),
        false if holdings.has_env_ids() => Some(Value::Thread(ThreadId::Other)),
        false => cases.pop().map(|case| case.1),
    };
    for (code, value) in cases {
        if path.is(read, code)? {
            return Ok(value);
        }
    }
    if path.draft.is_env && last == Some(Value::Thread(ThreadId::Other)) {
        let own = addresses::own_code(path);
        let is_own = path.world.terms.equal(read, own);
        if path.choose(is_own)? {
            return Ok(Value::Thread(ThreadId::Own));
        }
    }
    last.ok_or_else(|| path.violation("an access of memory that is not yet allocated"))
}

pub fn load(path: &mut Path, extent: Extent, ordering: Ordering) -> Goes<Value> {
    let mut pieces = Vec::new();
    for cell in cells(path, extent, ordering)? {
        let holdings = &path.world.knowledge.cells[cell];
        let len = holdings.len;
        let value =
            match holdings.initial.clone().filter(|_| !holdings.is_written && !holdings.varies) {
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

pub fn store(path: &mut Path, extent: Extent, value: &Value, ordering: Ordering) -> Goes<()> {
    let contents = Contents::of(value, extent.len);
    for cell in cells(path, extent, ordering)? {
        let holdings = &path.world.knowledge.cells[cell];
        let part =
            contents.read(&mut path.world.terms, holdings.offset - extent.offset, holdings.len);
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
) -> Goes<(Value, Term)> {
    let (cell, width) = (cells(path, extent, ordering)?[0], 8 * extent.len);
    let to = path.fresh(width)?;
    let (read, always) = (path.world.terms.read(to), path.world.terms.known(1, 1));
    let mut insists = false;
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
                    insists = true;
                    let keeps = path.world.terms.compare(how, read, operand);
                    if path.toss()? {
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
    let succeeded = match path.world.knowledge.cells[cell].code(&old) {
        Some(code) => {
            let code = path.world.terms.known(code, width);
            path.world.terms.substitute(condition, &|it| (it == to).then_some(code))
        }
        None => condition,
    };
    if insists && !path.choose(succeeded)? {
        return Err(super::path::Cut::Done);
    }
    Ok((old, succeeded))
}
