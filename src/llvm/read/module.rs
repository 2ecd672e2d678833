//! A module, whose parts are read when they are first asked for.

use super::flaw::{Flaw, Read};
use super::link::{self, Origin};
use super::metadata::Node;
use super::naming::Part;
use super::outline::{Item, Kind, Linkage, Role, Unit};
use super::scope::Scope;
use super::{debug, fingerprint, image, locals, lower};
use crate::llvm::ir::{
    Body, Frame, Function, FunctionId, Global, GlobalId, Place, SourceType, Symbol, Variable,
    VariableId,
};
use crate::llvm::std_names::demangle;
use crate::support::error::Error;
use rustc_hash::FxHashMap;
use std::fmt;
use std::sync::{Mutex, OnceLock, PoisonError};

/// An entry of `llvm.global_ctors`: a priority of 4 bytes, a function, and a pointer for the linker.
const ENTRY_BYTES: u64 = 24;

/// The function of our runtime in which every thread of a Rust program starts.
const THREAD_START: &str = "std::spawning::run";

/// A program in LLVM IR: one file, or several that are linked.
#[derive(Default)]
pub struct Module {
    scopes: Vec<Scope>,
    functions: Vec<(Origin, OnceLock<Body>)>,
    globals: Vec<(Origin, OnceLock<Result<Global, String>>)>,
    fingerprint: OnceLock<u64>,
    /// A replay asks for the same few places, and parts of variables, at every step.
    frames: Mutex<FxHashMap<Place, Vec<Frame>>>,
    selections: Mutex<FxHashMap<(u32, u64, u64), Selection>>,
    is_c: bool,
}

impl Module {
    /// Outlines `text`. Messages call it `name`.
    pub fn parse(name: &str, text: String) -> Result<Self, Error> {
        Self::link(vec![Unit::new(name, text, Role::Program)?])
    }

    pub fn link(units: Vec<Unit>) -> Result<Self, Error> {
        let linked = link::link(&units)?;
        let (mut scopes, mut nodes) = (Vec::new(), 0_u32);
        for (unit, names) in units.into_iter().zip(linked.names) {
            let next = nodes.checked_add(unit.outline.metadata.len() as u32);
            scopes.push(Scope::new(unit, names, nodes));
            nodes = next.ok_or_else(|| Error::new("the program has too much metadata"))?;
        }
        let functions = linked.functions.into_iter().map(|it| (it, OnceLock::new())).collect();
        let globals = linked.globals.into_iter().map(|it| (it, OnceLock::new())).collect();
        Ok(Self { scopes, functions, globals, ..Self::default() })
    }

    /// The same program, known to have been written in C.
    pub fn in_c(self) -> Self {
        Self { is_c: true, ..self }
    }

    /// Reads an item of the first `files` files at each step, and gives what is damaged in it.
    pub fn validate(&self, files: usize) -> impl Iterator<Item = Result<(), Error>> {
        let items = self
            .scopes
            .iter()
            .take(files)
            .flat_map(|scope| scope.unit.outline.items.iter().map(move |item| (scope, item)));
        items.map(|(scope, item)| {
            let damage = match item.kind {
                Kind::Function if item.linkage < Linkage::Declared => {
                    lower::function(scope, item).damage
                }
                Kind::Variable => {
                    image::global(scope, item).err().map(|flaw| (item.text.start, flaw))
                }
                _ => None,
            };
            match damage {
                Some((at, flaw @ Flaw::Damaged(_))) => Err(scope.unit.error(at, &flaw)),
                _ => Ok(()),
            }
        })
    }

    pub fn function_count(&self) -> usize {
        self.functions.len()
    }

    pub fn global_count(&self) -> usize {
        self.globals.len()
    }

    /// What the first file that mentions `name` means by it.
    pub fn symbol(&self, name: &str) -> Option<Symbol> {
        self.scopes.iter().find_map(|scope| scope.names.get(name).copied())
    }

