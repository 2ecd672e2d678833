//! Types as they lie in memory and in registers.

use super::flaw::{Read, damaged, unmodelled};
use super::lexer::MAX_NESTING;
use crate::llvm::ir::Scalar;
use smallvec::SmallVec;
use std::sync::Arc;

/// The most registers for one value.
const MAX_PARTS: u64 = 1024;
const MAX_SIZE: u128 = 1 << 62;

/// What differs between the targets that we read.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Target {
    /// 8 for x86-64 before LLVM 18.
    wide_align: u64,
}

impl Default for Target {
    fn default() -> Self {
        Self { wide_align: 8 }
    }
}

impl Target {
    pub fn parse(data_layout: &str) -> Read<Self> {
        let mut target = Self::default();
        for part in data_layout.split('-') {
            let pointer = part.strip_prefix("p:").or(part.strip_prefix("p0:"));
            if part == "E" || pointer.is_some_and(|sizes| !sizes.starts_with("64:64")) {
                return damaged("the target must be little-endian, with pointers of 64 bits");
            } else if part.starts_with("i128:128") {
                target.wide_align = 16;
            }
        }
        Ok(target)
    }

    fn align(self, scalar: Scalar) -> u64 {
        match (scalar, u64::from(scalar.bytes()).next_power_of_two()) {
            (Scalar::Int(_), 16) => self.wide_align,
            (_, bytes) => bytes,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub shape: Shape,
    /// With the padding at its end.
    pub size: u64,
    pub align: u64,
    /// How many registers it takes.
    parts: u64,
    depth: i32,
}

#[derive(Clone, Debug)]
pub enum Shape {
    Scalar(Scalar),
    /// An integer that is too wide for a register.
    Wide,
    Vector(u64, Scalar),
    Array(u64, Arc<Layout>),
    /// The fields with their offsets. `void` has none.
    Struct(Arc<[(u64, Layout)]>),
}

/// The scalars of a value, with their offsets.
pub type Parts = SmallVec<[(u64, Scalar); 2]>;

impl Layout {
    fn new(shape: Shape, size: u128, align: u64, parts: u64, depth: i32) -> Read<Self> {
        if size > MAX_SIZE {
            return damaged("a type is larger than memory");
        } else if depth > MAX_NESTING {
            return damaged("types are nested too deeply");
        }
        Ok(Self { shape, size: (size as u64).next_multiple_of(align), align, parts, depth })
    }

    pub fn scalar(scalar: Scalar, target: Target) -> Self {
        let align = target.align(scalar);
        let size = u64::from(scalar.bytes()).next_multiple_of(align);
        Self { shape: Shape::Scalar(scalar), size, align, parts: 1, depth: 0 }
    }

    pub fn wide(bits: u32, target: Target) -> Read<Self> {
        Self::new(Shape::Wide, bits.div_ceil(8).into(), target.wide_align, 1, 0)
    }

    pub fn vector(count: u128, lane: &Self) -> Read<Self> {
        let (Shape::Scalar(lane), 1..=0xffff_ffff) = (&lane.shape, count) else {
            return unmodelled("a vector of this type");
        };
        let (count, bits) = (count as u64, u64::from(lane.bits()));
        let size = (count * bits).div_ceil(8).next_power_of_two();
        Self::new(Shape::Vector(count, *lane), size.into(), size, count, 1)
    }

    pub fn array(count: u128, element: Self) -> Read<Self> {
        let count = u64::try_from(count).or_else(|_| damaged("an array is larger than memory"))?;
        let Self { size, align, parts, depth, .. } = element;
        let (shape, size) =
            (Shape::Array(count, element.into()), u128::from(count) * u128::from(size));
        Self::new(shape, size, align, parts.saturating_mul(count), depth + 1)
    }

    pub fn structure(fields: Vec<Self>, packed: bool) -> Read<Self> {
        let (mut size, mut align, mut parts, mut depth) = (0_u128, 1, 0_u64, 0);
        let place = |field: Self| {
            let field_align = if packed { 1 } else { field.align };
            let offset = size.next_multiple_of(field_align.into());
            (size, align) = (offset + u128::from(field.size), field_align.max(align));
            (parts, depth) = (parts.saturating_add(field.parts), field.depth.max(depth));
            (offset as u64, field)
        };
        let fields = fields.into_iter().map(place).collect();
        Self::new(Shape::Struct(fields), size, align, parts, depth + 1)
    }

    pub fn as_scalar(&self) -> Read<Scalar> {
        match self.shape {
            Shape::Scalar(scalar) => Ok(scalar),
            Shape::Wide => too_wide(),
            _ => unmodelled("an aggregate or a vector in place of a number or a pointer"),
        }
    }

    /// How many lanes it has and their type. A scalar is one lane.
    pub fn lanes(&self) -> Read<(usize, Scalar)> {
        match self.shape {
            Shape::Vector(count @ ..=MAX_PARTS, lane) => Ok((count as usize, lane)),
            _ => Ok((1, self.as_scalar()?)),
        }
    }

    /// Whether each of its parts starts at a byte of its own.
    pub fn is_addressable(&self) -> bool {
        self.parts == 0
            || match &self.shape {
                Shape::Scalar(_) | Shape::Wide => true,
                Shape::Vector(_, lane) => lane.bits() % 8 == 0,
                Shape::Array(_, element) => element.is_addressable(),
                Shape::Struct(fields) => fields.iter().all(|(_, field)| field.is_addressable()),
            }
    }

    /// How many fields, elements or lanes it has.
    pub fn members(&self) -> u64 {
        match &self.shape {
            Shape::Scalar(_) | Shape::Wide => 0,
            Shape::Vector(count, _) | Shape::Array(count, _) => *count,
            Shape::Struct(fields) => fields.len() as u64,
        }
    }

    /// A field, an element or a lane, with its offset.
    pub fn member(&self, index: u128, target: Target) -> Read<(u64, Self)> {
        let within = index < self.members().into();
        match &self.shape {
            Shape::Vector(_, lane) if within => {
                Ok((index as u64 * u64::from(lane.bytes()), Self::scalar(*lane, target)))
            }
            Shape::Array(_, element) if within => {
                Ok((index as u64 * element.size, Self::clone(element)))
            }
            Shape::Struct(fields) if within => Ok(fields[index as usize].clone()),
            _ => damaged("an index is outside its type"),
        }
    }

    /// How many parts stand before a member. The value must fit in registers.
    pub fn parts_before(&self, index: u128) -> usize {
        match &self.shape {
            Shape::Array(_, element) => (index as u64 * element.parts) as usize,
            Shape::Struct(fields) => {
                fields.iter().take(index as usize).map(|(_, field)| field.parts as usize).sum()
            }
            _ => index as usize,
        }
    }

    pub fn parts(&self) -> Read<Parts> {
        if self.parts > MAX_PARTS {
            return unmodelled(format!("a value of more than {MAX_PARTS} parts"));
        }
        let mut parts = Parts::new();
        self.flatten(0, &mut parts).map(|()| parts)
    }

    fn flatten(&self, at: u64, parts: &mut Parts) -> Read<()> {
        match &self.shape {
            _ if self.parts == 0 => {}
            Shape::Scalar(scalar) => parts.push((at, *scalar)),
            Shape::Wide => return too_wide(),
            Shape::Vector(count, lane) => {
                parts
                    .extend((0..*count).map(|index| (at + index * u64::from(lane.bytes()), *lane)));
            }
            Shape::Array(count, element) => {
                (0..*count)
                    .try_for_each(|index| element.flatten(at + index * element.size, parts))?;
            }
            Shape::Struct(fields) => {
                fields.iter().try_for_each(|(offset, field)| field.flatten(at + offset, parts))?;
            }
        }
        Ok(())
    }
}

fn too_wide<T>() -> Read<T> {
    unmodelled("an integer of more than 128 bits")
}
