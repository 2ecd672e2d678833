//! Variables and allocations, and their names.

use super::contents::Contents;
use super::state::Point;
use super::value::{Object, ThreadId, Value};
use crate::llvm::Module;
use crate::llvm::ir::{Address, GlobalId, Image, Local, Symbol, Variable, VariableId};
use crate::specialiser::residual::graph::Origin;
use crate::specialiser::residual::term::Terms;
use crate::support::intern::Table;
use rustc_hash::FxHashMap;
use std::ops::Index;
use std::rc::Rc;

/// More than the interpreter allows, and so little that two sizes add up in 32 bits.
pub const MAX_SIZE: u64 = 1 << 28;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Global(GlobalId),
    Constant(GlobalId),
    /// Each thread has its own, which no other can reach.
    ThreadLocal(GlobalId),
    Errno,
    /// Whether the thread that has it has joined or detached this one.
    Claimed(ThreadId),
    /// With the register that gets its address.
    Stack(Point, Local),
    Heap(Point),
    /// What a thread returns.
    Result(Origin),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Description {
    pub kind: Kind,
    pub size: u32,
    pub align: u64,
    /// Whether it stands for any number of allocations, by env threads or in a rolled loop.
    pub is_many: bool,
    pub variable: Option<VariableId>,
}

#[derive(Default)]
pub struct Objects {
    descriptions: Table<Object, Description>,
    images: FxHashMap<Object, Rc<Contents>>,
    /// The first variable of the user's that has pointed to an allocation, and the offset in it.
    holders: FxHashMap<Object, (Object, u32)>,
}

impl Kind {
    /// Whether it is there from the start, with its [`Objects::image`].
    pub fn is_static(self) -> bool {
        !matches!(self, Self::Stack(..) | Self::Heap(_) | Self::Result(_))
    }
}

impl Objects {
    pub fn add(&mut self, description: Description) -> Object {
        self.descriptions.intern(description)
    }

    pub fn hidden(&mut self, kind: Kind, size: u32) -> Object {
        self.add(Description { kind, size, align: size.into(), is_many: false, variable: None })
    }

    pub fn address(&mut self, module: &Module, Address { symbol, offset }: Address) -> Value {
        let unknown = Value::Opaque("something that is defined elsewhere");
        let id = match symbol {
            Symbol::Function(id) if module.function(id).weak => return unknown,
            Symbol::Function(id) if offset == 0 => return Value::Function(id),
            Symbol::Function(_) => return Value::ADDRESS,
            Symbol::Global(id) => id,
        };
        let global = module.global(id).ok().filter(|it| it.size <= MAX_SIZE);
        let Some(global) = global.filter(|it| it.image.is_some() || !it.weak) else {
            return unknown;
        };
        let kind = match global {
            _ if global.thread_local => Kind::ThreadLocal(id),
            _ if global.constant || global.image.is_none() => Kind::Constant(id),
            _ => Kind::Global(id),
        };
        let (size, align) = (global.size as u32, global.align);
        let object = self.add(Description { kind, size, align, is_many: false, variable: None });
        Value::Pointer(object, offset)
    }

    /// What a static object holds at first.
    pub fn image(&mut self, module: &Module, terms: &mut Terms, object: Object) -> Rc<Contents> {
        if let Some(image) = self.images.get(&object) {
            return image.clone();
        }
        let size = self[object].size;
        let contents = match self[object].kind {
            Kind::Global(id) | Kind::Constant(id) | Kind::ThreadLocal(id) => {
                match module.global(id).ok().and_then(|global| global.image.as_ref()) {
                    Some(image) => self.decode(module, terms, image, size),
                    None => {
                        Contents::of(&Value::Opaque("a variable that is defined elsewhere"), size)
                    }
                }
            }
            _ => Contents::of(&Value::NULL, size),
        };
        self.images.entry(object).or_insert(Rc::new(contents)).clone()
    }

    fn decode(&mut self, module: &Module, terms: &mut Terms, image: &Image, size: u32) -> Contents {
        let mut contents = Contents::of(&Value::NULL, size);
        for (offset, word) in (0..).step_by(8).zip(image.bytes.chunks(8)) {
            let bits = word.iter().rev().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
            if bits != 0 {
                contents.write(terms, offset, word.len() as u32, &Value::Known(bits));
            }
        }
        for range in &image.undefined {
            let len = (range.end - range.start) as u32;
            contents.write(terms, range.start as u32, len, &Value::Undefined);
        }
        for &(offset, address) in &image.pointers {
            contents.write(terms, offset as u32, 8, &self.address(module, address));
        }
        contents
    }

    pub fn is_anonymous(&self, object: Object) -> bool {
        matches!(self[object].kind, Kind::Heap(_)) && !self.holders.contains_key(&object)
    }

    pub fn name_after(&mut self, module: &Module, object: Object, holder: Object, offset: u32) {
        if self.variable(module, holder).is_some() {
            self.holders.insert(object, (holder, offset));
        }
    }

    fn variable(&self, module: &Module, object: Object) -> Option<Variable> {
        match self[object].kind {
            Kind::Global(id) => Some(module.global_variable(id)),
            _ => module.variable(self[object].variable?),
        }
    }

    /// Such as `lock.serving` or `queue->slots[2]`.
    pub fn name(&self, module: &Module, object: Object, offset: u32, len: u32) -> String {
        let holder = self.holders.get(&object).copied();
        let Some(Variable { name, ty }) = self.variable(module, holder.map_or(object, |it| it.0))
        else {
            return format!("byte {offset} of an object with no name");
        };
        let path = |ty, offset: u32, len: u32| module.path(ty, offset.into(), len.into());
        let Some((_, at)) = holder else {
            return name + &ty.map(|ty| path(ty, offset, len)).unwrap_or_default();
        };
        let inside =
            ty.and_then(|ty| module.pointee(ty, at.into())).map(|ty| path(ty, offset, len));
        match inside.as_deref() {
            None | Some("") => format!("*{name}"),
            Some(inside) => match inside.strip_prefix('.') {
                Some(field) => format!("{name}->{field}"),
                None => name + inside,
            },
        }
    }
}

impl Index<Object> for Objects {
    type Output = Description;

    fn index(&self, object: Object) -> &Description {
        &self.descriptions[object]
    }
}
