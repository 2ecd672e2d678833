//! Instructions on numbers that depend on the time. What is linear, or a division by a constant, is
//! exact. A register holds its form modulo 2 to its width, so only a few must know which number it is.

use super::solver::{self, LAST_SECOND, Solver, is_shared, sum, too_hard, with_solver};
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::Bus;
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::count;
use crate::interpreter::state::linear::{Linear, Solution, Unknown};
use crate::interpreter::state::symbolic::{self, is_symbolic};
use crate::llvm::concrete::{self, Intrinsic, Value};
use crate::llvm::ir::{Binary, Cast, Comparison, Rmw, Scalar};
use std::cmp::Ordering;

/// A count of time is wide, and so assumed not to overflow, if it holds this many seconds.
const LONG_RUN: i128 = 3600;

/// Beyond 126 bits it is cut short, which no time comes near.
fn range(ty: Scalar, signed: bool) -> (i128, i128) {
    let high = (ty.mask() >> u32::from(signed)).min(1 << 126) as i128;
    (if signed { -high - 1 } else { 0 }, high)
}

/// The number that `value` is.
pub fn number(solver: &mut Solver<'_, '_>, value: Value, ty: Scalar, signed: bool) -> Flow<Linear> {
    let (mut form, (low, high)) = (solver.form(value, ty)?, range(ty, signed));
    let modulus = || if ty.bits() < 128 { Ok(1 << ty.bits()) } else { Err(too_hard()) };
    let outside =
        |form: &Linear| Ok::<_, Box<Halt>>([sum(low - 1, -1, form)?, sum(-high - 1, 1, form)?]);
    let [below, above] = outside(&form)?;
    if !solver.allows(&[below])? && !solver.allows(&[above])? {
        return Ok(form);
    }
    let is_seconds = |unknown: &Unknown| unknown.high == LAST_SECOND;
    let fits = |sign: i128| {
        let most = |it: &Unknown| if is_seconds(it) { LONG_RUN } else { it.high };
        let end =
            form.at(|it, factor| if factor.signum() == sign { most(it) } else { it.low.min(0) });
        end.is_some_and(|it| it.unsigned_abs() <= high.unsigned_abs())
    };
    let is_count = form.terms.keys().any(is_seconds) && fits(1) && fits(-1);
    if is_count && !signed && !solver.is_at_least(form.clone(), 0)? {
        form = sum(modulus()?, 1, &form)?;
    }
    let inside = [sum(-low, 1, &form)?, sum(high, -1, &form)?];
    if is_count && solver.allows(&inside)? {
        solver.bus.context.world.sightings.add(Sighting::Clock);
        inside.into_iter().for_each(|it| solver.assume(it));
        return Ok(form);
    }
    let wraps = floor(solver, &sum(-low, 1, &form)?, modulus()?)?;
    sum(form, -modulus()?, &wraps)
}

/// `form / divisor`, rounded down.
fn floor(solver: &mut Solver<'_, '_>, form: &Linear, divisor: i128) -> Flow<Linear> {
    // What divides evenly stays out of the constraints, which keeps their factors small.
    let (mut whole, mut rest) = (Linear::from(form.constant.div_euclid(divisor)), form.clone());
    whole.terms = rest.terms.extract_if(.., |_, factor| *factor % divisor == 0).collect();
    whole.terms.values_mut().for_each(|factor| *factor /= divisor);
    rest.constant = form.constant.rem_euclid(divisor);
    let (low, high) = rest.bounds().ok_or_else(too_hard)?;
    let (low, high) = (low.div_euclid(divisor), high.div_euclid(divisor));
    if low == high {
        return sum(low, 1, &whole);
    }
    let quotient = solver.fresh(low, high);
    let remainder = sum(rest, -divisor, &quotient)?;
    solver.assume(sum(divisor - 1, -1, &remainder)?);
    solver.assume(remainder);
    sum(whole, 1, &quotient)
}

fn linear(operator: Binary, a: Linear, b: Linear) -> Option<Linear> {
    match operator {
        Binary::Add => a.plus(1, &b),
        Binary::Sub => a.plus(-1, &b),
        Binary::Xor if b == Linear::from(-1) => b.plus(-1, &a),
        Binary::Mul if a.terms.is_empty() => b.times(a.constant),
        Binary::Mul if b.terms.is_empty() => a.times(b.constant),
        Binary::Shl if b.terms.is_empty() && (0..32).contains(&b.constant) => {
            a.times(1 << b.constant)
        }
        _ => None,
    }
}

