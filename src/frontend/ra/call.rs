//! Lowers calls: loads, stores, read-modify-writes and fences, with their orderings.

use super::ast::{Call, Expr, ExprKind};
use super::items::Lowering;
use super::ordering::{self, Ordered};
use crate::frontend::builder::Orderings;
use crate::frontend::{Name, Parsed};
use crate::support::arith::Operator;
use crate::support::error::{Diagnostic, suggest};
use crate::support::source::Span;
use crate::system::{ExprId, Model, Op, Ordering, Place};
use std::ops::RangeInclusive;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Function {
    Load,
    Store,
    Fence,
    Swap,
    Fetch(Operator),
    Cas,
    CompareExchange,
}

const FUNCTIONS: [(&str, Function); 11] = [
    ("load", Function::Load),
    ("store", Function::Store),
    ("fence", Function::Fence),
    ("swap", Function::Swap),
    ("fetch_add", Function::Fetch(Operator::Add)),
    ("fetch_sub", Function::Fetch(Operator::Sub)),
    ("fetch_and", Function::Fetch(Operator::BitAnd)),
    ("fetch_or", Function::Fetch(Operator::BitOr)),
    ("fetch_xor", Function::Fetch(Operator::BitXor)),
    ("cas", Function::Cas),
    ("compare_exchange", Function::CompareExchange),
];

impl Function {
    fn named(name: Name<'_>) -> Parsed<Self> {
        let known = FUNCTIONS.iter().find(|&&(known, _)| known == name.text);
        known.map(|&(_, function)| function).ok_or_else(|| unknown_function(name))
    }

    /// The parameters before the orderings, and how many orderings may follow.
    fn signature(self) -> (&'static [&'static str], RangeInclusive<usize>) {
        match self {
            Self::Load => (&["x"], 1..=1),
            Self::Store => (&["x", "e"], 1..=1),
            Self::Fence => (&[], 1..=1),
            Self::Swap => (&["x", "new"], 0..=1),
            Self::Fetch(_) => (&["x", "operand"], 0..=1),
            Self::Cas => (&["x", "old", "new"], 0..=1),
            Self::CompareExchange => (&["x", "old", "new"], 0..=2),
        }
    }

    fn usage(self, name: &str) -> String {
        let operands = self.signature().0.join(", ");
        match self {
            Self::Load => "write `load(x, acquire)`, or just `x`".into(),
            Self::Store => "write `store(x, e, release);`, or just `x = e;`".into(),
            Self::Fence => "write `fence(seq_cst);` or the like, or `fence;`".into(),
            Self::CompareExchange => {
                format!("write `{name}({operands})` or `{name}({operands}, acq_rel, acquire)`")
            }
            _ => format!("write `{name}({operands})` or `{name}({operands}, acq_rel)`"),
        }
    }
}

impl<'a> Lowering<'a> {
    /// A call whose value is used.
    pub fn call(&mut self, call: &Call<'a>, span: Span) -> Parsed<ExprId> {
        let (function, name) = (Function::named(call.name)?, call.name.text);
        let error = |message: String| Diagnostic::new(call.name.span, message);
        match function {
            Function::Cas => Err(cas_has_no_value(call.name)),
            Function::Store => Err(error(format!("`{name}` is a statement, and has no value"))
                .hint("`swap(x, e)` stores, and gives the value read")),
            Function::Fence => Err(error(format!("`{name}` is a statement, and has no value"))),
            _ => self.apply(function, call, span),
        }
    }

    pub fn call_statement(&mut self, call: &Call<'a>, span: Span) -> Parsed<()> {
        self.apply(Function::named(call.name)?, call, span).map(drop)
    }

    fn apply(&mut self, function: Function, call: &Call<'a>, span: Span) -> Parsed<ExprId> {
        let (operands, orderings) = self.arguments(function, call)?;
        let zero = self.code.constant(0);
        let Some((variable, values)) = operands.split_first() else {
            return self.fence(Ordered::Fence.read(&orderings[0])?, span).map(|()| zero);
        };
        let place = self.atomic_place(function, call.name, variable)?;
        let (expected, operand) = match function {
            Function::Load => {
                return self.code.load(place, Ordered::Load.read(&orderings[0])?, span);
            }
            Function::Store => {
                let value = self.stored(&values[0])?;
                self.code.store(place, value, Ordered::Store.read(&orderings[0])?, span);
                return Ok(zero);
            }
            Function::Swap => (None, self.stored(&values[0])?),
            Function::Fetch(_) => (None, self.expression(&values[0])?),
            _ => (Some(self.expression(&values[0])?), self.stored(&values[1])?),
        };
        let success = orderings.first().map(|it| Ordered::Update.read(it)).transpose()?;
        let mut written = Orderings::of(success.unwrap_or(Ordering::AcqRel));
        if let Some(failure) = orderings.get(1) {
            written.failure = Ordered::Failure.read(failure)?;
        }
        let reg = self.code.register(span)?;
        let (old, always) = (self.code.read(reg), self.code.constant(1));
        let (condition, new) = match (function, expected) {
            (_, Some(expected)) => (self.code.binary(Operator::Eq, old, expected, span)?, operand),
            (Function::Fetch(op), _) => (always, self.code.binary(op, old, operand, span)?),
            _ => (always, operand),
        };
        self.code.update(reg, place, condition, new, written, span);
        if function == Function::Cas {
            self.code.emit(Op::Assume(condition), span);
        }
        Ok(old)
    }

