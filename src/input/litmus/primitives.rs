//! The atomic operations of C11 and of the Linux kernel.

use super::ast::{Expr, ExprKind};
use super::{Lowering, unsupported};
use crate::input::builder::{Modify, Orderings};
use crate::input::{Name, Parsed};
use crate::support::arith::Operator;
use crate::support::error::Diagnostic;
use crate::support::source::Span;
use crate::system::{ExprId, Model, Ordering, Place};

/// What an arithmetic operation of the kernel gives back.
#[derive(Clone, Copy)]
enum Gives {
    Old,
    New,
    /// Whether `new <op> 0`.
    Test(Operator),
}

#[derive(Clone, Copy)]
enum Primitive {
    Load,
    Store,
    Swap,
    /// C11's `atomic_fetch_add(x, v)`.
    Fetch(Operator),
    /// C11's, whose expected value is behind a pointer.
    CompareExchange {
        weak: bool,
    },
    Cmpxchg,
    /// The kernel's `atomic_add(v, x)`, or `atomic_inc(x)` if `by_one`.
    Arithmetic {
        op: Operator,
        by_one: bool,
        gives: Gives,
    },
    AddUnless,
    Fence,
}

fn operator(name: &str) -> Option<(Operator, bool)> {
    Some(match name {
        "add" | "inc" => (Operator::Add, name == "inc"),
        "sub" | "dec" => (Operator::Sub, name == "dec"),
        "and" => (Operator::BitAnd, false),
        "or" => (Operator::BitOr, false),
        "xor" => (Operator::BitXor, false),
        _ => return None,
    })
}

fn kernel_arithmetic(name: &str) -> Option<Primitive> {
    let (name, gives) = (name.strip_prefix("fetch_").map(|name| (name, Gives::Old)))
        .or_else(|| Some((name.strip_suffix("_return")?, Gives::New)))
        .or_else(|| Some((name.strip_suffix("_and_test")?, Gives::Test(Operator::Eq))))
        .or_else(|| Some((name.strip_suffix("_negative")?, Gives::Test(Operator::Lt))))
        .unwrap_or((name, Gives::Old));
    operator(name).map(|(op, by_one)| Primitive::Arithmetic { op, by_one, gives })
}

/// The operation behind a name that has lost its `_explicit`, `_acquire` or the like.
fn primitive(name: &str, pointer_first: bool) -> Option<Primitive> {
    let unified =
        ["atomic64_", "atomic_long_", "atomic_"].iter().find_map(|p| name.strip_prefix(p));
    Some(match (name, unified) {
        ("READ_ONCE" | "smp_load" | "rcu_dereference", _) | (_, Some("load" | "read")) => {
            Primitive::Load
        }
        ("WRITE_ONCE" | "smp_store" | "smp_store_mb" | "rcu_assign_pointer", _)
        | (_, Some("store" | "set")) => Primitive::Store,
        ("xchg", _) | (_, Some("xchg" | "exchange")) => Primitive::Swap,
        ("cmpxchg", _) | (_, Some("cmpxchg")) => Primitive::Cmpxchg,
        (_, Some("compare_exchange_strong")) => Primitive::CompareExchange { weak: false },
        (_, Some("compare_exchange_weak")) => Primitive::CompareExchange { weak: true },
        (_, Some("add_unless")) => Primitive::AddUnless,
        (
            "smp_mb"
            | "smp_mb__before_atomic"
            | "smp_mb__after_atomic"
            | "smp_rmb"
            | "smp_wmb"
            | "barrier",
            _,
        )
        | (_, Some("thread_fence" | "signal_fence")) => Primitive::Fence,
        // Both spell it `atomic_fetch_add`, with the arguments in opposite orders.
        (_, Some(rest)) => match rest.strip_prefix("fetch_").and_then(operator) {
            Some((op, false)) if pointer_first => Primitive::Fetch(op),
            _ => kernel_arithmetic(rest)?,
        },
        _ => return None,
    })
}