pub fn binary(bus: &mut Bus<'_>, operator: Binary, ty: Scalar, a: Value, b: Value) -> Flow<Value> {
    use Binary::{AShr, And, LShr, SDiv, SRem, Shl, UDiv, URem};
    if let Some(form) = linear(operator, solver::form(bus, a, ty)?, solver::form(bus, b, ty)?) {
        return solver::value(bus, form, ty);
    }
    let divisor = match (operator, b.known().map(|it| ty.signed(it))) {
        (UDiv | SDiv | URem | SRem, Some(divisor @ 1..)) => divisor,
        (LShr | AShr, Some(shift @ 0..64)) if shift < ty.bits().into() => 1 << shift,
        (And, Some(mask @ 0..0x7fff_ffff_ffff_ffff)) if mask & (mask + 1) == 0 => mask + 1,
        _ => {
            let operate = |it: &[Value]| concrete::binary(operator, ty, it[0], it[1]);
            bus.join_world()?;
            return with_solver(bus, |solver| {
                if matches!(operator, UDiv | SDiv | URem | SRem) && is(solver, b, ty, 0)? {
                    return Err(Halt::failure("division by zero"));
                } else if matches!(operator, SDiv | SRem)
                    && is(solver, b, ty, -1)?
                    && is(solver, a, ty, range(ty, true).0)?
                {
                    return Err(Halt::failure("a division overflows"));
                } else if matches!(operator, Shl | LShr | AShr) {
                    let shift = number(solver, b, ty, false)?;
                    if solver.is_at_least(shift, i128::from(ty.bits()))? {
                        return Ok(Value::poison(ty));
                    }
                }
                any_result(solver, &[a, b], [ty, ty], operate)
            });
        }
    };
    with_solver(bus, |solver| {
        let dividend = number(solver, a, ty, matches!(operator, SDiv | SRem | AShr))?;
        // These two round towards 0.
        let rounds_up =
            matches!(operator, SDiv | SRem) && !solver.is_at_least(dividend.clone(), 0)?;
        let raised = sum(if rounds_up { divisor - 1 } else { 0 }, 1, &dividend)?;
        let quotient = floor(solver, &raised, divisor)?;
        match operator {
            URem | SRem | And => solver.value(sum(dividend, -divisor, &quotient)?, ty),
            _ => solver.value(quotient, ty),
        }
    })
}

fn is(solver: &mut Solver<'_, '_>, value: Value, ty: Scalar, constant: i128) -> Flow<bool> {
    let both = [number(solver, value, ty, true)?, constant.into()];
    order(solver, both, |_| true).map(Ordering::is_eq)
}

/// The order of two numbers, though a side that `matters` rules out may be given as `Equal`.
fn order(
    solver: &mut Solver<'_, '_>,
    [a, b]: [Linear; 2],
    matters: impl Fn(Ordering) -> bool,
) -> Flow<Ordering> {
    Ok(match () {
        _ if matters(Ordering::Less) && !solver.is_at_least(a.clone(), b.clone())? => {
            Ordering::Less
        }
        _ if matters(Ordering::Greater) && !solver.is_at_least(b, a)? => Ordering::Greater,
        _ => Ordering::Equal,
    })
}

pub fn compare(bus: &mut Bus<'_>, how: Comparison, ty: Scalar, a: Value, b: Value) -> Flow<Value> {
    use Comparison::{Uge, Ugt, Ule, Ult};
    let signed = !matches!(how, Ult | Ule | Ugt | Uge);
    let result = |order: Ordering| {
        concrete::compare(how, ty, Value::new((order as i8 + 1) as u8), Value::new(1_u8))
    };
    with_solver(bus, |solver| {
        let both = [number(solver, a, ty, signed)?, number(solver, b, ty, signed)?];
        order(solver, both, |it| result(it) != result(Ordering::Equal)).map(result)
    })
}

pub fn find_case(
    bus: &mut Bus<'_>,
    ty: Scalar,
    value: Value,
    cases: impl Iterator<Item = u128>,
) -> Flow<Option<usize>> {
    with_solver(bus, |solver| {
        let value = number(solver, value, ty, true)?;
        for (index, case) in cases.enumerate() {
            if order(solver, [value.clone(), ty.signed(case).into()], |_| true)?.is_eq() {
                return Ok(Some(index));
            }
        }
        Ok(None)
    })
}

pub fn cast(
    bus: &mut Bus<'_>,
    cast: Cast,
    from: Scalar,
    into: Scalar,
    value: Value,
) -> Flow<Value> {
    match cast {
        // An optimiser loads a field with its neighbour, and cuts that off.
        Cast::Resize if symbolic::decode(value, from).is_none() && into.bits() <= from.bits() => {
            Ok(count::carry(value, into))
        }
        Cast::Resize if (32..=from.bits()).contains(&into.bits()) => {
            solver::value(bus, solver::form(bus, value, from)?, into)
        }
        Cast::Resize | Cast::SignExtend if into.bits() > from.bits() => {
            with_solver(bus, |solver| {
                let form = number(solver, value, from, cast == Cast::SignExtend)?;
                solver.value(form, into)
            })
        }
        _ => uninterpreted(bus, &[value], [from, into], |it| {
            Some(concrete::cast(cast, from, into, it[0]))
        }),
    }
}

