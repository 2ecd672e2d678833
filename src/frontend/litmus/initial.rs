//! Lowers a test's initial state, and the threads that start from it.

use super::ast::{Expr, ExprKind, Initial, Location, Test, thread_number};
use super::types::{Integer, Type};
use super::{Lowering, Variable, pointer};
use crate::frontend::{Name, Parsed, limits};
use crate::support::arith::Int;
use crate::support::error::Diagnostic;
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{ExprId, Thread};

/// The position of the thread that a register belongs to; `None` for a variable.
pub fn owner(test: &Test<'_>, location: Location<'_>) -> Parsed<Option<usize>> {
    let position = |number| {
        let found = test.threads.iter().position(|it| thread_number(it.name) == Some(number));
        found.ok_or_else(|| {
            Diagnostic::new(location.name.span, format!("there is no thread P{number}"))
        })
    };
    location.thread.map(position).transpose()
}

impl<'a> Lowering<'a> {
    /// A variable has the first type that it is given.
    pub(super) fn variable(
        &mut self,
        name: Name<'a>,
        declared: Option<Type<'a>>,
    ) -> Parsed<Variable<'a>> {
        if let Some(known) = self.variables.get_mut(name.text) {
            known.declared = known.declared.or(declared);
            return Ok(*known);
        }
        let new =
            Variable { var: self.code.variable(name.text.to_owned(), 0, name.span)?, declared };
        self.variables.insert(name.text, new);
        Ok(new)
    }

    pub(super) fn test(&mut self, test: &Test<'a>) -> Parsed<()> {
        let (mut presets, mut values) = (vec![Vec::new(); test.threads.len()], Vec::new());
        for Initial { declared, location, value } in &test.initial {
            match owner(test, *location)? {
                Some(thread) => presets[thread].push((location.name, *declared, value.as_ref())),
                None => {
                    self.variable(location.name, *declared)?;
                    values.extend(value.as_ref().map(|value| (location.name, value)));
                }
            }
        }
        for &(declared, name) in test.threads.iter().flat_map(|thread| &thread.parameters) {
            self.variable(name, declared.pointee())?;
        }
        for (name, value) in values {
            let Variable { var, declared } = self.variables[name.text];
            let value = self.initial_value(Some(value), declared.unwrap_or_default().integer()?)?;
            let stored = self.code.wrap(value);
            self.code.system.variables[var.index()].initial =
                self.code.system.exprs.value(stored, &[]);
        }
        for (index, (thread, presets)) in test.threads.iter().zip(presets).enumerate() {
            let (Name { text, span }, number) = (thread.name, thread_number(thread.name));
            limits::THREADS.check(index + 1, span)?;
            if number.is_none()
                || test.threads[..index].iter().any(|it| thread_number(it.name) == number)
            {
                return Err(Diagnostic::new(
                    span,
                    "threads are named `P0`, `P1` and so on, each once",
                ));
            }
            let role = self.thread(thread, &presets)?;
            self.code.system.threads.push(Thread::Named { name: text.to_owned(), role });
        }
        Ok(())
    }

    /// A constant of this type; 0 if none is written.
    pub(super) fn initial_value(
        &mut self,
        expr: Option<&Expr<'a>>,
        integer: Integer,
    ) -> Parsed<ExprId> {
        let Some(expr) = expr else { return Ok(self.code.constant(0)) };
        let value = self.number(expr)?;
        // `-1` is a usual way to write the greatest unsigned value.
        self.check_fits(
            if value < 0 && !integer.signed { -value } else { value },
            integer,
            expr.span,
        )?;
        let value = self.code.constant(value);
        Ok(self.convert(value, integer, expr.span)?.value)
    }

    fn number(&mut self, expr: &Expr<'a>) -> Parsed<Int> {
        let wrong = || Diagnostic::new(expr.span, "an initial value must be a number");
        match &*expr.kind {
            ExprKind::Number(value) => self.decimal(*value, expr.span),
            ExprKind::Call(name, arguments)
                if name.text.ends_with("_INIT") && arguments.len() == 1 =>
            {
                self.number(&arguments[0])
            }
            ExprKind::Name(name) if name.text == "ATOMIC_FLAG_INIT" => Ok(0),
            ExprKind::Name(_) | ExprKind::Address(_) => Err(pointer(expr.span)),
            _ => {
                let start = self.code.here();
                let value = self.expression(expr)?.value;
                let constant = self.code.system.exprs.as_constant(value);
                constant.filter(|_| self.code.here() == start).ok_or_else(wrong)
            }
        }
    }

    /// Outside the threads herd7 reads `010` as ten, where C reads eight.
    pub(super) fn decimal(&self, value: Int, span: Span) -> Parsed<Int> {
        match self.text[span.range()].trim_start_matches(['-', ' ']).as_bytes() {
            [b'0', b'0'..=b'9', ..] if value.abs() > 7 => {
                Err(Diagnostic::new(span, "octal numbers are supported only inside threads")
                    .help(format!("write `{value}`")))
            }
            _ => Ok(value),
        }
    }

    pub(super) fn check_fits(&self, value: Int, integer: Integer, span: Span) -> Parsed<()> {
        match integer.range().contains(value) {
            true => Ok(()),
            false => {
                Err(Diagnostic::new(span, format!("this is beyond the values of `{integer}`")))
            }
        }
    }
}
