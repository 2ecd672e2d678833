//! Lowers a program's declarations and threads.

use super::ast::{Block, Expr, Initial, Item, Shared};
use super::scope::{Meaning, Scope};
use crate::frontend::builder::{Builder, Exits};
use crate::frontend::{Name, Parsed, limits};
use crate::support::arith::{Int, Interval};
use crate::support::error::Diagnostic;
use crate::support::source::Span;
use crate::system::{EnvRole, Epilogue, ExprId, Import, Model, Pc, Reg, RoleId, Thread, Var};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

const DEFAULT_DOMAIN: Int = 256;

/// The threads of one `dis` block.
#[derive(Clone, Copy)]
pub struct Group {
    pub first: usize,
    pub copies: Option<usize>,
}

pub struct Lowering<'a> {
    pub text: &'a str,
    pub code: Builder,
    pub scope: Scope<'a>,
    /// The variables and cells that are not atomic.
    pub plain: FxHashSet<Var>,
    /// Each block's name, with its threads if it is a `dis` block.
    pub blocks: FxHashMap<&'a str, Option<Group>>,
    /// The enclosing loops, innermost last.
    pub loops: Vec<Exits>,
    /// The jumps of the `return`s in the current top-level statement.
    pub returns: Vec<Pc>,
    /// `Some` inside `final`: its own register for each one of a thread that it reads.
    pub imports: Option<BTreeMap<(usize, Reg), Reg>>,
    /// The named values of the `assert` that is being lowered.
    pub operands: Option<Vec<(String, ExprId)>>,
    /// Inside code that is unrolled zero times, which is lowered only to check its names.
    pub unreachable: bool,
    pub mentions_id: bool,
}

pub fn lower<'a>(
    text: &'a str,
    items: &'a [Item<'a>],
    model: Model,
    overridden: impl Fn(&str) -> Option<Int>,
) -> Parsed<Builder> {
    let mut scope = Scope::default();
    for item in items {
        if let Item::Const(name, value) = item {
            let value = scope.constant(value)?;
            scope.declare(*name, Meaning::Constant(overridden(name.text).unwrap_or(value)))?;
        }
    }
    let mut lowering = Lowering {
        text,
        code: Builder::new(domain(&scope, items)?, model),
        scope,
        plain: FxHashSet::default(),
        blocks: FxHashMap::default(),
        loops: Vec::new(),
        returns: Vec::new(),
        imports: None,
        operands: None,
        unreachable: false,
        mentions_id: false,
    };
    for item in items {
        if let Item::Shared { variables, plain } = item {
            let first = lowering.code.system.variables.len() as u32;
            variables.iter().try_for_each(|shared| lowering.shared(shared))?;
            if *plain {
                let end = lowering.code.system.variables.len() as u32;
                lowering.plain.extend((first..end).map(Var));
            }
        }
    }
    for item in items {
        match item {
            Item::Dis { name, copies, body } => lowering.dis(*name, copies.as_ref(), body)?,
            Item::Env { name, body } => {
                lowering.name_block(*name, None)?;
                let role = lowering.role(*name, body)?;
                lowering.code.system.env.push(EnvRole { role, stands_for: None });
            }
            _ => {}
        }
    }
    for item in items {
        if let Item::Final(span, body) = item {
            lowering.epilogue(*span, body)?;
        }
    }
    Ok(lowering.code)
}

fn domain(scope: &Scope<'_>, items: &[Item<'_>]) -> Parsed<Interval> {
    let mut size = None;
    for item in items {
        let Item::Domain(expr) = item else { continue };
        let value = scope.constant(expr)?;
        if !(1..=1 << 32).contains(&value) {
            let message = format!("the domain must be from 1 to 2^32, and this is {value}");
            return Err(Diagnostic::new(expr.span, message));
        }
        if size.replace(value).is_some() {
            return Err(Diagnostic::new(expr.span, "the domain is already declared"));
        }
    }
    Ok(Interval::new(0, size.unwrap_or(DEFAULT_DOMAIN) - 1))
}

impl<'a> Lowering<'a> {
    fn shared(&mut self, Shared { name, len, initial }: &Shared<'a>) -> Parsed<()> {
        let Some(len) = len else {
            let value = self.initial_values(*name, initial.as_ref(), None)?[0];
            let var = self.code.variable(name.text.to_owned(), value, name.span)?;
            return self.scope.declare(*name, Meaning::Variable(var));
        };
        let cells = self.scope.constant(len)?;
        if cells < 1 {
            return Err(Diagnostic::new(len.span, format!("an array cannot have {cells} cells")));
        }
        let cells = limits::VARIABLES.check(cells, len.span)?;
        let base = Var(self.code.system.variables.len() as u32);
        for (cell, value) in
            self.initial_values(*name, initial.as_ref(), Some(cells))?.into_iter().enumerate()
        {
            self.code.variable(format!("{}[{cell}]", name.text), value, len.span)?;
        }
        self.scope.declare(*name, Meaning::Array { base, len: cells as u32 })
    }

