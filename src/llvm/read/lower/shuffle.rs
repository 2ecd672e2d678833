//! The instructions that only move parts of values about.

use super::builder::{Builder, Lanes, Operands};
use crate::llvm::ir::{Binary, Comparison, Locals, Op, Operand, Scalar};
use crate::llvm::read::flaw::{Read, damaged};
use crate::llvm::read::layout::Layout;

/// The member that `path` leads to, and how many parts stand before it.
fn follow(builder: &Builder<'_>, mut layout: Layout, path: &[u128]) -> Read<(usize, Layout)> {
    let mut before = 0;
    for &index in path {
        let (_, member) = layout.member(index, builder.scope.target())?;
        (before, layout) = (before + layout.parts_before(index), member);
    }
    Ok((before, layout))
}

pub fn extract(
    builder: &mut Builder<'_>,
    layout: Layout,
    values: &[Operand],
    path: &[u128],
) -> Read<Locals> {
    let (before, member) = follow(builder, layout, path)?;
    let results = builder.results(&member.parts()?)?;
    Ok(builder.copy(results, &values[before..]))
}

pub fn insert(
    builder: &mut Builder<'_>,
    (layout, mut values): (Layout, Operands),
    (member, new): (Layout, Operands),
    path: &[u128],
) -> Read<Locals> {
    let results = builder.results(&layout.parts()?)?;
    let (before, expected) = follow(builder, layout, path)?;
    if expected.parts()? != member.parts()? {
        return damaged("a value does not fit the field that it is put in");
    }
    values[before..][..new.len()].copy_from_slice(&new);
    Ok(builder.copy(results, &values))
}

pub fn select(
    builder: &mut Builder<'_>,
    conditions: &Lanes,
    layout: &Layout,
    [then, otherwise]: [&[Operand]; 2],
) -> Read<Locals> {
    let parts = layout.parts()?;
    if conditions.ty != Scalar::BOOL || ![1, parts.len()].contains(&conditions.values.len()) {
        return damaged("a condition does not fit the values that it selects from");
    }
    let results = builder.results(&parts)?;
    for (at, (to, &condition)) in results.iter().zip(conditions.values.iter().cycle()).enumerate() {
        builder.emit(Op::Select {
            to,
            ty: parts[at].1,
            condition,
            then: then[at],
            otherwise: otherwise[at],
        });
    }
    Ok(results)
}

/// `then` if `index` is `lane`, else `otherwise`.
fn pick(
    builder: &mut Builder<'_>,
    (index_ty, index): (Scalar, Operand),
    lane: usize,
    ty: Scalar,
    [then, otherwise]: [Operand; 2],
) -> Read<Operand> {
    match (index, lane as u128) {
        (Operand::Bits(index), lane) => Ok(if index == lane { then } else { otherwise }),
        (_, lane) if lane > index_ty.mask() => Ok(otherwise),
        (left, lane) => {
            let (comparison, right) = (Comparison::Eq, Operand::Bits(lane));
            let condition = builder.temporary(Scalar::BOOL, |to| Op::Compare {
                to,
                comparison,
                ty: index_ty,
                left,
                right,
            })?;
            builder.temporary(ty, |to| Op::Select { to, ty, condition, then, otherwise })
        }
    }
}

pub fn extract_lane(
    builder: &mut Builder<'_>,
    from: &Lanes,
    index: (Scalar, Operand),
) -> Read<Locals> {
    let mut value = Operand::Undefined;
    for (lane, &candidate) in from.values.iter().enumerate() {
        value = pick(builder, index, lane, from.ty, [candidate, value])?;
    }
    builder.result(from.ty, |to| Op::Copy { to, value })
}

pub fn insert_lane(
    builder: &mut Builder<'_>,
    into: &Lanes,
    new: Operand,
    index: (Scalar, Operand),
) -> Read<Locals> {
    let lane = |(lane, &old)| pick(builder, index, lane, into.ty, [new, old]);
    let values: Operands = into.values.iter().enumerate().map(lane).collect::<Read<_>>()?;
    let results = builder.lanes(values.len(), into.ty)?;
    Ok(builder.copy(results, &values))
}

pub fn permute(
    builder: &mut Builder<'_>,
    [left, right]: [&Lanes; 2],
    mask: &Lanes,
) -> Read<Locals> {
    let both = [&left.values[..], &right.values[..]].concat();
    let lane = |index: &Operand| match *index {
        Operand::Bits(index) if index < both.len() as u128 => Ok(both[index as usize]),
        Operand::Undefined => Ok(Operand::Undefined),
        _ => damaged("a mask names no lane"),
    };
    let values: Operands = mask.values.iter().map(lane).collect::<Read<_>>()?;
    let results = builder.lanes(values.len(), left.ty)?;
    Ok(builder.copy(results, &values))
}

/// `bitcast`: the same bits, lowest first, in `count` lanes of type `into`.
pub fn repack(
    builder: &mut Builder<'_>,
    value: &Lanes,
    (count, into): (usize, Scalar),
) -> Read<Locals> {
    let (old_bits, new_bits) = (value.ty.bits() as usize, into.bits() as usize);
    if old_bits * value.values.len() != new_bits * count {
        return damaged("`bitcast` must keep the number of bits");
    }
    let results = builder.lanes(count, into)?;
    if old_bits == new_bits {
        return Ok(builder.copy(results, &value.values));
    }
    let (old_ty, new_ty) = (Scalar::Int(old_bits as u8), Scalar::Int(new_bits as u8));
    let distance = |bits: usize| Operand::Bits(bits as u128);
    for (lane, to) in results.iter().enumerate() {
        let (start, mut whole) = (lane * new_bits, None);
        for source in start / old_bits..(start + new_bits).div_ceil(old_bits) {
            let (mut piece, from) = (value.values[source], source * old_bits);
            if value.ty != old_ty {
                piece = builder.temporary(old_ty, |to| Op::Copy { to, value: piece })?;
            }
            if from < start {
                piece = builder.binary(Binary::LShr, old_ty, piece, distance(start - from))?;
            }
            piece = builder.resize(piece, old_ty, new_ty)?;
            if let Some(lower) = whole {
                piece = builder.binary(Binary::Shl, new_ty, piece, distance(from - start))?;
                piece = builder.binary(Binary::Or, new_ty, lower, piece)?;
            }
            whole = Some(piece);
        }
        builder.emit(Op::Copy { to, value: whole.unwrap_or(Operand::Undefined) });
    }
    Ok(results)
}