/// A name without its suffix, and the ordering that the suffix gives.
fn split_suffix(name: &str) -> (&str, Option<Ordering>) {
    let suffixes = [
        ("_explicit", None),
        ("_relaxed", Some(Ordering::Relaxed)),
        ("_acquire", Some(Ordering::Acquire)),
        ("_release", Some(Ordering::Release)),
    ];
    let split = suffixes.iter().find_map(|&(suffix, it)| Some((name.strip_suffix(suffix)?, it)));
    split.unwrap_or((name, None))
}

fn is_c11(name: &str, primitive: Primitive) -> bool {
    let operation = name.strip_prefix("atomic_").map(|it| it.trim_end_matches("_explicit"));
    match primitive {
        Primitive::Fetch(_) | Primitive::CompareExchange { .. } => {
            split_suffix(name).1.is_none()
                && !name.starts_with("atomic_long")
                && operation.is_some()
        }
        _ => matches!(
            operation,
            Some("load" | "store" | "exchange" | "thread_fence" | "signal_fence")
        ),
    }
}

/// The ordering of a call that names none.
fn implied_ordering(name: &str, primitive: Primitive) -> Ordering {
    match (name, primitive) {
        ("rcu_assign_pointer", _) => Ordering::Release,
        ("smp_rmb" | "smp_wmb" | "barrier", _) => Ordering::Relaxed,
        _ if is_c11(name, primitive) => Ordering::SeqCst,
        (_, Primitive::Load | Primitive::Store) => Ordering::Relaxed,
        (_, Primitive::Arithmetic { gives: Gives::Old, .. }) if !name.contains("fetch_") => {
            Ordering::Relaxed
        }
        _ => Ordering::SeqCst,
    }
}

fn explicit_ordering(argument: &Expr<'_>) -> Option<Ordering> {
    let ExprKind::Name(name) = *argument.kind else { return None };
    Some(match name.text.strip_prefix("memory_order_")? {
        "relaxed" => Ordering::Relaxed,
        "acquire" | "consume" => Ordering::Acquire,
        "release" => Ordering::Release,
        "acq_rel" => Ordering::AcqRel,
        "seq_cst" => Ordering::SeqCst,
        _ => return None,
    })
}

