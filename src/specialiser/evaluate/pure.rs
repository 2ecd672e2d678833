//! Instructions and intrinsics that only compute.
//!
//! Integers are exact. What a System cannot compute, such as a sum of unknown floats, is any
//! number. If some bit of an operand is undefined then all of the result is, which can only add
//! violations.

use super::addresses;
use super::path::{EvalResult, Path};
use super::value::{Object, Piece, Value};
use crate::llvm::concrete::{self, Intrinsic};
use crate::llvm::ir::{Binary, Cast, Comparison, FloatComparison, Rmw, Scalar};
use crate::specialiser::residual::term::{Term, mask, signed};

/// The most places that an unknown index may select among: as many as a byte can.
const MAX_CASES: i128 = 256;

fn lift(value: concrete::Value) -> Value {
    value.known().map_or(Value::Undefined, Value::Known)
}

/// The operands as whole values. `Err` is the result, if one of them is no number or pointer.
fn whole<const N: usize>(
    path: &mut Path,
    ty: Scalar,
    operands: [&Value; N],
) -> EvalResult<Result<[Value; N], Value>> {
    let values = operands.map(|it| it.whole(&mut path.world.terms, ty.bits()));
    if let Some(merged) = values.iter().find(|it| matches!(it, Value::Merged(_))) {
        return Err(path.unusable(merged));
    }
    let undefined = values.iter().find(|it| **it == Value::Undefined);
    let unusable = undefined.or(values.iter().find(|it| matches!(it, Value::Opaque(_)))).cloned();
    Ok(unusable.map_or(Ok(values), Err))
}

/// Any number: the result of what a System cannot compute.
fn arbitrary(path: &mut Path, ty: Scalar) -> EvalResult<Value> {
    path.any(ty.bits()).map(Value::Symbolic)
}

pub fn binary(
    path: &mut Path,
    operator: Binary,
    ty: Scalar,
    a: &Value,
    b: &Value,
) -> EvalResult<Value> {
    use Binary::*;
    if let (&Value::Known(a), &Value::Known(b)) = (a, b) {
        let result =
            concrete::binary(operator, ty, concrete::Value::new(a), concrete::Value::new(b));
        return result.map(lift).ok_or_else(|| path.violation("a division that traps"));
    }
    let width = ty.bits();
    let (a, b) = (&addresses::as_number(path, a), &addresses::as_number(path, b));
    if let (LShr, Value::Parts(_), &Value::Known(shift)) = (operator, a, b)
        && shift % 8 == 0
        && shift < width.into()
    {
        let (dropped, contents) = (shift as u32 / 8, super::contents::Contents::of(a, ty.bytes()));
        let kept = contents.pieces(&mut path.world.terms, dropped, ty.bytes() - dropped);
        let zeros = (dropped > 0).then_some(Piece { len: dropped, value: Value::NULL });
        return Ok(Value::assemble(kept.into_iter().chain(zeros)));
    }
    if matches!(operator, UDiv | URem | SDiv | SRem) {
        let divisor = path.integer(b, width)?;
        let overflows = matches!(operator, SDiv | SRem) && path.is(divisor, u128::MAX)? && {
            let dividend = path.integer(a, width)?;
            path.is(dividend, 1 << (width - 1))?
        };
        if overflows || path.is(divisor, 0)? {
            return Err(path.violation("a division that traps"));
        }
    }
    if matches!(operator, Shl | LShr | AShr) {
        let (shift, terms) = (path.integer(b, width)?, &mut path.world.terms);
        let limit = terms.known(width.into(), width);
        let fits = terms.less(false, shift, limit);
        if !path.choose(fits)? {
            return Ok(Value::Undefined);
        }
    }
    let [a, b] = match whole(path, ty, [a, b])? {
        Ok(values) => values,
        Err(result) => return Ok(result),
    };
    let terms = &mut path.world.terms;
    match (a.term(terms, width), b.term(terms, width)) {
        (Some(_), Some(_)) if matches!(operator, FAdd | FSub | FMul | FDiv | FRem) => {
            arbitrary(path, ty)
        }
        (Some(a), Some(b)) => {
            let term = terms.binary(operator, a, b);
            path.value(term)
        }
        (None, Some(_)) if a.pointee().is_some() && matches!(operator, Add | Sub) => {
            index(path, &a, &b, Scalar::Pointer, if operator == Add { 1 } else { -1 })
        }
        (Some(_), None) if matches!(operator, Add | And | Or | Xor) => {
            binary(path, operator, ty, &b, &a)
        }
        _ => Ok(addresses::binary(path, operator, &a, &b)),
    }
}

