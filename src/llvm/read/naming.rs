//! Names for the parts of a variable, from its type in the source.

use super::metadata::{MAX_CHAIN, Node};
use std::fmt::Write;

/// Rust's types whose one field is the value itself, so that its name would only be noise.
const WRAPPERS: [&str; 10] = [
    "Atomic",
    "UnsafeCell<",
    "SyncUnsafeCell<",
    "Cell<",
    "MaybeUninit<",
    "ManuallyDrop<",
    "MaybeDangling<",
    "NonNull<",
    "Unique<",
    "Align",
];
/// C's types whose fields are the library's business.
const OPAQUE: [&str; 4] = ["pthread_", "mtx_t", "cnd_t", "sem_t"];

/// The smallest part of a variable that holds some bytes.
pub struct Part<'m> {
    /// What follows the variable's name to select it.
    pub path: String,
    pub ty: Node<'m>,
    /// Where in it the bytes start.
    pub offset: u64,
}

impl<'m> Part<'m> {
    pub fn find(ty: Node<'m>, offset: u64, size: u64) -> Self {
        let mut part = Self { path: String::new(), ty, offset };
        let whole = size_of(ty, MAX_CHAIN);
        if whole > 0 && offset >= whole && !ends_open(ty) {
            (part.path, part.offset) = (format!("[{}]", offset / whole), offset % whole);
        }
        for _ in 0..MAX_CHAIN {
            if part.descend(size.max(1)).is_none() {
                break;
            }
        }
        part
    }

    fn descend(&mut self, size: u64) -> Option<()> {
        let name = self.ty.text("name").unwrap_or_default();
        match self.ty.field("tag")? {
            "DW_TAG_typedef" if OPAQUE.iter().any(|prefix| name.starts_with(prefix)) => None,
            "DW_TAG_array_type" => self.element(size),
            "DW_TAG_structure_type" | "DW_TAG_union_type" | "DW_TAG_class_type" => {
                let of_library = |root: Node<'_>| {
                    root.kind == "DINamespace" && root.field("name") == Some("\"core\"")
                };
                let wrapper = WRAPPERS.iter().any(|prefix| name.starts_with(prefix))
                    && self.ty.chain("scope").last().is_some_and(of_library);
                self.member(size, wrapper)
            }
            _ => {
                self.ty = alias_of(self.ty)?;
                Some(())
            }
        }
    }

    fn element(&mut self, size: u64) -> Option<()> {
        let element = self.ty.child("baseType")?;
        let mut strides = vec![size_of(element, MAX_CHAIN)];
        let counts: Vec<_> =
            self.ty.list("elements").skip(1).map(|range| range.number("count")).collect();
        for count in counts.into_iter().rev() {
            strides.push(strides.last()?.checked_mul(count?)?);
        }
        for stride in strides.into_iter().rev() {
            if self.offset.checked_rem(stride)?.saturating_add(size) > stride {
                return None;
            }
            _ = write!(self.path, "[{}]", self.offset / stride);
            self.offset %= stride;
        }
        self.ty = element;
        Some(())
    }

    fn member(&mut self, size: u64, silent: bool) -> Option<()> {
        let holds = |member: Node<'m>| {
            let ty = member
                .child("baseType")
                .filter(|_| member.field("tag") == Some("DW_TAG_member"))?;
            let offset = self.offset.checked_sub(member.number("offset").unwrap_or(0) / 8)?;
            let length = member
                .number("size")
                .map_or_else(|| size_of(ty, MAX_CHAIN), |bits| bits.div_ceil(8));
            (offset.saturating_add(size) <= length || is_open(ty)).then_some((member, ty, offset))
        };
        let (member, ty, offset) = self.ty.list("elements").find_map(holds)?;
        if let Some(name) = member.text("name").filter(|_| !silent) {
            // Rust's tuples have the fields `__0`, `__1` and so on.
            let position = name.strip_prefix("__").filter(|rest| rest.parse::<u32>().is_ok());
            _ = write!(self.path, ".{}", position.unwrap_or(&name));
        }
        (self.ty, self.offset) = (ty, offset);
        Some(())
    }

    pub fn pointee(&self) -> Option<Node<'m>> {
        self.ty.child("baseType").filter(|_| self.offset == 0 && is_pointer(self.ty))
    }

    pub fn is_signed(&self) -> bool {
        self.ty.field("encoding").is_some_and(|encoding| encoding.starts_with("DW_ATE_signed"))
    }
}

fn is_pointer(ty: Node<'_>) -> bool {
    matches!(ty.field("tag"), Some("DW_TAG_pointer_type" | "DW_TAG_reference_type"))
}

/// What a typedef, a qualified type or an enumeration stands for.
fn alias_of(ty: Node<'_>) -> Option<Node<'_>> {
    ty.child("baseType").filter(|_| !is_pointer(ty) && ty.field("tag") != Some("DW_TAG_array_type"))
}

fn size_of(ty: Node<'_>, fuel: usize) -> u64 {
    match (ty.number("size"), alias_of(ty)) {
        (Some(bits), _) => bits / 8,
        (None, Some(inner)) if fuel > 0 => size_of(inner, fuel - 1),
        _ => 0,
    }
}

/// Whether it is an array of no stated length, such as a flexible array member.
fn is_open(ty: Node<'_>) -> bool {
    ty.field("tag") == Some("DW_TAG_array_type")
        && ty.number("size").is_none()
        && ty.list("elements").all(|range| range.field("lowerBound").is_none())
}

fn ends_open(ty: Node<'_>) -> bool {
    let plain = std::iter::successors(Some(ty), |&ty| alias_of(ty)).take(MAX_CHAIN).last();
    plain.and_then(|ty| ty.list("elements").last()?.child("baseType")).is_some_and(is_open)
}
