//! Instructions that only compute, on known values, widened counts and symbolic times.

use super::event::{Flow, Halt};
use super::memory::Bus;
use super::state::count::{self, is_abstract};
use super::state::symbolic::is_symbolic;
use super::time;
use crate::llvm::concrete::{self, Intrinsic, Value};
use crate::llvm::ir::{Binary, Cast, Comparison, FloatComparison, Rmw, Scalar};

/// What an operation's operands are, by the least known of them.
enum Operands {
    Known,
    Widened(Value),
    Symbolic,
}

#[inline]
fn classify(operands: &[Value]) -> Operands {
    match operands.iter().find(|&&it| is_abstract(it)) {
        None => Operands::Known,
        Some(_) if operands.iter().any(|&it| is_symbolic(it)) => Operands::Symbolic,
        Some(&count) => Operands::Widened(count),
    }
}

#[inline]
pub fn binary(bus: &mut Bus<'_>, operator: Binary, ty: Scalar, a: Value, b: Value) -> Flow<Value> {
    match classify(&[a, b]) {
        Operands::Known => concrete::binary(operator, ty, a, b).ok_or_else(|| trap(b)),
        Operands::Widened(it) => {
            count::binary(operator, ty, a, b).ok_or_else(|| Halt::undefined(it))
        }
        Operands::Symbolic => time::binary(bus, operator, ty, a, b),
    }
}

#[cold]
fn trap(divisor: Value) -> Box<Halt> {
    match divisor.known() {
        None => Halt::undefined(divisor),
        Some(0) => Halt::failure("division by zero"),
        Some(_) => Halt::failure("a division overflows"),
    }
}

#[inline]
pub fn compare(bus: &mut Bus<'_>, how: Comparison, ty: Scalar, a: Value, b: Value) -> Flow<Value> {
    match classify(&[a, b]) {
        Operands::Known => Ok(concrete::compare(how, ty, a, b)),
        Operands::Widened(it) => count::compare(how, ty, a, b).ok_or_else(|| Halt::undefined(it)),
        Operands::Symbolic => time::compare(bus, how, ty, a, b),
    }
}

/// Which of the cases of a `switch` a value that is not known has.
#[cold]
pub fn find_case(
    bus: &mut Bus<'_>,
    ty: Scalar,
    value: Value,
    cases: impl Iterator<Item = u128>,
) -> Flow<Option<usize>> {
    if is_symbolic(value) {
        time::find_case(bus, ty, value, cases)
    } else {
        Err(Halt::undefined(value))
    }
}

pub fn compare_floats(
    bus: &mut Bus<'_>,
    how: FloatComparison,
    ty: Scalar,
    operands: [Value; 2],
) -> Flow<Value> {
    let operate = |it: &[Value]| concrete::compare_floats(how, ty, it[0], it[1]);
    match classify(&operands) {
        Operands::Known => Ok(operate(&operands)),
        Operands::Widened(it) => Err(Halt::undefined(it)),
        Operands::Symbolic => {
            time::uninterpreted(bus, &operands, [ty, Scalar::BOOL], |it| Some(operate(it)))
        }
    }
}

#[inline]
pub fn cast(
    bus: &mut Bus<'_>,
    cast: Cast,
    from: Scalar,
    into: Scalar,
    value: Value,
) -> Flow<Value> {
    match classify(&[value]) {
        Operands::Known => Ok(concrete::cast(cast, from, into, value)),
        Operands::Widened(it) => count::resize(from, into, it).ok_or_else(|| Halt::undefined(it)),
        Operands::Symbolic => time::cast(bus, cast, from, into, value),
    }
}

/// What `atomicrmw` writes over `old`.
pub fn modify(bus: &Bus<'_>, operator: Rmw, ty: Scalar, old: Value, value: Value) -> Flow<Value> {
    match classify(&[old, value]) {
        Operands::Known => Ok(concrete::modify(operator, ty, old, value)),
        Operands::Widened(it) => Err(Halt::undefined(it)),
        Operands::Symbolic => time::modify(bus, operator, ty, old, value),
    }
}

/// `types` are those of the first argument and of the first result.
pub fn intrinsic(
    bus: &mut Bus<'_>,
    intrinsic: Intrinsic,
    arguments: &[Value],
    types @ [ty, into]: [Scalar; 2],
) -> Flow<[Value; 2]> {
    match classify(arguments) {
        Operands::Known => intrinsic
            .evaluate(arguments, ty, into)
            .ok_or_else(|| Halt::unmodelled("this kind of float")),
        Operands::Widened(it) => {
            count::intrinsic(intrinsic, arguments, ty, into).ok_or_else(|| Halt::undefined(it))
        }
        Operands::Symbolic => time::intrinsic(bus, intrinsic, arguments, types),
    }
}