impl<'a> Lowering<'a> {
    pub(super) fn call(
        &mut self,
        name: Name<'a>,
        arguments: &[Expr<'a>],
        span: Span,
    ) -> Parsed<ExprId> {
        let (base, suffix) = split_suffix(name.text);
        let pointer_first = arguments.first().is_some_and(|first| {
            matches!(*first.kind, ExprKind::Name(name) if self.parameters.contains_key(name.text))
        });
        let primitive = primitive(base, pointer_first || name.text.ends_with("_explicit"))
            .ok_or_else(|| unsupported(name.span, &format!("`{}` is", name.text)))?;
        if self.code.model == Model::C11 && !is_c11(name.text, primitive) {
            return Err(Diagnostic::new(name.span, format!("`{}` is Linux's, not C11", name.text))
                .hint("check this test with `--model ra`"));
        }
        let count = arguments.iter().rev().map_while(explicit_ordering).count();
        let (operands, explicit) = arguments.split_at(arguments.len() - count);
        let explicit: Vec<_> = explicit.iter().filter_map(explicit_ordering).collect();
        let ordering = match base {
            "atomic_signal_fence" => Ordering::Relaxed,
            _ => suffix.or(explicit.first().copied()).unwrap_or(implied_ordering(base, primitive)),
        };
        let failure = match primitive {
            Primitive::Cmpxchg | Primitive::AddUnless => Ordering::Relaxed,
            _ => explicit.get(1).unwrap_or(&ordering).load_half(),
        };
        let takes_lvalue = base.ends_with("_ONCE")
            || base.starts_with("rcu_")
            || (base == "smp_store_mb" && !pointer_first);
        let place =
            |this: &mut Self, x| if takes_lvalue { this.lvalue(x) } else { this.pointee(x) };
        let zero = self.code.constant(0);
        match (primitive, operands) {
            (Primitive::Load, [x]) => {
                place(self, x).and_then(|place| self.code.load(place, ordering.load_half(), span))
            }
            (Primitive::Store, [x, value]) => {
                let (place, value) = (place(self, x)?, self.expression(value)?);
                self.code.store(place, value, ordering.store_half(), span);
                if base == "smp_store_mb" {
                    self.code.swapping_fence(span)?;
                }
                Ok(zero)
            }
            (Primitive::Fence, []) => self.code.fence(ordering, span).map(|()| zero),
            _ => self
                .update(primitive, operands, Orderings { success: ordering, failure }, span)?
                .ok_or_else(|| {
                    Diagnostic::new(span, format!("`{}` does not take these arguments", name.text))
                }),
        }
    }

    /// `None` if the operands do not fit the primitive.
    fn update(
        &mut self,
        primitive: Primitive,
        operands: &[Expr<'a>],
        orderings: Orderings,
        span: Span,
    ) -> Parsed<Option<ExprId>> {
        let (x, modify) = match (primitive, operands) {
            (Primitive::Swap, [x, new]) => (x, Modify::Swap(self.expression(new)?)),
            (Primitive::Fetch(op), [x, v]) => (x, Modify::Combine(op, self.expression(v)?)),
            (Primitive::Cmpxchg, [x, old, new]) => (
                x,
                Modify::Exchange { expected: self.expression(old)?, new: self.expression(new)? },
            ),
            (Primitive::AddUnless, [x, amount, unless]) => (
                x,
                Modify::AddUnless {
                    amount: self.expression(amount)?,
                    unless: self.expression(unless)?,
                },
            ),
            (Primitive::Arithmetic { op, by_one: true, .. }, [x]) => {
                (x, Modify::Combine(op, self.code.constant(1)))
            }
            (Primitive::Arithmetic { op, by_one: false, .. }, [v, x]) => {
                (x, Modify::Combine(op, self.expression(v)?))
            }
            (Primitive::CompareExchange { weak }, [x, expected, new]) => {
                let (place, new) = (self.pointee(x)?, self.expression(new)?);
                return self
                    .compare_exchange(place, expected, new, weak, orderings, span)
                    .map(Some);
            }
            _ => return Ok(None),
        };
        let place = self.pointee(x)?;
        let old = self.code.update(place, modify, orderings, span)?;
        Ok(Some(match (primitive, modify) {
            (_, Modify::AddUnless { unless, .. }) => {
                self.code.binary(Operator::Ne, old, unless, span)?
            }
            (Primitive::Arithmetic { gives: Gives::New, .. }, Modify::Combine(op, v)) => {
                self.arithmetic(op, old, v, span)?
            }
            (Primitive::Arithmetic { gives: Gives::Test(test), .. }, Modify::Combine(op, v)) => {
                let new = self.arithmetic(op, old, v, span)?;
                self.code.system.exprs.compare(test, new, 0)
            }
            _ => old,
        }))
    }

    /// Reads the expected value first, and on failure replaces it by the value found.
    fn compare_exchange(
        &mut self,
        place: Place,
        holder: &Expr<'a>,
        new: ExprId,
        weak: bool,
        orderings: Orderings,
        span: Span,
    ) -> Parsed<ExprId> {
        let local = match &*holder.kind {
            ExprKind::Address(inner) if let ExprKind::Name(name) = *inner.kind => {
                Some(self.local(name)?)
            }
            _ => None,
        };
        let mut expected = match local {
            Some(reg) => self.code.read(reg),
            None => self
                .pointee(holder)
                .and_then(|holder| self.code.load(holder, Ordering::Plain, span))?,
        };
        if weak {
            // A spurious failure is one that expects a value which no `int` has.
            let spurious = self.code.any(crate::support::arith::Interval::BOOLEAN, span)?;
            let beyond = self.code.constant(super::DOMAIN.size());
            let offset = self.code.binary(Operator::Mul, spurious, beyond, span)?;
            expected = self.code.binary(Operator::Add, expected, offset, span)?;
        }
        let old = self.code.update(place, Modify::Exchange { expected, new }, orderings, span)?;
        let failed = self.code.binary(Operator::Ne, old, expected, span)?;
        let failed = self.code.snapshot(failed, span)?;
        let done = self.code.branch(failed, span);
        match local {
            Some(reg) => self.code.assign(reg, old, span),
            None => self
                .pointee(holder)
                .map(|holder| self.code.store(holder, old, Ordering::Plain, span))?,
        }
        self.code.land([done]);
        Ok(self.code.system.exprs.not(failed))
    }
}