/// `base + index * scale`. A path for each value of an unknown index keeps every offset known.
pub fn index(
    path: &mut Path,
    base: &Value,
    index: &Value,
    ty: Scalar,
    scale: i64,
) -> EvalResult<Value> {
    let moved = |object: Object, offset: i64, by: i128| {
        Value::Pointer(object, offset.wrapping_add((by as i64).wrapping_mul(scale)))
    };
    match (base, index) {
        (&Value::Pointer(object, offset), &Value::Known(bits)) => {
            Ok(moved(object, offset, signed(bits, ty.bits())))
        }
        _ if (scale == 0 && index.is_integer()) || *index == Value::NULL => Ok(base.clone()),
        (&Value::Pointer(object, offset), _) if index.is_integer() => {
            let term = path.integer(index, ty.bits())?;
            let ends = [0, path.world.objects[object].size.into()];
            let [a, b] = ends.map(|end: i128| (end - i128::from(offset)) / i128::from(scale));
            if (a - b).abs() > MAX_CASES {
                let bits = path.constant(index, "an index into a large array")?;
                return Ok(moved(object, offset, signed(bits, ty.bits())));
            }
            for case in
                (a.min(b)..=a.max(b)).filter(|&it| signed(it.cast_unsigned(), ty.bits()) == it)
            {
                if path.is(term, case.cast_unsigned())? {
                    return Ok(moved(object, offset, case));
                }
            }
            Ok(Value::Opaque("a pointer that is out of bounds"))
        }
        _ => {
            let wide = cast(path, Cast::SignExtend, ty, Scalar::Pointer, index)?;
            let scale = Value::Known(scale.cast_unsigned().into());
            let step = match scale {
                Value::Known(1) => wide,
                _ => binary(path, Binary::Mul, Scalar::Pointer, &wide, &scale)?,
            };
            binary(path, Binary::Add, Scalar::Pointer, base, &step)
        }
    }
}

pub fn compare(
    path: &mut Path,
    how: Comparison,
    ty: Scalar,
    a: &Value,
    b: &Value,
) -> EvalResult<Value> {
    let [a, b] = match (whole(path, ty, [a, b])?, a, b) {
        (_, Value::Distance(_), Value::Known(_)) | (_, Value::Known(_), Value::Distance(_)) => {
            [a.clone(), b.clone()]
        }
        (Ok(values), ..) => values,
        (Err(result), ..) => return Ok(result),
    };
    let terms = &mut path.world.terms;
    match a.term(terms, ty.bits()).zip(b.term(terms, ty.bits())) {
        Some((a, b)) => {
            let test = terms.compare(how, a, b);
            path.value(test)
        }
        None => Ok(Value::Known(addresses::compare(path, how, &a, &b)?.into())),
    }
}

pub fn compare_floats(
    path: &mut Path,
    how: FloatComparison,
    ty: Scalar,
    operands: [&Value; 2],
) -> EvalResult<Value> {
    match whole(path, ty, operands)? {
        Ok([Value::Known(a), Value::Known(b)]) => {
            let [a, b] = [a, b].map(concrete::Value::new);
            Ok(lift(concrete::compare_floats(how, ty, a, b)))
        }
        Ok(_) => arbitrary(path, Scalar::BOOL),
        Err(result) => Ok(result),
    }
}

/// Drops high bits or adds zeros, and keeps whole bytes as they are.
pub fn resize(path: &mut Path, value: &Value, from: u32, into: u32) -> Value {
    let value = &if into < from { addresses::as_number(path, value) } else { value.clone() };
    let terms = &mut path.world.terms;
    match value {
        _ if from == into && !matches!(value, Value::Known(1..)) => value.clone(),
        _ if value.is_integer() => value.whole(terms, into),
        _ if from.is_multiple_of(8) && into.is_multiple_of(8) => {
            let contents = super::contents::Contents::of(value, from / 8);
            let kept = contents.pieces(terms, 0, from.min(into) / 8);
            let zeros = (into > from).then(|| Piece { len: (into - from) / 8, value: Value::NULL });
            Value::assemble(kept.into_iter().chain(zeros))
        }
        _ => value.whole(terms, into),
    }
}

