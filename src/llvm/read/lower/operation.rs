//! Operands, and the instructions that do not end a block.
//!
//! An operand may be an expression, which is an instruction in its turn. So this file reads the
//! operands, and hands them to the files that make the code.

use super::builder::{Builder, Lanes, Operands};
use super::{access, arithmetic, call, shuffle};
use crate::llvm::ir::{Argument, Callee, Index, Locals, Op, Operand, Scalar};
use crate::llvm::read::constant::{displace, element_offset, fold};
use crate::llvm::read::flaw::{Read, damaged, quote};
use crate::llvm::read::layout::{Layout, Shape};
use crate::llvm::read::statement::Notes;
use crate::llvm::read::syntax::{self, Attributes, Operation, Type, Typed, Value};
use crate::llvm::read::token::{unescape, unescape_text};
use smallvec::smallvec;

/// An operand for each part of `value`.
pub fn operands<'a>(
    builder: &mut Builder<'a>,
    layout: &Layout,
    value: &Value<'a>,
) -> Read<Operands> {
    if let Shape::Scalar(ty) = layout.shape
        && let Some(constant) = fold(builder.scope, ty, value)?
    {
        return Ok(smallvec![constant]);
    }
    let parts = layout.parts()?;
    builder.reserve(parts.len().saturating_sub(1))?;
    let mut members = |values: &mut dyn Iterator<Item = &Typed<'a>>| {
        let mut all = Operands::new();
        for (index, member) in values.enumerate() {
            let (_, layout) = layout.member(index as u128, builder.scope.target())?;
            all.extend(operands(builder, &layout, &member.value)?);
        }
        Ok(all)
    };
    let found: Operands = match value {
        Value::Zero => smallvec![Operand::Bits(0); parts.len()],
        Value::Undefined => smallvec![Operand::Undefined; parts.len()],
        Value::Aggregate(values) => members(&mut values.iter())?,
        Value::Splat(lane) => members(&mut std::iter::repeat_n(&**lane, parts.len()))?,
        Value::Bytes(text) => {
            unescape(text).into_iter().map(|byte| Operand::Bits(byte.into())).collect()
        }
        Value::Local(name) => {
            builder.registers(Some(name), &parts)?.iter().map(Operand::Local).collect()
        }
        Value::Expression(operation) => {
            let outer = builder.name.take();
            let results = lower(builder, operation, Notes::default())?;
            builder.name = outer;
            builder.expect(results, &parts)?.iter().map(Operand::Local).collect()
        }
        _ => Operands::new(),
    };
    let narrow = |(found, (_, ty)): (&Operand, &(u64, Scalar))| !matches!(found, Operand::Bits(bits) if *bits > ty.mask());
    if found.len() != parts.len() || !found.iter().zip(&parts).all(narrow) {
        return damaged("a constant does not fit its type");
    }
    Ok(found)
}

pub fn scalar<'a>(builder: &mut Builder<'a>, ty: Scalar, value: &Value<'a>) -> Read<Operand> {
    Ok(operands(builder, &Layout::scalar(ty, builder.scope.target()), value)?[0])
}

pub fn typed_scalar<'a>(builder: &mut Builder<'a>, typed: &Typed<'a>) -> Read<(Scalar, Operand)> {
    let ty = builder.scope.layout(&typed.ty)?.as_scalar()?;
    Ok((ty, scalar(builder, ty, &typed.value)?))
}

fn pointer<'a>(builder: &mut Builder<'a>, typed: &Typed<'a>) -> Read<Operand> {
    match typed_scalar(builder, typed)? {
        (Scalar::Pointer, value) => Ok(value),
        _ => damaged("expected a pointer"),
    }
}

fn whole<'a>(builder: &mut Builder<'a>, typed: &Typed<'a>) -> Read<(Layout, Operands)> {
    let layout = builder.scope.layout(&typed.ty)?;
    operands(builder, &layout, &typed.value).map(|operands| (layout, operands))
}

fn lanes<'a>(builder: &mut Builder<'a>, ty: &Type<'a>, value: &Value<'a>) -> Read<Lanes> {
    let layout = builder.scope.layout(ty)?;
    Ok(Lanes { ty: layout.lanes()?.1, values: operands(builder, &layout, value)? })
}

fn vector<'a>(builder: &mut Builder<'a>, typed: &Typed<'a>) -> Read<Lanes> {
    lanes(builder, &typed.ty, &typed.value)
}

/// Gives the registers of the result.
pub fn lower<'a>(
    builder: &mut Builder<'a>,
    operation: &Operation<'a>,
    notes: Notes,
) -> Read<Locals> {
    match operation {
        Operation::Binary(operator, left, right) => {
            let (right, left) = (lanes(builder, &left.ty, right)?, vector(builder, left)?);
            arithmetic::binary(builder, operator, &left, &right)
        }
        Operation::Compare(words, left, right) => {
            let (right, left) = (lanes(builder, &left.ty, right)?, vector(builder, left)?);
            arithmetic::compare(builder, words.words.last().unwrap_or(&""), &left, &right)
        }
        Operation::Cast(cast, value, into) => {
            let (value, into) = (vector(builder, value)?, builder.scope.layout(into)?.lanes()?);
            match *cast {
                "bitcast" => shuffle::repack(builder, &value, into),
                _ => arithmetic::cast(builder, cast, &value, into),
            }
        }
        Operation::Simple(opcode, words, operands) => simple(builder, opcode, words, operands),
        Operation::ElementPointer(element, operands) => element_pointer(builder, element, operands),
        Operation::Extract(aggregate, path) => {
            let (layout, values) = whole(builder, aggregate)?;
            shuffle::extract(builder, layout, &values, path)
        }
        Operation::Insert(aggregate, member, path) => {
            let (aggregate, member) = (whole(builder, aggregate)?, whole(builder, member)?);
            shuffle::insert(builder, aggregate, member, path)
        }
        Operation::Alloca(ty, count) => {
            let layout = builder.scope.layout(ty)?;
            let (ty, count) = match count {
                Some(count) => typed_scalar(builder, count)?,
                None => (Scalar::Int(64), Operand::Bits(1)),
            };
            let count = builder.resize(count, ty, Scalar::Int(64))?;
            let (size, align) = (layout.size, notes.align.unwrap_or(layout.align));
            builder.result(Scalar::Pointer, |to| Op::Alloca { to, size, count, align })
        }
        Operation::Load(words, ty, address) => {
            let (layout, address) = (builder.scope.layout(ty)?, pointer(builder, address)?);
            access::load(builder, words, &layout, address, notes.noundef)
        }
        Operation::Rmw(words, address, value) => {
            let (address, value) = (pointer(builder, address)?, typed_scalar(builder, value)?);
            access::rmw(builder, words, address, value)
        }
        Operation::Fence(words) => {
            access::fence(builder, words).and_then(|()| builder.results(&[]))
        }
        Operation::Call(call) => lower_call(builder, call),
    }
}

