//! Operators, comparisons and casts, lane by lane.

use super::builder::{Builder, Lanes};
use crate::llvm::ir::{Binary, Cast, Comparison, FloatComparison, Locals, Op, Operand, Scalar};
use crate::llvm::read::flaw::{Read, damaged, quote, unmodelled};

fn is_float(ty: Scalar) -> Read<bool> {
    match ty {
        Scalar::OtherFloat(bits) => unmodelled(format!("arithmetic on floats of {bits} bits")),
        _ => Ok(matches!(ty, Scalar::Float | Scalar::Double)),
    }
}

fn misfit<T>(operator: &str) -> Read<T> {
    damaged(format!("{} does not fit these types", quote(operator)))
}

pub fn operator(name: &str, ty: Scalar) -> Read<Binary> {
    let fits = is_float(ty)? == name.starts_with('f') && ty != Scalar::Pointer;
    name.parse().ok().filter(|_| fits).map_or_else(|| misfit(name), Ok)
}

pub fn binary(
    builder: &mut Builder<'_>,
    opcode: &str,
    left: &Lanes,
    right: &Lanes,
) -> Read<Locals> {
    let (ty, operator) = (left.ty, operator(opcode, left.ty)?);
    let results = builder.lanes(left.values.len(), ty)?;
    for ((to, &left), &right) in results.iter().zip(&left.values).zip(&right.values) {
        builder.emit(Op::Binary { to, operator, ty, left, right });
    }
    Ok(results)
}

pub fn negate(builder: &mut Builder<'_>, value: &Lanes) -> Read<Locals> {
    let ty = value.ty;
    let (results, right) =
        (builder.lanes(value.values.len(), ty)?, Operand::Bits(1 << (ty.bits() - 1)));
    for (to, &left) in results.iter().zip(&value.values) {
        builder.emit(Op::Binary { to, operator: Binary::Xor, ty, left, right });
    }
    Ok(results)
}

pub fn compare(
    builder: &mut Builder<'_>,
    predicate: &str,
    left: &Lanes,
    right: &Lanes,
) -> Read<Locals> {
    let (ty, results) = (left.ty, builder.lanes(left.values.len(), Scalar::BOOL)?);
    for ((to, &left), &right) in results.iter().zip(&left.values).zip(&right.values) {
        builder.emit(match is_float(ty)? {
            true => {
                Op::CompareFloats { to, comparison: float_comparison(predicate)?, ty, left, right }
            }
            false => Op::Compare { to, comparison: comparison(predicate)?, ty, left, right },
        });
    }
    Ok(results)
}

fn comparison(predicate: &str) -> Read<Comparison> {
    predicate.parse().or_else(|_| misfit(predicate))
}

fn float_comparison(predicate: &str) -> Read<FloatComparison> {
    let (less, equal, greater) = match (predicate, predicate.strip_prefix(['o', 'u'])) {
        ("ord", _) => (true, true, true),
        ("uno", _) => (false, false, false),
        (_, Some("eq")) => (false, true, false),
        (_, Some("ne")) => (true, false, true),
        (_, Some("lt")) => (true, false, false),
        (_, Some("le")) => (true, true, false),
        (_, Some("gt")) => (false, false, true),
        (_, Some("ge")) => (false, true, true),
        _ => return misfit(predicate),
    };
    Ok(FloatComparison { less, equal, greater, unordered: predicate.starts_with('u') })
}

pub fn cast(
    builder: &mut Builder<'_>,
    opcode: &str,
    value: &Lanes,
    (count, into): (usize, Scalar),
) -> Read<Locals> {
    let from = value.ty;
    let cast = match (opcode, is_float(from)?, is_float(into)?) {
        _ if count != value.values.len() => return misfit(opcode),
        ("trunc" | "zext" | "ptrtoint" | "ptrtoaddr" | "inttoptr", false, false) => Cast::Resize,
        ("sext", false, false) => Cast::SignExtend,
        ("fptrunc" | "fpext", true, true) => Cast::FloatToFloat,
        ("fptoui", true, false) => Cast::FloatToUnsigned,
        ("fptosi", true, false) => Cast::FloatToSigned,
        ("uitofp", false, true) => Cast::UnsignedToFloat,
        ("sitofp", false, true) => Cast::SignedToFloat,
        _ => return misfit(opcode),
    };
    let results = builder.lanes(count, into)?;
    for (to, &value) in results.iter().zip(&value.values) {
        builder.emit(Op::Cast { to, cast, from, into, value });
    }
    Ok(results)
}
