//! Lowers calls of atomic operations, with the orderings that they are written with.

use super::arithmetic::Typed;
use super::ast::{Expr, ExprKind, Infix};
use super::expression::Updated;
use super::place::{Cell, without_casts};
use super::primitives::{self, Action, Change, Gives, Target};
use super::{Lowering, unsupported};
use crate::frontend::builder::Orderings;
use crate::frontend::{Name, Parsed};
use crate::support::arith::{Interval, Operator};
use crate::support::error::{Diagnostic, suggest};
use crate::support::source::Span;
use crate::system::{ExprId, Model, Ordering};

/// Compilers take `consume` for `acquire`.
const ORDERINGS: [(&str, Ordering); 6] = [
    ("memory_order_relaxed", Ordering::Relaxed),
    ("memory_order_consume", Ordering::Acquire),
    ("memory_order_acquire", Ordering::Acquire),
    ("memory_order_release", Ordering::Release),
    ("memory_order_acq_rel", Ordering::AcqRel),
    ("memory_order_seq_cst", Ordering::SeqCst),
];

const CONSUME: &str =
    "`memory_order_consume` is checked as `acquire`, which is stronger, so `safe` is in doubt";

impl<'a> Lowering<'a> {
    pub(super) fn call(
        &mut self,
        name: Name<'a>,
        arguments: &[Expr<'a>],
        span: Span,
    ) -> Parsed<Typed> {
        let pointer_first = arguments.first().is_some_and(|first| {
            matches!(*without_casts(first).0.kind, ExprKind::Name(it) if self.parameters.contains_key(it.text))
        });
        let primitive = primitives::named(name.text, pointer_first)
            .ok_or_else(|| unsupported(name.span, &format!("`{}` is", name.text)))?;
        if self.code.model == Model::C11 && !primitive.is_c11 {
            return Err(Diagnostic::new(name.span, format!("`{}` is Linux's, not C11", name.text))
                .hint("check this test with `--model ra`"));
        }
        let (operands, given) = self.split_orderings(arguments)?;
        let ordering = given.first().copied().unwrap_or(primitive.ordering);
        let misused =
            || Diagnostic::new(span, format!("`{}` does not take these arguments", name.text));
        let zero = self.constant(0);
        match (primitive.action, operands) {
            (Action::Load(target), [x]) => {
                let ordering = self.allowed(ordering, ordering.load_half(), "load", span);
                return self.target(target, x).and_then(|cell| self.load(cell, ordering, span));
            }
            (Action::Store(target), [x, value]) => {
                let (cell, value) = (self.target(target, x)?, self.expression(value)?);
                let ordering = self.allowed(ordering, ordering.store_half(), "store", span);
                self.store(cell, value, ordering, span)?;
            }
            (Action::StoreAndFence, [x, value]) => {
                let target = if pointer_first { Target::Pointer } else { Target::Lvalue };
                let (cell, value) = (self.target(target, x)?, self.expression(value)?);
                self.store(cell, value, ordering, span)?;
                self.code.swapping_fence(span)?;
            }
            (Action::Clear, [x]) => {
                let ordering = self.allowed(ordering, ordering.store_half(), "store", span);
                self.pointee(x).and_then(|cell| self.store(cell, zero, ordering, span))?;
            }
            (Action::Fence, []) => self.code.fence(ordering, span)?,
            (Action::NoFence, []) => {}
            (Action::FenceBesideUpdate, []) => {
                let pitfall = format!(
                    "`{}` is checked as `smp_mb`, though it needs a read-modify-write beside it, so `safe` holds for RA only",
                    name.text
                );
                self.code.caveats.warn(span, pitfall);
                self.code.swapping_fence(span)?;
            }
            (Action::Update(change, gives), _) => {
                let mut orderings = Orderings::of(ordering);
                if let Some(&failure) = given.get(1) {
                    orderings.failure = self.allowed(failure, failure.load_half(), "failure", span);
                } else if !primitive.is_c11 && change.may_fail() {
                    orderings.failure = Ordering::Relaxed;
                }
                let updated =
                    self.change(change, operands, orderings, span)?.ok_or_else(misused)?;
                return Ok(match gives {
                    Gives::Old => updated.old,
                    Gives::New => updated.new,
                    Gives::Test(op) => {
                        Typed::int(self.code.system.exprs.compare(op, updated.new.value, 0))
                    }
                    Gives::Success => Typed::int(updated.succeeded),
                });
            }
            _ => return Err(misused()),
        }
        Ok(zero)
    }

    /// The operands of a call, and the orderings that follow them.
    fn split_orderings<'e>(
        &mut self,
        mut arguments: &'e [Expr<'a>],
    ) -> Parsed<(&'e [Expr<'a>], Vec<Ordering>)> {
        let mut given = Vec::new();
        while let Some((last, rest)) = arguments.split_last()
            && let ExprKind::Name(Name { text, span }) = *last.kind
        {
            let Some(&(_, ordering)) = ORDERINGS.iter().find(|&&(known, _)| known == text) else {
                let is_value = self.locals.contains_key(text) || self.variables.contains_key(text);
                let prefixed = format!("memory_order_{}", text.trim_start_matches("memory_order_"));
                let names = || ORDERINGS.map(|(name, _)| name);
                let help = suggest(text, names());
                let help = help.or_else(|| suggest(&prefixed, names()).filter(|_| text.len() > 5));
                if is_value || (help.is_none() && !text.starts_with("memory_order")) {
                    break;
                }
                return Err(
                    Diagnostic::new(span, format!("`{text}` is not an ordering")).help(help)
                );
            };
            if text.ends_with("consume") {
                self.code.caveats.warn(span, CONSUME);
            }
            given.insert(0, ordering);
            arguments = rest;
        }
        Ok((arguments, given))
    }

    /// herd7 takes an ordering that C11 forbids, and ignores the half that does not apply.
    fn allowed(&mut self, written: Ordering, half: Ordering, what: &str, span: Span) -> Ordering {
        if written != half {
            let pitfall = format!("C11 forbids `{written}` on a {what}; it is read as `{half}`");
            self.code.caveats.warn(span, pitfall);
        }
        half
    }

    fn target(&mut self, target: Target, x: &Expr<'a>) -> Parsed<Cell> {
        match target {
            Target::Pointer => self.pointee(x),
            Target::Lvalue => self.lvalue(x),
        }
    }

    /// `None` if the operands do not fit the change.
    fn change(
        &mut self,
        change: Change,
        operands: &[Expr<'a>],
        orderings: Orderings,
        span: Span,
    ) -> Parsed<Option<Updated>> {
        let (x, values) = match (change, operands) {
            (Change::Set | Change::Step(_) | Change::StepIf(..), [x]) => (x, vec![]),
            (Change::Swap | Change::Fetch(_), [x, value])
            | (Change::Combine(_) | Change::AndNot, [value, x]) => (x, vec![value]),
            (Change::AddUnless | Change::Exchange, [x, a, b]) => (x, vec![a, b]),
            (Change::TryExchange { weak }, [x, holder, new]) => {
                let (cell, new) = (self.pointee(x)?, self.expression(new)?);
                return self.try_exchange(cell, holder, new, weak, orderings, span).map(Some);
            }
            _ => return Ok(None),
        };
        let cell = self.pointee(x)?;
        let argument =
            |it| self.expression(it).and_then(|it| self.convert(it.value, cell.integer, span));
        let values = values.into_iter().map(argument).collect::<Parsed<Vec<_>>>()?;
        self.update(cell, orderings, span, |this, old| this.changed(change, old, &values, span))
            .map(Some)
    }

    /// Whether a read-modify-write that reads `old` writes, and what.
    fn changed(
        &mut self,
        change: Change,
        old: Typed,
        values: &[Typed],
        span: Span,
    ) -> Parsed<(ExprId, Typed)> {
        let always = self.constant(1);
        let combine =
            |this: &mut Self, op, operand| this.infix(Infix::Same(op), old, operand, span);
        let (condition, new) = match change {
            Change::Set => (always, always),
            Change::Swap => (always, values[0]),
            Change::Fetch(op) | Change::Combine(op) => (always, combine(self, op, values[0])?),
            Change::AndNot => {
                let shared = combine(self, Operator::BitAnd, values[0])?;
                (always, combine(self, Operator::BitXor, shared)?)
            }
            Change::Step(amount) | Change::StepIf(amount, _) => {
                let (zero, amount) = (self.constant(0), self.constant(amount));
                let condition = match change {
                    Change::StepIf(_, test) => combine(self, test, zero)?,
                    _ => always,
                };
                (condition, combine(self, Operator::Add, amount)?)
            }
            Change::AddUnless => {
                (combine(self, Operator::Ne, values[1])?, combine(self, Operator::Add, values[0])?)
            }
            Change::Exchange | Change::TryExchange { .. } => {
                (combine(self, Operator::Eq, values[0])?, values[1])
            }
        };
        Ok((condition.value, new))
    }

    /// Reads the expected value first, and on failure replaces it by the value found. If it is in
    /// a shared variable, both are plain accesses.
    fn try_exchange(
        &mut self,
        cell: Cell,
        holder: &Expr<'a>,
        new: Typed,
        weak: bool,
        orderings: Orderings,
        span: Span,
    ) -> Parsed<Updated> {
        let local = match &*without_casts(holder).0.kind {
            ExprKind::Address(inner) if let ExprKind::Name(name) = *inner.kind => Some(name),
            _ => None,
        };
        let expected = match local {
            Some(name) => self.read_local(name)?,
            None => self.pointee(holder).and_then(|it| self.load(it, Ordering::Plain, span))?,
        };
        let expected = self.convert(expected.value, cell.integer, span)?;
        let spurious = weak.then(|| self.code.any(Interval::BOOLEAN, span)).transpose()?;
        let updated = self.update(cell, orderings, span, |this, old| {
            let exprs = &mut this.code.system.exprs;
            let equal = exprs.test(Operator::Eq, old.value, expected.value);
            // On truth values, `a > b` is `a && !b`.
            Ok((spurious.map_or(equal, |it| exprs.test(Operator::Gt, equal, it)), new))
        })?;
        let failed = self.code.system.exprs.not(updated.succeeded);
        let failed = self.code.snapshot(failed, span)?;
        let done = self.code.branch(failed, span);
        match local {
            Some(name) => self.assign_local(name, updated.old, span)?,
            None => self
                .pointee(holder)
                .and_then(|it| self.store(it, updated.old, Ordering::Plain, span))?,
        };
        self.code.land([done]);
        Ok(Updated { succeeded: self.code.system.exprs.not(failed), ..updated })
    }
}