/// What `atomicrmw` writes. Nothing can be asked between its read and its write.
pub fn modify(bus: &Bus<'_>, operator: Rmw, ty: Scalar, old: Value, value: Value) -> Flow<Value> {
    let factor = match operator {
        Rmw::Xchg => return Ok(value),
        Rmw::Add => 1,
        Rmw::Sub => -1,
        _ => return Err(too_hard()),
    };
    solver::value(
        bus,
        sum(solver::form(bus, old, ty)?, factor, &solver::form(bus, value, ty)?)?,
        ty,
    )
}

pub fn intrinsic(
    bus: &mut Bus<'_>,
    intrinsic: Intrinsic,
    arguments: &[Value],
    [ty, into]: [Scalar; 2],
) -> Flow<[Value; 2]> {
    let alone = |value| [value, Value::ZERO];
    match (intrinsic, arguments) {
        (Intrinsic::Identity, &[value, ..]) => Ok(alone(value)),
        (
            Intrinsic::Overflowing { operator, signed }
            | Intrinsic::Saturating { operator, signed },
            &[a, b],
        ) => with_solver(bus, |solver| {
            let (a, b) = (number(solver, a, ty, signed)?, number(solver, b, ty, signed)?);
            let (exact, (low, high)) =
                (linear(operator, a, b).ok_or_else(too_hard)?, range(ty, signed));
            let limit = match solver.is_at_least(exact.clone(), low)? {
                true => (!solver.is_at_least(high, exact.clone())?).then_some(high),
                false => Some(low),
            };
            let saturated = limit.filter(|_| matches!(intrinsic, Intrinsic::Saturating { .. }));
            let result = solver.value(saturated.map_or(exact, Linear::from), ty)?;
            Ok([result, Value::new(limit.is_some())])
        }),
        (Intrinsic::ThreeWay { signed }, &[a, b]) => with_solver(bus, |solver| {
            let both = [number(solver, a, ty, signed)?, number(solver, b, ty, signed)?];
            let order = order(solver, both, |_| true)? as i128;
            Ok(alone(Value::fitted(into, order.cast_unsigned(), 0)))
        }),
        (Intrinsic::Fold(operator @ (Rmw::Max | Rmw::Min | Rmw::UMax | Rmw::UMin)), &[a, b]) => {
            let how = if matches!(operator, Rmw::Max | Rmw::Min) {
                Comparison::Sge
            } else {
                Comparison::Uge
            };
            let is_larger = compare(bus, how, ty, a, b)? != Value::ZERO;
            Ok(alone(if is_larger == matches!(operator, Rmw::Max | Rmw::UMax) { a } else { b }))
        }
        _ => uninterpreted(bus, arguments, [ty, into], |it| {
            Some(intrinsic.evaluate(it, ty, into)?[0])
        })
        .map(alone),
    }
}

/// Any other operation, as on floats. A generous exploration takes its result to be anything. An
/// exact one tries a few numbers for each operand, which can show a bug but proves nothing.
pub fn uninterpreted(
    bus: &mut Bus<'_>,
    operands: &[Value],
    types: [Scalar; 2],
    operate: impl FnOnce(&[Value]) -> Option<Value>,
) -> Flow<Value> {
    bus.join_world()?;
    with_solver(bus, |solver| any_result(solver, operands, types, operate))
}

fn any_result(
    solver: &mut Solver<'_, '_>,
    operands: &[Value],
    [ty, into]: [Scalar; 2],
    operate: impl FnOnce(&[Value]) -> Option<Value>,
) -> Flow<Value> {
    if is_shared(solver.bus) {
        let samples = operands.iter().map(|&it| sample(solver, it, ty));
        return operate(&samples.collect::<Flow<Vec<_>>>()?).ok_or_else(too_hard);
    }
    solver.bus.approximate()?;
    if into.bits() <= 8 {
        return Ok(Value::new(solver.bus.choose(1 << into.bits())?));
    }
    let (low, high) = range(into, true);
    let any = solver.fresh(low, high);
    solver.value(any, into)
}

/// The least that `value` is in some model, or a little or much more.
fn sample(solver: &mut Solver<'_, '_>, value: Value, ty: Scalar) -> Flow<Value> {
    const STEPS: [i128; 4] = [0, 1, 1 << 12, 1 << 29];
    if !is_symbolic(value) {
        return Halt::if_abstract(value);
    }
    let form = solver.form(value, ty)?;
    let Solution::Found(model) = solver.solve()? else { return Err(too_hard()) };
    let step = STEPS.get(solver.bus.choose(STEPS.len() as u64 + 1)? as usize);
    let number =
        form.under(&model).zip(step).map(|(least, step)| least + step).ok_or_else(too_hard)?;
    solver.assume(sum(-number, 1, &form)?);
    solver.assume(sum(number, -1, &form)?);
    solver.value(number.into(), ty)
}
