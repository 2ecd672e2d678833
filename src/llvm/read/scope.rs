//! What the names in one file mean.

use super::flaw::{Read, damaged, quote};
use super::layout::{Layout, Target};
use super::lexer::{Lexer, MAX_NESTING};
use super::link::Names;
use super::outline::Unit;
use super::statement;
use super::syntax::{Statement, Type};
use super::token::unescape_text;
use crate::llvm::ir::Symbol;
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

pub struct Scope {
    pub unit: Unit,
    pub names: Names,
    /// The files of a module number their metadata one after the other, and this one from here.
    pub first_node: u32,
    /// The named types, by where they are defined.
    layouts: FxHashMap<usize, OnceLock<Layout>>,
}

impl Scope {
    pub fn new(unit: Unit, names: Names, first_node: u32) -> Self {
        let layouts = unit.outline.types.values().map(|&at| (at, OnceLock::new())).collect();
        Self { unit, names, first_node, layouts }
    }

    pub fn target(&self) -> Target {
        self.unit.outline.target
    }

    pub fn symbol(&self, name: &str) -> Read<Symbol> {
        match self.names.get(&*unescape_text(name)) {
            Some(symbol) => Ok(*symbol),
            None => damaged(format!("{} is not declared", quote(name))),
        }
    }

    /// The module's number for a node of this file.
    pub fn node(&self, number: u32) -> Option<u32> {
        let defined = self.unit.outline.metadata.get(number as usize).is_some_and(|&at| at != 0);
        defined.then(|| self.first_node + number)
    }

    pub fn layout(&self, ty: &Type<'_>) -> Read<Layout> {
        self.layout_within(ty, 0)
    }

    fn layout_within(&self, ty: &Type<'_>, depth: i32) -> Read<Layout> {
        if depth > 2 * MAX_NESTING {
            return damaged("a type holds itself, or types are nested too deeply");
        }
        let inner = |ty| self.layout_within(ty, depth + 1);
        match ty {
            Type::Void => Layout::structure(Vec::new(), false),
            Type::Scalar(scalar) => Ok(Layout::scalar(*scalar, self.target())),
            Type::Wide(bits) => Layout::wide(*bits, self.target()),
            Type::Array(count, element) => Layout::array(*count, inner(element)?),
            Type::Vector(count, lane) => Layout::vector(*count, &inner(lane)?),
            Type::Struct { fields, packed } => {
                Layout::structure(fields.iter().map(inner).collect::<Read<_>>()?, *packed)
            }
            Type::Named(name) => self.named(name, depth + 1),
        }
    }

    fn named(&self, name: &str, depth: i32) -> Read<Layout> {
        let Some(&at) = self.unit.outline.types.get(name) else {
            return damaged(format!("the type {} is not defined", quote(name)));
        };
        let known = &self.layouts[&at];
        if let Some(layout) = known.get() {
            return Ok(layout.clone());
        }
        let tokens = Lexer::new(self.unit.line(at)?).statement()?;
        let Statement::Type(ty) = statement::parse(tokens.get(2..).unwrap_or(&[]))? else {
            return damaged("expected a type");
        };
        // Not within `get_or_init`, where a type that holds itself would wait for itself.
        let layout = self.layout_within(&ty, depth)?;
        Ok(known.get_or_init(|| layout).clone())
    }
}