fn simple<'a>(
    builder: &mut Builder<'a>,
    opcode: &str,
    words: &Attributes<'a>,
    operands: &[Typed<'a>],
) -> Read<Locals> {
    match (opcode, operands) {
        ("store", [value, address]) => {
            let ((layout, values), address) = (whole(builder, value)?, pointer(builder, address)?);
            access::store(builder, words, &layout, address, &values)?;
            builder.results(&[])
        }
        ("cmpxchg", [address, expected, new]) => {
            let (address, (ty, expected)) =
                (pointer(builder, address)?, typed_scalar(builder, expected)?);
            let new = scalar(builder, ty, &new.value)?;
            access::compare_exchange(builder, words, ty, [address, expected, new])
        }
        ("select", [condition, then, otherwise]) => {
            let (condition, (layout, then)) = (vector(builder, condition)?, whole(builder, then)?);
            let otherwise = self::operands(builder, &layout, &otherwise.value)?;
            shuffle::select(builder, &condition, &layout, [&then, &otherwise])
        }
        ("freeze", [value]) => {
            let (layout, values) = whole(builder, value)?;
            let parts = layout.parts()?;
            let results = builder.results(&parts)?;
            for ((to, value), (_, ty)) in results.iter().zip(values).zip(parts) {
                builder.emit(Op::Freeze { to, ty, value });
            }
            Ok(results)
        }
        ("fneg", [value]) => {
            vector(builder, value).and_then(|value| arithmetic::negate(builder, &value))
        }
        ("extractelement", [from, index]) => {
            let (from, index) = (vector(builder, from)?, typed_scalar(builder, index)?);
            shuffle::extract_lane(builder, &from, index)
        }
        ("insertelement", [into, lane, index]) => {
            let (into, index) = (vector(builder, into)?, typed_scalar(builder, index)?);
            let lane = scalar(builder, into.ty, &lane.value)?;
            shuffle::insert_lane(builder, &into, lane, index)
        }
        ("shufflevector", [left, right, mask]) => {
            let (right, mask) = (lanes(builder, &left.ty, &right.value)?, vector(builder, mask)?);
            vector(builder, left).and_then(|left| shuffle::permute(builder, [&left, &right], &mask))
        }
        _ => damaged(format!("{} has the wrong number of operands", quote(opcode))),
    }
}

fn element_pointer<'a>(
    builder: &mut Builder<'a>,
    element: &Type<'a>,
    operands: &[Typed<'a>],
) -> Read<Locals> {
    let base = pointer(builder, &operands[0])?;
    let (offset, unknown) = element_offset(builder.scope, element, &operands[1..])?;
    let index =
        |(index, scale)| typed_scalar(builder, index).map(|(ty, value)| Index { value, ty, scale });
    let indices: Box<[Index]> = unknown.into_iter().map(index).collect::<Read<_>>()?;
    builder.result(Scalar::Pointer, |to| match displace(base, offset) {
        Some(value) if indices.is_empty() => Op::Copy { to, value },
        _ => Op::Offset { to, base, offset, indices },
    })
}

fn lower_call<'a>(builder: &mut Builder<'a>, call: &syntax::Call<'a>) -> Read<Locals> {
    let (callee, intrinsic) = match &call.callee {
        syntax::Callee::Assembly(text, constraints) => {
            let (text, constraints) =
                (unescape_text(text).into(), unescape_text(constraints).into());
            (Callee::Assembly { text, constraints }, None)
        }
        syntax::Callee::Value(value) => {
            let intrinsic =
                if let Value::Global(name) = value { name.strip_prefix("llvm.") } else { None };
            (call::callee(scalar(builder, Scalar::Pointer, value)?), intrinsic)
        }
    };
    let mut arguments = Vec::with_capacity(call.arguments.len());
    for (attributes, argument) in &call.arguments {
        let (layout, values) = whole(builder, argument)?;
        let copied = attributes.by_value.as_ref().map(|ty| builder.scope.layout(ty)).transpose()?;
        let (noundef, by_value) = (attributes.has("noundef"), copied.map(|layout| layout.size));
        let parts = values.into_iter().zip(layout.parts()?);
        arguments.push(
            parts.map(|(value, (_, ty))| Argument { value, ty, noundef, by_value }).collect(),
        );
    }
    let (result, noundef) = (builder.scope.layout(&call.result)?, call.attributes.has("noundef"));
    call::Site { callee, intrinsic, arguments, result, noundef }.lower(builder)
}
