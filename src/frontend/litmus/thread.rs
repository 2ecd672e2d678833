//! Lowers one thread: its locals and its statements.

use super::ast::{Declarator, Expr, ExprKind, Header, Statement, StatementKind, Thread};
use super::types::{Integer, Type};
use super::{Local, Lowering, unsupported};
use crate::frontend::builder::Exits;
use crate::frontend::{Name, Parsed};
use crate::support::error::Diagnostic;
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{Op, Pc, Reg, RoleId};

/// What the initial state says of a register.
pub type Preset<'t, 'a> = (Name<'a>, Option<Type<'a>>, Option<&'t Expr<'a>>);

impl<'a> Lowering<'a> {
    pub(super) fn thread(
        &mut self,
        thread: &Thread<'a>,
        presets: &[Preset<'_, 'a>],
    ) -> Parsed<RoleId> {
        let span = thread.name.span;
        self.parameters = thread.parameters.iter().map(|&(it, name)| (name.text, it)).collect();
        presets.iter().for_each(|&(name, ..)| _ = self.add_local(name));
        thread.body.iter().try_for_each(|statement| self.collect_locals(statement))?;
        let zero = self.code.constant(0);
        for _ in 0..self.locals.len() {
            let reg = self.code.register(span)?;
            self.code.assign(reg, zero, span);
        }
        for &(name, declared, value) in presets {
            let declared = declared.map(Type::integer).transpose()?;
            let local = self.add_local(name);
            let integer = *local.integer.get_or_insert(declared.unwrap_or(Integer::INT));
            let (reg, value) = (local.reg, self.initial_value(value, integer)?);
            self.code.assign(reg, value, name.span);
        }
        thread.body.iter().try_for_each(|statement| self.statement(statement))?;
        self.code.land(std::mem::take(&mut self.returns));
        self.in_scope.clear();
        let outputs = self.locals.iter().map(|(&name, it)| (name.to_owned(), it.reg)).collect();
        self.ended.push(std::mem::take(&mut self.locals));
        Ok(self.code.finish_role(thread.name.text, outputs, span))
    }

    fn add_local(&mut self, name: Name<'a>) -> &mut Local {
        let reg = Reg::new(self.locals.len());
        self.locals.entry(name.text).or_insert(Local { reg, integer: None })
    }

    /// A local need not be declared: assigning to it is enough.
    fn collect_locals(&mut self, statement: &Statement<'a>) -> Parsed<()> {
        if let StatementKind::Declare(declarators) = &*statement.kind {
            for Declarator { declared, name, .. } in declarators {
                let integer = declared.integer()?;
                if *self.add_local(*name).integer.get_or_insert(integer) != integer {
                    return Err(unsupported(name.span, "locals of one name and two types are"));
                }
            }
        }
        let (expressions, statements) = statement.kind.parts();
        expressions.into_iter().for_each(|expr| self.collect_assigned(expr));
        statements.into_iter().try_for_each(|inner| self.collect_locals(inner))
    }

    fn collect_assigned(&mut self, expr: &Expr<'a>) {
        if let ExprKind::Assign(target, ..) | ExprKind::Step { target, .. } = &*expr.kind
            && let ExprKind::Name(name) = *target.kind
            && !self.parameters.contains_key(name.text)
        {
            self.add_local(name);
        }
        expr.kind.operands().into_iter().for_each(|operand| self.collect_assigned(operand));
    }

    fn statement(&mut self, statement: &Statement<'a>) -> Parsed<()> {
        let (span, registers) = (statement.span, self.code.registers_in_use);
        let declared = self.in_scope.len();
        self.code.grow(span)?;
        match &*statement.kind {
            StatementKind::Evaluate(expr) => _ = self.expression(expr)?,
            StatementKind::Declare(declarators) => {
                declarators.iter().try_for_each(|it| self.declare(it, span))?;
                self.code.registers_in_use = registers;
                return Ok(());
            }
            StatementKind::Block(body) => {
                body.iter().try_for_each(|inner| self.statement(inner))?
            }
            StatementKind::If(condition, then, otherwise) => {
                let mut skip = self.branch(condition, span)?;
                self.statement(then)?;
                if let Some(otherwise) = otherwise {
                    let taken = std::mem::replace(&mut skip, self.code.jump(span));
                    self.code.land([taken]);
                    self.statement(otherwise)?;
                }
                self.code.land([skip]);
            }
            StatementKind::Loop(Header { start, condition, step }, body) => {
                start.iter().try_for_each(|start| self.statement(start))?;
                let head = self.code.here();
                let done = condition.as_ref().map(|it| self.branch(it, span)).transpose()?;
                let breaks = self.round(body)?;
                step.iter().try_for_each(|step| self.expression(step).map(drop))?;
                self.code.emit(Op::Jump(head), span);
                self.code.land(breaks.into_iter().chain(done));
            }
            StatementKind::DoWhile(body, condition) => {
                let head = self.code.here();
                let mut breaks = self.round(body)?;
                breaks.push(self.branch(condition, condition.span)?);
                self.code.emit(Op::Jump(head), span);
                self.code.land(breaks);
            }
            kind @ (StatementKind::Break | StatementKind::Continue) => {
                let outside = || Diagnostic::new(span, "this stands outside any loop");
                let Exits { breaks, continues } = self.loops.last_mut().ok_or_else(outside)?;
                let jumps = if matches!(kind, StatementKind::Break) { breaks } else { continues };
                jumps.push(self.code.jump(span));
            }
            StatementKind::Return(result) => {
                result.iter().try_for_each(|result| self.expression(result).map(drop))?;
                self.returns.push(self.code.jump(span));
            }
        }
        self.in_scope.truncate(declared);
        self.code.registers_in_use = registers;
        Ok(())
    }

    fn declare(
        &mut self,
        Declarator { name, value, .. }: &Declarator<'a>,
        span: Span,
    ) -> Parsed<()> {
        if self.in_scope.contains(&name.text) {
            let pitfall =
                format!("as in herd7, this is the earlier `{}` and no new one", name.text);
            self.code.caveats.warn(name.span, pitfall);
        } else {
            self.in_scope.push(name.text);
        }
        let Some(value) = value else { return Ok(()) };
        let value = self.expression(value)?;
        self.assign_local(*name, value, span).map(drop)
    }

    /// Falls through if `condition` holds.
    pub(super) fn branch(&mut self, condition: &Expr<'a>, span: Span) -> Parsed<Pc> {
        let condition = self.expression(condition)?;
        Ok(self.code.branch(condition.value, span))
    }

    /// One pass through a loop's body. Gives the jumps that leave the loop.
    fn round(&mut self, body: &Statement<'a>) -> Parsed<Vec<Pc>> {
        self.loops.push(Exits::default());
        self.statement(body)?;
        let exits = self.loops.pop().unwrap_or_default();
        self.code.land(exits.continues);
        Ok(exits.breaks)
    }
}
