//! Lowers the C of one thread.

use super::ast::{Expr, ExprKind, Statement, StatementKind, Thread};
use super::{Lowering, literal, pointer, unsupported};
use crate::input::{Name, Parsed};
use crate::support::arith::{Int, Operator};
use crate::support::error::{Diagnostic, suggest};
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{ExprId, Op, Ordering, Place, Reg, RoleId};

impl<'a> Lowering<'a> {
    pub(super) fn thread(
        &mut self,
        thread: &Thread<'a>,
        initial: &[(Name<'a>, Int)],
    ) -> Parsed<RoleId> {
        let span = thread.name.span;
        self.parameters.clear();
        self.locals.clear();
        for &name in &thread.parameters {
            let var = self.variable(name)?;
            self.parameters.insert(name.text, var);
        }
        initial.iter().for_each(|&(name, _)| self.add_local(name));
        thread.body.iter().for_each(|statement| self.collect_locals(statement));
        let zero = self.code.constant(0);
        for _ in 0..self.locals.len() {
            let reg = self.code.register(span)?;
            self.code.assign(reg, zero, span);
        }
        for &(name, value) in initial {
            let (reg, value) = (self.local(name)?, self.code.constant(value));
            self.code.assign(reg, value, name.span);
        }
        thread.body.iter().try_for_each(|statement| self.statement(statement))?;
        let outputs = self.locals.iter().map(|(&name, &reg)| (name.to_owned(), reg)).collect();

        Ok(self.code.finish_role(thread.name.text, outputs, span))
    }

    fn add_local(&mut self, name: Name<'a>) {
        let next = Reg::new(self.locals.len());
        self.locals.entry(name.text).or_insert(next);
    }

    /// A local need not be declared: assigning to it is enough.
    fn collect_locals(&mut self, statement: &Statement<'a>) {
        match &*statement.kind {
            StatementKind::Evaluate(expr) => self.collect_assigned(expr),
            StatementKind::Declare(names) => names.iter().for_each(|(name, value)| {
                self.add_local(*name);
                value.iter().for_each(|value| self.collect_assigned(value));
            }),
            StatementKind::Block(body) => body.iter().for_each(|inner| self.collect_locals(inner)),
            StatementKind::If(condition, then, otherwise) => {
                self.collect_assigned(condition);
                otherwise.iter().chain([then]).for_each(|inner| self.collect_locals(inner));
            }
            StatementKind::While(condition, body) => {
                self.collect_assigned(condition);
                self.collect_locals(body);
            }
        }
    }

    fn collect_assigned(&mut self, expr: &Expr<'a>) {
        if let ExprKind::Assign(target, _) = &*expr.kind
            && let ExprKind::Name(name) = *target.kind
            && !self.parameters.contains_key(name.text)
        {
            self.add_local(name);
        }
        match &*expr.kind {
            ExprKind::Assign(a, b) | ExprKind::Binary(_, a, b) => {
                [a, b].into_iter().for_each(|operand| self.collect_assigned(operand));
            }
            ExprKind::FromConstant(_, _, a) => self.collect_assigned(a),
            ExprKind::Call(_, arguments) => arguments.iter().for_each(|a| self.collect_assigned(a)),
            _ => {}
        }
    }

    pub(super) fn local(&self, name: Name<'a>) -> Parsed<Reg> {
        self.locals.get(name.text).copied().ok_or_else(|| {
            if name.text == "NULL" || self.variables.contains_key(name.text) {
                return pointer(name.span);
            }
            Diagnostic::new(name.span, format!("`{}` is neither declared nor assigned", name.text))
                .help(suggest(name.text, self.locals.keys().copied()))
        })
    }

    fn statement(&mut self, statement: &Statement<'a>) -> Parsed<()> {
        let (span, registers) = (statement.span, self.code.registers_in_use);
        self.code.grow(span)?;
        match &*statement.kind {
            StatementKind::Evaluate(expr) => _ = self.expression(expr)?,
            StatementKind::Declare(names) => {
                for (name, value) in names {
                    if let Some(value) = value {
                        let (reg, value) = (self.local(*name)?, self.expression(value)?);
                        self.code.assign(reg, value, span);
                    }
                }
            }
            StatementKind::Block(body) => {
                body.iter().try_for_each(|inner| self.statement(inner))?
            }
            StatementKind::If(condition, then, otherwise) => {
                let condition = self.expression(condition)?;
                let mut skip = self.code.branch(condition, span);
                self.statement(then)?;
                if let Some(otherwise) = otherwise {
                    let taken = std::mem::replace(&mut skip, self.code.jump(span));
                    self.code.land([taken]);
                    self.statement(otherwise)?;
                }
                self.code.land([skip]);
            }
            StatementKind::While(condition, body) => {
                let head = self.code.here();
                let condition = self.expression(condition)?;
                let done = self.code.branch(condition, span);
                self.statement(body)?;
                self.code.emit(Op::Jump(head), span);
                self.code.land([done]);
            }
        }
        self.code.registers_in_use = registers;
        Ok(())
    }

    pub(super) fn expression(&mut self, expr: &Expr<'a>) -> Parsed<ExprId> {
        let span = expr.span;
        self.code.grow(span)?;
        if let Some(value) = expr.number() {
            return Ok(self.code.constant(literal(value, span)?));
        }
        match &*expr.kind {
            ExprKind::Number(_) | ExprKind::Address(_) => Err(pointer(span)),
            ExprKind::Name(name) => self.local(*name).map(|reg| self.code.read(reg)),
            ExprKind::Dereference(address) => {
                let place = self.pointee(address)?;
                self.code.load(place, Ordering::Plain, span)
            }
            ExprKind::FromConstant(a, op, b) => {
                let (a, b) = (self.code.constant(*a), self.expression(b)?);
                self.arithmetic(*op, a, b, span)
            }
            ExprKind::Binary(op @ (Operator::And | Operator::Or), left, right) => {
                let left = self.expression(left)?;
                let pending = self.code.begin_short_circuit(*op, left, span);
                let right = self.expression(right)?;
                self.code.end_short_circuit(pending, right, span)
            }
            ExprKind::Binary(op, left, right) => {
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                self.arithmetic(*op, left, right, span)
            }
            ExprKind::Assign(target, value) => self.assignment(target, value, span),
            ExprKind::Call(name, arguments) => self.call(*name, arguments, span),
        }
    }

    fn assignment(&mut self, target: &Expr<'a>, value: &Expr<'a>, span: Span) -> Parsed<ExprId> {
        let value = self.expression(value)?;
        if let ExprKind::Name(name) = *target.kind {
            let reg = self.local(name)?;
            self.code.assign(reg, value, span);
            return Ok(self.code.read(reg));
        }
        let place = self.lvalue(target)?;
        self.code.store(place, value, Ordering::Plain, span);
        Ok(value)
    }

    /// An operator on `int`s: results wrap, and division rounds toward zero.
    pub(super) fn arithmetic(
        &mut self,
        op: Operator,
        a: ExprId,
        b: ExprId,
        span: Span,
    ) -> Parsed<ExprId> {
        let result = if matches!(op, Operator::Div | Operator::Rem) {
            // Both are used twice, and nested divisions must not double the term each time.
            let (a, b) = (self.code.snapshot(a, span)?, self.code.snapshot(b, span)?);
            let negative = self.code.system.exprs.compare(Operator::Lt, a, 0);
            let positive = self.code.system.exprs.not(negative);
            let sign = self.code.binary(Operator::Sub, positive, negative, span)?;
            let magnitude = self.code.binary(Operator::Mul, sign, a, span)?;
            let result = self.code.binary(op, magnitude, b, span)?;
            self.code.binary(Operator::Mul, sign, result, span)?
        } else {
            self.code.binary(op, a, b, span)?
        };
        Ok(self.code.wrap(result))
    }

    /// The variable in `*x`.
    pub(super) fn lvalue(&mut self, expr: &Expr<'a>) -> Parsed<Place> {
        match &*expr.kind {
            ExprKind::Dereference(address) => self.pointee(address),
            _ => Err(Diagnostic::new(expr.span, "expected a shared location, such as `*x`")),
        }
    }

    /// The variable that `x` points to.
    pub(super) fn pointee(&mut self, address: &Expr<'a>) -> Parsed<Place> {
        match &*address.kind {
            ExprKind::Name(name) if !self.locals.contains_key(name.text) => {
                self.parameters.get(name.text).map(|&var| Place::fixed(var)).ok_or_else(|| {
                    Diagnostic::new(
                        name.span,
                        format!("`{}` is not a parameter of this thread", name.text),
                    )
                    .help(suggest(name.text, self.parameters.keys().copied()))
                })
            }
            _ => Err(unsupported(address.span, "accesses through a computed pointer are")),
        }
    }
}