    /// Whether a file that is no library's mentions one of `names`.
    pub fn program_mentions(&self, names: &[&str]) -> bool {
        let mut own = self.scopes.iter().filter(|scope| scope.unit.role == Role::Program);
        own.any(|scope| names.iter().any(|&name| scope.names.contains_key(name)))
    }

    /// The name that the linker sees.
    pub fn link_name(&self, symbol: Symbol) -> &str {
        &self.item(symbol).1.name
    }

    /// The name that the user wrote: demangled, with no hash.
    pub fn source_name(&self, symbol: Symbol) -> String {
        let name = demangle(self.link_name(symbol));
        if name.starts_with(THREAD_START) { "thread".to_owned() } else { name }
    }

    pub fn function(&self, id: FunctionId) -> Function<'_> {
        let (_, Item { name, linkage, .. }) = self.item(Symbol::Function(id));
        Function {
            name,
            defined: *linkage < Linkage::Declared,
            weak: *linkage == Linkage::Optional,
        }
    }

    /// `None` if the function is only declared.
    pub fn body(&self, id: FunctionId) -> Option<&Body> {
        let known = &self.functions[id.0 as usize].1;
        known.get().or_else(|| {
            let (scope, item) = self.item(Symbol::Function(id));
            let read = || {
                let mut body = lower::function(scope, item).body;
                let described = body.place.and_then(|place| self.node(place.0));
                body.optimised = !scope.unit.is_unoptimised
                    && described.map_or(scope.unit.role == Role::Library, debug::is_optimised);
                if !body.optimised {
                    locals::mark_scopes(&mut body, |callee| self.function(callee).name);
                    if &*item.name == "main" {
                        locals::keep_outermost(&mut body);
                    }
                    if self.is_c {
                        locals::mark_scalars(&mut body);
                    }
                }
                body
            };
            (item.linkage < Linkage::Declared).then(|| known.get_or_init(read))
        })
    }

    /// `Err` is a phrase for what cannot be read or is not modelled.
    pub fn global(&self, id: GlobalId) -> Result<&Global, &str> {
        let read = || {
            let (scope, item) = self.item(Symbol::Global(id));
            image::global(scope, item).map_err(|flaw| flaw.phrase())
        };
        self.globals[id.0 as usize].1.get_or_init(read).as_ref().map_err(String::as_str)
    }

    /// The functions that run before `main`, in order.
    pub fn constructors(&self) -> Result<Vec<FunctionId>, String> {
        self.listed("llvm.global_ctors", ".init_array").map_err(|flaw| flaw.phrase())
    }

    /// The functions that run at exit, in order.
    pub fn destructors(&self) -> Result<Vec<FunctionId>, String> {
        let listed =
            self.listed("llvm.global_dtors", ".fini_array").map_err(|flaw| flaw.phrase())?;
        Ok(listed.into_iter().rev().collect())
    }

    /// The functions in the variable `list` and in `section`, by rising priority.
    fn listed(&self, list: &str, section: &str) -> Read<Vec<FunctionId>> {
        let (mut found, section) = (Vec::new(), format!(", section \"{section}"));
        for scope in self.scopes.iter().filter(|scope| scope.unit.role == Role::Program) {
            for item in scope.unit.outline.items.iter().filter(|item| item.kind == Kind::Variable) {
                let suffix = scope.unit.source(item)?.split_once(&section).map(|(_, rest)| rest);
                if *item.name != *list && suffix.is_none() {
                    continue;
                }
                let image = image::global(scope, item)?.image.unwrap_or_default();
                for (offset, address) in &image.pointers {
                    let start = (offset - offset % ENTRY_BYTES) as usize;
                    let priority = match suffix {
                        Some(rest) => rest
                            .trim_start_matches('.')
                            .split('"')
                            .next()
                            .and_then(|it| it.parse().ok()),
                        None if offset % ENTRY_BYTES != 8 => continue,
                        None => image
                            .bytes
                            .get(start..)
                            .and_then(<[u8]>::first_chunk)
                            .copied()
                            .map(u32::from_le_bytes),
                    };
                    if let Symbol::Function(id) = address.symbol {
                        found.push((priority.unwrap_or(u16::MAX.into()), id));
                    }
                }
            }
        }
        found.sort_by_key(|&(priority, _)| priority);
        Ok(found.into_iter().map(|(_, id)| id).collect())
    }

    /// The function in which `place` stands, and then those into which that was inlined.
    pub fn frames(&self, place: Place) -> Vec<Frame> {
        let mut known = self.frames.lock().unwrap_or_else(PoisonError::into_inner);
        let read = || self.node(place.0).map(debug::frames).unwrap_or_default();
        known.entry(place).or_insert_with(read).clone()
    }

    pub fn variable(&self, id: VariableId) -> Option<Variable> {
        debug::variable(self.node(id.0)?)
    }

    /// A global's name and type in the source, or else its demangled name.
    pub fn global_variable(&self, id: GlobalId) -> Variable {
        let (scope, item) = self.item(Symbol::Global(id));
        let described =
            || debug::variable(Node::numbered(scope, image::notes(scope, item).ok()?.debug?)?);
        described().unwrap_or_else(|| Variable { name: demangle(&item.name), ty: None })
    }

    /// What follows a variable's name to select `size` bytes at `offset`: `.serving`, `.slots[2]`
    /// or nothing. An offset past the end counts as in an array of `ty`.
    pub fn path(&self, ty: SourceType, offset: u64, size: u64) -> String {
        self.selection(ty, offset, size).path
    }

    /// What the pointer at `offset` in a `ty` points to, unless that is `void`.
    pub fn pointee(&self, ty: SourceType, offset: u64) -> Option<SourceType> {
        self.selection(ty, offset, 8).pointee
    }

    /// Whether the integer at `offset` in a `ty` is signed.
    pub fn is_signed(&self, ty: SourceType, offset: u64) -> bool {
        self.selection(ty, offset, 1).is_signed
    }

    /// A hash of the program, which does not depend on the folder in which it was compiled.
    pub fn fingerprint(&self) -> u64 {
        *self
            .fingerprint
            .get_or_init(|| fingerprint::of(self.scopes.iter().map(|scope| &scope.unit)))
    }

    fn item(&self, symbol: Symbol) -> (&Scope, &Item) {
        let origin = match symbol {
            Symbol::Function(id) => self.functions[id.0 as usize].0,
            Symbol::Global(id) => self.globals[id.0 as usize].0,
        };
        let scope = &self.scopes[origin.unit];
        (scope, &scope.unit.outline.items[origin.item])
    }

    fn node(&self, id: u32) -> Option<Node<'_>> {
        Node::find(&self.scopes, id)
    }

    fn selection(&self, ty: SourceType, offset: u64, size: u64) -> Selection {
        let read = || {
            let part = self.node(ty.0).map(|node| Part::find(node, offset, size));
            let (path, rest) = part.as_ref().map_or(("", offset), |it| (&it.path, it.offset));
            Selection {
                path: if rest == 0 { path.to_owned() } else { format!("{path}+{rest}") },
                pointee: part.as_ref().and_then(Part::pointee).map(|it| SourceType(it.id)),
                is_signed: part.is_some_and(|it| it.is_signed()),
            }
        };
        let mut known = self.selections.lock().unwrap_or_else(PoisonError::into_inner);
        known.entry((ty.0, offset, size)).or_insert_with(read).clone()
    }
}

/// What the source says of some bytes of a variable.
#[derive(Clone)]
struct Selection {
    path: String,
    pointee: Option<SourceType>,
    is_signed: bool,
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.scopes.iter().map(|scope| &scope.unit.name)).finish()
    }
}