    fn fence(&mut self, ordering: Ordering, span: Span) -> Parsed<()> {
        match ordering {
            // Under RA it is a swap.
            Ordering::SeqCst if self.code.model == Model::Ra => self.check_may_write(span)?,
            Ordering::Relaxed => self.code.caveats.warn(span, "a `relaxed` fence does nothing"),
            _ => {}
        }
        self.code.fence(ordering, span)
    }

    /// The operands of a call and its orderings, each as many as the function takes.
    fn arguments<'e>(
        &self,
        function: Function,
        Call { name, arguments, .. }: &'e Call<'a>,
    ) -> Parsed<(&'e [Expr<'a>], &'e [Expr<'a>])> {
        let (parameters, orderings) = function.signature();
        let is_ordering = |argument: &Expr<'_>| {
            ordering::word(argument).is_some_and(|text| {
                ordering::translate(text).is_some()
                    && self.scope.lookup(Name { text, span: argument.span }).is_err()
            })
        };
        match arguments.split_at_checked(parameters.len()) {
            Some(parts @ (operands, rest))
                if orderings.contains(&rest.len()) && !operands.iter().any(is_ordering) =>
            {
                Ok(parts)
            }
            _ => {
                let takes = match (parameters.len(), orderings.into_inner()) {
                    (0, _) => "an ordering".to_owned(),
                    (1, _) => "a variable and an ordering".to_owned(),
                    (_, (1, _)) => "a variable, a value and an ordering".to_owned(),
                    (count, (_, 1)) => format!("{count} arguments, and then perhaps an ordering"),
                    (count, _) => format!("{count} arguments, and then up to two orderings"),
                };
                Err(Diagnostic::new(name.span, format!("`{}` takes {takes}", name.text))
                    .help(function.usage(name.text)))
            }
        }
    }

    fn atomic_place(&mut self, function: Function, name: Name<'_>, x: &Expr<'a>) -> Parsed<Place> {
        let ExprKind::Access(access) = &*x.kind else {
            return Err(Diagnostic::new(x.span, "this must be a shared variable")
                .help(function.usage(name.text)));
        };
        let place = match function {
            Function::Load => self.place(access)?,
            _ => self.written_place(access)?,
        };
        if !self.plain.contains(&place.base) {
            return Ok(place);
        }
        let (variable, written) = (access.name.text, &self.text[x.span.range()]);
        let (lacks, instead) = match function {
            Function::Load => ("ordering", format!("write just `{written}`")),
            Function::Store => ("ordering", format!("write `{written} = ...;`")),
            _ => ("read-modify-write", "read it and then assign it".to_owned()),
        };
        Err(Diagnostic::new(x.span, format!("`{variable}` is plain, so it takes no {lacks}"))
            .help(format!("{instead}, or make it atomic with `shared {variable}`")))
    }
}

fn cas_has_no_value(name: Name<'_>) -> Diagnostic {
    Diagnostic::new(name.span, "`cas` is a statement, and waits until it succeeds")
        .hint("write `cas(x, old, new);`, or `compare_exchange(x, old, new)` for the value read")
}

fn unknown_function(name: Name<'_>) -> Diagnostic {
    let unknown = Diagnostic::new(name.span, format!("there is no function `{}`", name.text));
    let lower = name.text.to_lowercase();
    let bare = lower.trim_start_matches('_').trim_start_matches("atomic_");
    match bare.trim_end_matches("_explicit") {
        "cas" => cas_has_no_value(name),
        "any" => Diagnostic::new(name.span, "`any` takes a range").hint("write `any(a..b)`"),
        "exchange" | "xchg" => unknown.hint("write `swap(x, new)`"),
        other if other.starts_with("compare_exchange_") || other == "cmpxchg" => {
            unknown.hint("write `compare_exchange(x, old, new)`, which gives the value read")
        }
        other if other.contains("fence") || other == "smp_mb" => {
            unknown.help(Function::Fence.usage(other))
        }
        other if other.contains("load") || other.contains("read") => {
            unknown.help(Function::Load.usage(other))
        }
        other if other.contains("store") || other.contains("write") => {
            unknown.help(Function::Store.usage(other))
        }
        other => {
            let known = FUNCTIONS.map(|(name, _)| name).into_iter();
            unknown.help(suggest(other, known.chain(["any", "assert", "assume"])))
        }
    }
}