pub fn cast(
    path: &mut Path,
    cast: Cast,
    from: Scalar,
    into: Scalar,
    value: &Value,
) -> EvalResult<Value> {
    if cast == Cast::Resize {
        return Ok(resize(path, value, from.bits(), into.bits()));
    }
    match (whole(path, from, [value])?, cast) {
        (Ok([Value::Known(bits)]), _) => {
            Ok(lift(concrete::cast(cast, from, into, concrete::Value::new(bits))))
        }
        (_, Cast::FloatToSigned | Cast::FloatToUnsigned) => {
            Err(path.out_of_reach("the integer part of an unknown float"))
        }
        (Ok([Value::Symbolic(term)]), Cast::SignExtend) => {
            let term = path.world.terms.sign_extend(term, into.bits());
            path.value(term)
        }
        (Ok([Value::Symbolic(_)]), _) => arbitrary(path, into),
        (Ok([address]), _) => Ok(if from.bits() == into.bits() { address } else { Value::ADDRESS }),
        (Err(result), _) => Ok(result),
    }
}

pub fn select(
    path: &mut Path,
    ty: Scalar,
    condition: &Value,
    [a, b]: [Value; 2],
) -> EvalResult<Value> {
    let test = match whole(path, Scalar::BOOL, [condition])? {
        Ok([condition]) => path.integer(&condition, 1)?,
        Err(result) => {
            return Ok(if a.is_integer() && b.is_integer() { result } else { Value::Undefined });
        }
    };
    match (&a, &b) {
        (&Value::Known(1), _) if ty == Scalar::BOOL && b.is_integer() => {
            binary(path, Binary::Or, ty, condition, &b)
        }
        (_, &Value::Known(0)) if ty == Scalar::BOOL && a.is_integer() => {
            binary(path, Binary::And, ty, condition, &a)
        }
        _ => Ok(if a == b || path.choose(test)? { a } else { b }),
    }
}

/// The comparison under which `operator` keeps its first operand, if it picks one of the two.
pub fn picks(operator: Rmw) -> Option<Comparison> {
    match operator {
        Rmw::Max => Some(Comparison::Sge),
        Rmw::Min => Some(Comparison::Sle),
        Rmw::UMax => Some(Comparison::Uge),
        Rmw::UMin => Some(Comparison::Ule),
        _ => None,
    }
}

/// The operator of `atomicrmw` as a plain one, and whether its result is then inverted.
pub fn arithmetic(operator: Rmw) -> Option<(Binary, bool)> {
    let plain = match operator {
        Rmw::Add => Binary::Add,
        Rmw::Sub => Binary::Sub,
        Rmw::And | Rmw::Nand => Binary::And,
        Rmw::Or => Binary::Or,
        Rmw::Xor => Binary::Xor,
        _ => return None,
    };
    Some((plain, operator == Rmw::Nand))
}

/// What `atomicrmw` writes over `old`.
pub fn modify(
    path: &mut Path,
    operator: Rmw,
    ty: Scalar,
    old: &Value,
    value: &Value,
) -> EvalResult<Value> {
    if let (&Value::Known(a), &Value::Known(b)) = (old, value) {
        let [a, b] = [a, b].map(concrete::Value::new);
        return Ok(lift(concrete::modify(operator, ty, a, b)));
    }
    if let Some((plain, inverts)) = arithmetic(operator) {
        let result = binary(path, plain, ty, old, value)?;
        return if inverts {
            binary(path, Binary::Xor, ty, &result, &Value::Known(ty.mask()))
        } else {
            Ok(result)
        };
    }
    match picks(operator) {
        Some(how) => {
            let keeps = compare(path, how, ty, old, value)?;
            select(path, ty, &keeps, [old.clone(), value.clone()])
        }
        None if operator == Rmw::Xchg => Ok(value.clone()),
        None => binary(path, Binary::FAdd, ty, old, value),
    }
}