    /// One value for each cell, or for the variable if it is no array.
    fn initial_values(
        &self,
        name: Name<'a>,
        initial: Option<&Initial<'a>>,
        cells: Option<usize>,
    ) -> Parsed<Vec<Int>> {
        let value = |expr| {
            self.scope.check_fits(expr, self.code.system.domain)?;
            self.scope.constant(expr)
        };
        match initial {
            None => Ok(vec![0; cells.unwrap_or(1)]),
            Some(Initial::All(expr)) => Ok(vec![value(expr)?; cells.unwrap_or(1)]),
            Some(Initial::Each(list)) if cells == Some(list.len()) => {
                list.iter().map(value).collect()
            }
            Some(Initial::Each(list)) => {
                let help = format!("declare it as `{}[{}]`", name.text, list.len());
                Err(Diagnostic::new(name.span, "a list of values needs an array of its length")
                    .help(help))
            }
        }
    }

    fn name_block(&mut self, name: Name<'a>, group: Option<Group>) -> Parsed<()> {
        match self.blocks.insert(name.text, group) {
            None => Ok(()),
            Some(_) => {
                Err(Diagnostic::new(name.span, format!("`{}` is already a thread", name.text)))
            }
        }
    }

    fn dis(&mut self, name: Name<'a>, copies: Option<&Expr<'a>>, body: &Block<'a>) -> Parsed<()> {
        let first = self.code.system.threads.len();
        let Some(expr) = copies else {
            limits::THREADS.check(first + 1, name.span)?;
            self.name_block(name, Some(Group { first, copies: None }))?;
            let role = self.role(name, body)?;
            self.code.system.threads.push(Thread::Named { name: name.text.to_owned(), role });
            return Ok(());
        };
        let count = self.scope.constant(expr)?;
        if count < 0 {
            return Err(Diagnostic::new(expr.span, format!("there cannot be {count} threads")));
        }
        let count = limits::THREADS.check(count.saturating_add(first as Int), expr.span)? - first;
        self.name_block(name, Some(Group { first, copies: Some(count) }))?;
        self.mentions_id = false;
        self.unreachable = count == 0;
        let mut role = self.copy(name, 0, body)?;
        self.unreachable = false;
        for id in 0..count {
            // Copies that ignore `id` share their code, which is how the search sees their symmetry.
            if id > 0 && self.mentions_id {
                role = self.copy(name, id, body)?;
            }
            self.code
                .system
                .threads
                .push(Thread::Named { name: format!("{}[{id}]", name.text), role });
        }
        Ok(())
    }

    fn copy(&mut self, name: Name<'a>, id: usize, body: &Block<'a>) -> Parsed<RoleId> {
        let depth = self.scope.depth();
        self.scope.declare(Name { text: "id", ..name }, Meaning::Constant(id as Int))?;
        let role = self.role(name, body)?;
        self.scope.leave(depth);
        Ok(role)
    }

    fn role(&mut self, name: Name<'a>, body: &Block<'a>) -> Parsed<RoleId> {
        let depth = self.scope.depth();
        self.body(body, name.span)?;
        let outputs = self.scope.registers_since(depth);
        self.scope.leave(depth);
        Ok(self.code.finish_role(name.text, outputs, name.span))
    }

    fn epilogue(&mut self, span: Span, body: &Block<'a>) -> Parsed<()> {
        if self.code.system.epilogue.is_some() {
            return Err(Diagnostic::new(span, "there is already a `final` block"));
        }
        // Imports are live from the start, so they must not share registers with the block's own.
        // A first pass counts them, and a second gives them the lowest numbers.
        self.imports = Some(BTreeMap::new());
        self.role(Name { text: "final", span }, body)?;
        self.code.discard_last_role();
        for _ in 0..self.imports.as_ref().map_or(0, BTreeMap::len) {
            self.code.register(span)?;
        }
        let role = self.role(Name { text: "final", span }, body)?;
        let imports = self
            .imports
            .take()
            .into_iter()
            .flatten()
            .map(|((thread, from), to)| Import { thread, from, to })
            .collect();
        self.code.system.epilogue = Some(Epilogue { role, imports });
        Ok(())
    }
}
