//! Constants, and the arithmetic of `getelementptr`.

use super::flaw::{Read, damaged, quote, unmodelled};
use super::layout::Shape;
use super::scope::Scope;
use super::syntax::{Operation, Type, Typed, Value};
use crate::llvm::ir::{Address, Operand, Scalar};

/// `None` if only a run can tell the value.
pub fn fold(scope: &Scope, ty: Scalar, value: &Value<'_>) -> Read<Option<Operand>> {
    Ok(Some(match (value, ty) {
        (Value::Local(_), _) => return Ok(None),
        (Value::Expression(operation), _) => return expression(scope, ty, operation),
        (Value::Zero, _) => Operand::Bits(0),
        (Value::Undefined, _) => Operand::Undefined,
        (Value::Integer(bits), Scalar::Int(_)) => Operand::Bits(bits & ty.mask()),
        (Value::Global(name), Scalar::Pointer) => {
            Operand::Address(Address { symbol: scope.symbol(name)?, offset: 0 })
        }
        (Value::Float(text), _) => match float(text, ty) {
            Some(bits) => Operand::Bits(bits & ty.mask()),
            None => return damaged(format!("{} is not a number of this type", quote(text))),
        },
        _ => return damaged("a constant does not fit its type"),
    }))
}

fn expression(scope: &Scope, ty: Scalar, operation: &Operation<'_>) -> Read<Option<Operand>> {
    let scalar = |typed: &Typed<'_>| match scope.layout(&typed.ty)?.shape {
        Shape::Scalar(ty) => Ok(fold(scope, ty, &typed.value)?.map(|value| (ty, value))),
        _ => Ok(None),
    };
    Ok(match operation {
        Operation::Cast("bitcast" | "ptrtoint" | "inttoptr" | "trunc" | "zext", value, _) => {
            scalar(value)?.and_then(|(from, value)| match value {
                Operand::Bits(bits) => Some(Operand::Bits(bits & ty.mask())),
                _ => (from.bits() == ty.bits()).then_some(value),
            })
        }
        Operation::ElementPointer(element, operands) if ty == Scalar::Pointer => {
            let (offset, unknown) = element_offset(scope, element, &operands[1..])?;
            let base = scalar(&operands[0])?.filter(|_| unknown.is_empty());
            base.and_then(|(_, base)| displace(base, offset))
        }
        Operation::Binary(name @ ("add" | "sub"), left, right) if ty == Scalar::Int(64) => {
            let Some(Operand::Bits(bits)) = fold(scope, ty, right)? else { return Ok(None) };
            let offset = if *name == "add" { bits as i64 } else { (bits as i64).wrapping_neg() };
            scalar(left)?.and_then(|(_, base)| displace(base, offset))
        }
        _ => None,
    })
}

/// `base + offset`, if `base` is a constant.
pub fn displace(base: Operand, offset: i64) -> Option<Operand> {
    match base {
        Operand::Local(_) => None,
        Operand::Undefined => Some(base),
        Operand::Bits(bits) => {
            Some(Operand::Bits((bits as u64).wrapping_add_signed(offset).into()))
        }
        Operand::Address(address) => Some(Operand::Address(Address {
            offset: address.offset.wrapping_add(offset),
            ..address
        })),
    }
}

/// What the indices of a `getelementptr` add: a constant, and those that are not with their scales.
pub fn element_offset<'t, 'a>(
    scope: &Scope,
    element: &Type<'a>,
    indices: &'t [Typed<'a>],
) -> Read<(i64, Vec<(&'t Typed<'a>, i64)>)> {
    let (mut layout, mut offset, mut unknown) = (scope.layout(element)?, 0_i64, Vec::new());
    for (position, index) in indices.iter().enumerate() {
        let ty = scope.layout(&index.ty)?.as_scalar()?;
        let known = match index.value {
            Value::Integer(bits) => Some(ty.signed(bits)),
            Value::Zero => Some(0),
            _ => None,
        };
        if position > 0 {
            layout = match (&layout.shape, known) {
                (Shape::Struct(_), Some(field)) => {
                    let (start, field) = layout.member(field.cast_unsigned(), scope.target())?;
                    (offset, layout) = (offset.wrapping_add_unsigned(start), field);
                    continue;
                }
                (Shape::Array(_, element), _) => (**element).clone(),
                (Shape::Vector(..), _) if layout.is_addressable() => {
                    layout.member(0, scope.target())?.1
                }
                (Shape::Vector(..), _) => return unmodelled("a pointer into a vector of bits"),
                _ => return damaged("an index does not fit its type"),
            };
        }
        let scale = layout.size.cast_signed();
        match known {
            Some(index) => offset = offset.wrapping_add((index as i64).wrapping_mul(scale)),
            None => unknown.push((index, scale)),
        }
    }
    Ok((offset, unknown))
}

/// A `float` is written as the `double` with the same value. Other formats have a letter and bits.
fn float(text: &str, ty: Scalar) -> Option<u128> {
    let double = match (text.strip_prefix("0x"), ty) {
        (Some(hex), Scalar::OtherFloat(_)) => {
            let bits = u128::from_str_radix(hex.strip_prefix(['H', 'R', 'K', 'L'])?, 16).ok()?;
            return Some(if hex.starts_with('L') { bits.rotate_left(64) } else { bits });
        }
        (Some(hex), _) => f64::from_bits(u64::from_str_radix(hex, 16).ok()?),
        (None, _) => text.parse().ok()?,
    };
    match ty {
        Scalar::Double => Some(double.to_bits().into()),
        Scalar::Float => Some((double as f32).to_bits().into()),
        _ => None,
    }
}