/// `ty` is the type of the first argument, and `into` that of the first result.
pub fn intrinsic(
    path: &mut Path,
    intrinsic: Intrinsic,
    arguments: &[Value],
    [ty, into]: [Scalar; 2],
) -> EvalResult<Vec<Value>> {
    let known = |it: &Value| {
        if let Value::Known(bits) = *it { Some(concrete::Value::new(bits)) } else { None }
    };
    let constants: Option<Vec<_>> = match intrinsic {
        Intrinsic::Constant(_) | Intrinsic::ObjectSize => {
            Some(arguments.iter().map(|it| known(it).unwrap_or_default()).collect())
        }
        _ => arguments.iter().map(known).collect(),
    };
    if let Some(results) = constants.and_then(|it| intrinsic.evaluate(&it, ty, into)) {
        return Ok(results.map(lift).into());
    }
    let result = match (intrinsic, arguments) {
        (Intrinsic::Identity, [first, ..]) => first.clone(),
        (Intrinsic::Fold(operator), [first, rest @ ..]) => {
            rest.iter().try_fold(first.clone(), |sum, it| modify(path, operator, ty, &sum, it))?
        }
        (Intrinsic::Overflowing { operator, signed }, [a, b]) => {
            let wraps = overflows(path, operator, signed, ty, [a, b])?;
            return Ok(vec![binary(path, operator, ty, a, b)?, path.value(wraps)?]);
        }
        (Intrinsic::Saturating { operator, signed: false }, [a, b]) => {
            let wraps = overflows(path, operator, false, ty, [a, b])?;
            match path.choose(wraps)? {
                true => Value::Known(if operator == Binary::Add { ty.mask() } else { 0 }),
                false => binary(path, operator, ty, a, b)?,
            }
        }
        (Intrinsic::ThreeWay { signed }, [a, b]) => {
            let less = if signed { Comparison::Slt } else { Comparison::Ult };
            let [below, above] = [compare(path, less, ty, a, b)?, compare(path, less, ty, b, a)?];
            let rest = select(path, into, &above, [Value::Known(1), Value::NULL])?;
            select(path, into, &below, [Value::Known(into.mask()), rest])?
        }
        _ => {
            arguments.iter().try_for_each(|it| path.defined(it))?;
            arbitrary(path, into)?
        }
    };
    Ok(vec![result])
}

/// Whether a sum, a difference or a product leaves its type.
fn overflows(
    path: &mut Path,
    operator: Binary,
    is_signed: bool,
    ty: Scalar,
    [a, b]: [&Value; 2],
) -> EvalResult<Term> {
    let (width, swaps) = (ty.bits(), matches!(a, Value::Known(_)) && operator != Binary::Sub);
    let (a, b) = if swaps { (b, a) } else { (a, b) };
    let (a, b) = (path.integer(a, width)?, path.integer(b, width)?);
    let terms = &mut path.world.terms;
    let (least, most) =
        if is_signed { (1 << (width - 1), mask(width) >> 1) } else { (0, mask(width)) };
    // With a constant it is a bound on the other operand, which is what provers can use.
    if let Some(constant) = terms.as_known(b).filter(|_| operator != Binary::Mul || !is_signed) {
        let rises = (operator == Binary::Sub) == (is_signed && signed(constant, width) < 0);
        let limit: u128 = if rises { most } else { least };
        let bound = match operator {
            Binary::Add => limit.wrapping_sub(constant),
            Binary::Sub => limit.wrapping_add(constant),
            _ => limit / constant.max(1),
        };
        let bound = terms.known(bound, width);
        return Ok(if rises {
            terms.less(is_signed, bound, a)
        } else {
            terms.less(is_signed, a, bound)
        });
    }
    let wide = if operator == Binary::Mul { 2 * width } else { width + 1 };
    // A System computes in 128 bits, with a sign.
    if wide > 126 {
        return path.any(1);
    }
    let [a, b] = [a, b]
        .map(|it| if is_signed { terms.sign_extend(it, wide) } else { terms.resize(it, wide) });
    let exact = terms.binary(operator, a, b);
    let (shifted, count) =
        (terms.with_constant(Binary::Add, exact, least), terms.known(1 << width, wide));
    let fits = terms.less(false, shifted, count);
    Ok(terms.not(fits))
}
