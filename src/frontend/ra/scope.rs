//! What names mean, and the constant expressions over them.

use super::ast::{Access, Expr, ExprKind};
use crate::frontend::{Name, Parsed};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::error::{Diagnostic, suggest};
use crate::support::source::Span;
use crate::system::{Reg, Var};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone, Copy)]
pub enum Meaning {
    Constant(Int),
    Variable(Var),
    Array { base: Var, len: u32 },
    Register(Reg),
}

impl Meaning {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Constant(_) => "a constant",
            Self::Variable(_) => "a shared variable",
            Self::Array { .. } => "a shared array",
            Self::Register(_) => "a register",
        }
    }
}

#[derive(Default)]
pub struct Scope<'a> {
    meanings: FxHashMap<&'a str, Meaning>,
    /// Each declaration with what it hid, so that leaving a block can undo it.
    declared: Vec<(&'a str, Option<Meaning>)>,
}

impl<'a> Scope<'a> {
    /// A register may hide a register, as in Rust. Nothing else may be hidden.
    pub fn declare(&mut self, name: Name<'a>, meaning: Meaning) -> Parsed<()> {
        match (self.meanings.get(name.text), meaning) {
            (None, _) | (Some(Meaning::Register(_)), Meaning::Register(_)) => {
                self.shadow(name.text, meaning);
                Ok(())
            }
            (Some(taken), _) => Err(Diagnostic::new(
                name.span,
                format!("`{}` is already {}", name.text, taken.noun()),
            )),
        }
    }

    /// Declares a loop's constant, which may hide that of an outer loop or a register.
    pub fn declare_counter(&mut self, name: Name<'a>, value: Int) -> Parsed<()> {
        if let Some(Meaning::Variable(_) | Meaning::Array { .. }) = self.meanings.get(name.text) {
            return self.declare(name, Meaning::Constant(value));
        }
        self.shadow(name.text, Meaning::Constant(value));
        Ok(())
    }

    fn shadow(&mut self, name: &'a str, meaning: Meaning) {
        self.declared.push((name, self.meanings.insert(name, meaning)));
    }

    pub fn depth(&self) -> usize {
        self.declared.len()
    }

    /// Forgets what was declared since [`Scope::depth`] gave `depth`.
    pub fn leave(&mut self, depth: usize) {
        for (name, hidden) in self.declared.drain(depth..).rev() {
            match hidden {
                Some(meaning) => self.meanings.insert(name, meaning),
                None => self.meanings.remove(name),
            };
        }
    }

    /// The visible registers among the declarations since `depth`.
    pub fn registers_since(&self, depth: usize) -> BTreeMap<String, Reg> {
        let visible = |&(name, hidden): &(&str, Option<Meaning>)| match self.meanings[name] {
            Meaning::Register(reg) if hidden.is_none() => Some((name.to_owned(), reg)),
            _ => None,
        };
        self.declared[depth..].iter().filter_map(visible).collect()
    }

    pub fn lookup(&self, name: Name<'_>) -> Parsed<Meaning> {
        self.meanings.get(name.text).copied().ok_or_else(|| {
            let help = match name.text {
                "id" => Some("`id` exists only in `dis name[N] { ... }`".to_owned()),
                text => suggest(text, self.meanings.keys().copied()),
            };
            let declare = || format!("declare it with `shared {0};` or `let {0};`", name.text);
            Diagnostic::new(name.span, format!("`{}` is not declared", name.text))
                .help(help.unwrap_or_else(declare))
        })
    }

    pub fn constant(&self, expr: &Expr<'_>) -> Parsed<Int> {
        match &*expr.kind {
            ExprKind::Number(value) => Ok(*value),
            ExprKind::FromZero(op, b) => apply(*op, 0, self.constant(b)?, expr.span),
            ExprKind::Binary(op, a, b) => match (op, self.constant(a)?) {
                (Operator::And, 0) => Ok(0),
                (Operator::Or, a) if a != 0 => Ok(1),
                (_, a) => apply(*op, a, self.constant(b)?, expr.span),
            },
            ExprKind::Access(Access { name, index: None }) => self.named_constant(*name),
            _ => Err(Diagnostic::new(expr.span, "a constant is needed here")),
        }
    }

    fn named_constant(&self, name: Name<'_>) -> Parsed<Int> {
        match self.lookup(name)? {
            Meaning::Constant(value) => Ok(value),
            other => Err(Diagnostic::new(
                name.span,
                format!("a constant is needed here, and `{}` is {}", name.text, other.noun()),
            )),
        }
    }

    /// Refuses to reduce a bare literal or constant: whoever wrote it meant that very value.
    pub fn check_fits(&self, expr: &Expr<'_>, domain: Interval) -> Parsed<()> {
        let bare = matches!(*expr.kind, ExprKind::Number(_) | ExprKind::Access(_));
        match bare.then(|| self.constant(expr)) {
            Some(Ok(value)) if !domain.contains(value) => {
                let message = format!("{value} is outside the domain 0..{}", domain.size());
                let fits = (0..1 << 32).contains(&value);
                let help = fits.then(|| format!("declare `domain {};` or larger", value + 1));
                Err(Diagnostic::new(expr.span, message).help(help))
            }
            _ => Ok(()),
        }
    }
}

fn apply(op: Operator, a: Int, b: Int, span: Span) -> Parsed<Int> {
    if matches!(op, Operator::Div | Operator::Rem) && b == 0 {
        return Err(Diagnostic::new(span, "this constant divides by zero"));
    }
    (op.range(Interval::point(a), Interval::point(b)).map(|_| op.apply(a, b)))
        .ok_or_else(|| Diagnostic::new(span, "this constant overflows 128 bits"))
}
