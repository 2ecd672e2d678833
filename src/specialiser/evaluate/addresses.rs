//! Comparisons of addresses and of thread ids, and arithmetic on addresses.
//!
//! No object and no thread gets a number, so a proof holds wherever objects lie and however threads
//! are numbered. An answer that depends on that is a free choice. All that is taken for granted is
//! that objects are aligned, lie apart and within [`ADDRESSES`], and that none lies at an address
//! which the program gives as a number.

use super::path::{EvalResult, Input, Path};

use super::value::{Object, ThreadId, Value};
use crate::llvm::concrete;
use crate::llvm::ir::{Binary, Comparison, Scalar};
use crate::specialiser::residual::term::Term;

/// Above the small numbers that programs use as marks, and below the bits that they use as tags.
const ADDRESSES: [i128; 2] = [1 << 32, 1 << 48];

/// The codes of env threads start here: above the numbers of fixed threads, and above the codes of
/// all else that a cell may hold.
const FIRST_ENV_CODE: u128 = 1 << 32;
/// Of what tells env threads apart. No machine runs more of them.
const SERIAL_BITS: u32 = 32;

/// The least and the greatest that `value` can be, without a sign.
fn bounds(value: &Value) -> Option<[u64; 2]> {
    let [least, most] = match *value {
        Value::Known(bits) => [bits.cast_signed(); 2],
        Value::Pointer(_, offset) => ADDRESSES.map(|it| it + i128::from(offset)),
        Value::Function(_) => ADDRESSES,
        Value::Thread(_) => [1, ADDRESSES[1]],
        Value::Distance(least) => [least.into(), u64::MAX.into()],
        _ => return None,
    };
    Some([least.try_into().ok()?, most.try_into().ok()?])
}

fn holds(how: Comparison, a: u64, b: u64) -> bool {
    let [a, b] = [a, b].map(concrete::Value::new);
    concrete::compare(how, Scalar::Pointer, a, b).bits == 1
}

/// Whether two values are equal, if that is certain.
fn are_equal(a: &Value, b: &Value) -> Option<bool> {
    use ThreadId::{Child, Other, Own, Replicated};
    use Value::{Function, Known, Pointer, Thread};
    match (a, b) {
        (Thread(Other | Child(..)), Thread(Other))
        | (Thread(Other), Thread(Child(..)))
        | (Thread(Own | Other), Thread(Replicated(_)))
        | (Thread(Replicated(_)), Thread(Own | Other)) => None,
        (Thread(_), Thread(_))
        | (Pointer(..) | Function(_) | Known(_), Pointer(..) | Function(_) | Known(_)) => {
            Some(a == b)
        }
        _ => {
            let (a, b) = (bounds(a)?, bounds(b)?);
            (a[1] < b[0] || b[1] < a[0]).then_some(false)
        }
    }
}

/// The outcome of a comparison, if it is the same wherever objects lie.
fn settled(how: Comparison, a: &Value, b: &Value) -> Option<bool> {
    use Comparison::{Eq, Ne, Sge, Sgt, Sle, Slt};
    if matches!(how, Eq | Ne) {
        return are_equal(a, b).map(|it| it == (how == Eq));
    }
    let ([x, y], is_signed) = ([bounds(a)?, bounds(b)?], matches!(how, Slt | Sle | Sgt | Sge));
    if is_signed && [x, y].iter().any(|[least, most]| (least ^ most).cast_signed() < 0) {
        return None;
    }
    let is_related = a.pointee().is_some() && a.pointee() == b.pointee();
    if is_related || are_equal(a, b) == Some(true) {
        return Some(holds(how, x[0], y[0]));
    }
    Some(holds(how, x[0], y[1])).filter(|&it| it == holds(how, x[1], y[0]))
}

/// The object that `value` points into, and the bytes of it before and after that place.
fn within(path: &Path, value: &Value) -> Option<(Object, [u32; 2])> {
    let &Value::Pointer(object, offset) = value else { return None };
    let before = u32::try_from(offset).ok()?;
    Some((object, [before, path.world.objects[object].size.checked_sub(before)?]))
}

/// Compares two words, of which at least one is no plain number.
pub fn compare(path: &mut Path, how: Comparison, a: &Value, b: &Value) -> EvalResult<bool> {
    if let Some(outcome) = settled(how, a, b) {
        return Ok(outcome);
    }
    // To take two locks in the order of their addresses, a thread must get one answer twice. The
    // standard library needs none: it only checks that the two sides of a copy do not overlap.
    let is_users = path.own_site(path.state.frames.len() - 1).is_some();
    let single = |it| within(path, it).map(|it| it.0).filter(|&it| !path.world.objects[it].is_many);
    let (objects, emitted) = (single(a).zip(single(b)), path.role.emitted);
    let outcome = match objects.filter(|_| is_users) {
        Some((x, y)) => {
            let is_ascending = path.input(Input::Order(x.min(y), x.max(y)), 1);
            let is_below = path.choose(is_ascending)? == (x < y);
            holds(how, (!is_below).into(), is_below.into())
        }
        None => path.fork()?,
    };
    // Such a check leaves no code in the end, so it is no reason to roll a loop.
    if !is_users {
        path.role.emitted = emitted;
    }
    Ok(outcome)
}

/// Distances, tags in the low bits, and tests of alignment.
pub fn binary(path: &Path, operator: Binary, a: &Value, b: &Value) -> Value {
    use Binary::*;
    let &Value::Pointer(object, offset) = a else { return Value::ADDRESS };
    let low = path.world.objects[object].align.max(1) - 1;
    let known = |bits: i64| Value::Known(bits.cast_unsigned().into());
    match (operator, b) {
        (Sub, &Value::Pointer(other, from)) if other == object => known(offset.wrapping_sub(from)),
        (Sub, _) if let Some(((_, a), (_, b))) = within(path, a).zip(within(path, b)) => {
            Value::Distance((a[1] + b[0]).min(b[1] + a[0]))
        }
        (_, &Value::Known(bits)) => match (operator, bits as u64) {
            (And, bits) if bits <= low => known(offset & bits.cast_signed()),
            (And, bits) if !bits <= low => Value::Pointer(object, offset & bits.cast_signed()),
            (Or, bits) if bits <= low => Value::Pointer(object, offset | bits.cast_signed()),
            (Xor, bits) if bits <= low => Value::Pointer(object, offset ^ bits.cast_signed()),
            (URem, bits) if bits.is_power_of_two() && bits - 1 <= low => {
                known(offset & (bits - 1).cast_signed())
            }
            _ => Value::ADDRESS,
        },
        _ => Value::ADDRESS,
    }
}

/// `value`, but a thread's id becomes an arbitrary number, which is the same each time.
pub fn as_number(path: &mut Path, value: &Value) -> Value {
    match *value {
        Value::Thread(ThreadId::Other | ThreadId::Child(..)) => Value::THREAD,
        Value::Thread(id) => Value::Symbolic(path.input(Input::Number(id), 64)),
        _ => value.clone(),
    }
}

/// The number that stands for this env thread. That another may pick the same only adds behaviours.
pub fn own_code(path: &mut Path) -> Term {
    let serial = path.input(Input::Serial, SERIAL_BITS);
    code(path, serial)
}

/// That of any env thread.
pub fn any_code(path: &mut Path) -> EvalResult<Term> {
    path.any(SERIAL_BITS).map(|serial| code(path, serial))
}

fn code(path: &mut Path, serial: Term) -> Term {
    let wide = path.world.terms.resize(serial, 64);
    path.world.terms.with_constant(Binary::Add, wide, FIRST_ENV_CODE)
}
