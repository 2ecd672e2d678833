//! Lowers statements to instructions.

use super::ast::{Access, Block, Expr, Range, Repetition, Statement, StatementKind};
use super::items::Lowering;
use super::scope::Meaning;
use crate::frontend::builder::Exits;
use crate::frontend::{Name, Parsed};
use crate::support::error::{Diagnostic, suggest};
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{Check, Op, Ordering, Pc, Reg};

impl<'a> Lowering<'a> {
    pub fn statement(&mut self, statement: &Statement<'a>) -> Parsed<()> {
        let span = statement.span;
        self.code.grow(span)?;
        self.vet_statement(statement);
        let mut kept = self.code.registers_in_use;
        match &statement.kind {
            StatementKind::Let(name, value) => {
                let reg = self.code.register(span)?;
                kept += 1;
                let value = match value {
                    Some(value) => self.stored(value)?,
                    None => self.code.constant(0),
                };
                self.code.assign(reg, value, span);
                self.scope.declare(*name, Meaning::Register(reg))?;
            }
            StatementKind::Assign(target, _, value) => self.assignment(target, value, span)?,
            StatementKind::Assume(condition) => {
                let condition = self.expression(condition)?;
                self.code.emit(Op::Assume(condition), span);
            }
            StatementKind::Assert(condition) => {
                self.operands = Some(Vec::new());
                let holds = self.expression(condition)?;
                let check = Check::Assertion(self.operands.take().unwrap_or_default().into());
                self.code.emit(Op::Assert { holds, check }, span);
            }
            StatementKind::Word(word) => self.word(*word)?,
            StatementKind::Call(call) => self.call_statement(call, span)?,
            StatementKind::If(arms, otherwise) => {
                self.conditional(arms, otherwise.as_ref(), span)?
            }
            StatementKind::Loop(repetition, body) => self.repetition(repetition, body, span)?,
            StatementKind::For(name, range, body) => self.unrolled(*name, range, body, span)?,
            StatementKind::Choose(choices) => self.choice(choices, span)?,
            StatementKind::Empty => {}
        }
        self.code.registers_in_use = kept;
        Ok(())
    }

    /// A thread's whole code. `final` may read registers whose `let` a `return` has skipped, and
    /// their places may hold what an earlier block left, so they are cleared on the way out.
    pub fn body(&mut self, body: &Block<'a>, span: Span) -> Parsed<()> {
        // Each statement's returns, with the number of registers declared before it.
        let mut exits = Vec::new();
        for statement in body {
            self.statement(statement)?;
            if !self.returns.is_empty() {
                exits.push((std::mem::take(&mut self.returns), self.code.registers_in_use));
            }
        }
        if exits.is_empty() {
            return Ok(());
        }
        exits.push((vec![self.code.jump(span)], self.code.registers_in_use));
        let (zero, mut cleared) = (self.code.constant(0), exits[0].1);
        for (jumps, declared) in exits {
            (cleared..declared).for_each(|reg| self.code.assign(Reg::new(reg), zero, span));
            self.code.land(jumps);
            cleared = declared;
        }
        Ok(())
    }

    fn block(&mut self, block: &Block<'a>) -> Parsed<()> {
        let (depth, registers) = (self.scope.depth(), self.code.registers_in_use);
        block.iter().try_for_each(|statement| self.statement(statement))?;
        self.scope.leave(depth);
        self.code.registers_in_use = registers;
        Ok(())
    }

    fn assignment(&mut self, target: &Access<'a>, value: &Expr<'a>, span: Span) -> Parsed<()> {
        if let (Meaning::Register(reg), None) = (self.scope.lookup(target.name)?, &target.index) {
            let value = self.stored(value)?;
            self.code.assign(reg, value, span);
        } else {
            let place = self.written_place(target)?;
            let value = self.stored(value)?;
            self.code.store(place, value, self.unwritten(place, Ordering::Release), span);
        }
        Ok(())
    }

    fn word(&mut self, word: Name<'a>) -> Parsed<()> {
        let error = |message: String| Diagnostic::new(word.span, message);
        match word.text {
            "skip" => Ok(()),
            "fence" => {
                self.check_may_write(word.span)?;
                self.code.swapping_fence(word.span)
            }
            "break" | "continue" => {
                let outside = || error(format!("`{}` stands outside any loop", word.text));
                let exits = self.loops.last_mut().ok_or_else(outside)?;
                let jumps =
                    if word.text == "break" { &mut exits.breaks } else { &mut exits.continues };
                jumps.push(self.code.jump(word.span));
                Ok(())
            }
            "return" => {
                self.returns.push(self.code.jump(word.span));
                Ok(())
            }
            other => Err(error(format!("`{other}` is not a statement"))
                .help(suggest(other, ["skip", "fence", "break", "continue", "return"]))),
        }
    }

    fn conditional(
        &mut self,
        arms: &[(Expr<'a>, Block<'a>)],
        otherwise: Option<&Block<'a>>,
        span: Span,
    ) -> Parsed<()> {
        let mut ends = Vec::new();
        for (index, (condition, body)) in arms.iter().enumerate() {
            let skip = self.test(condition)?;
            self.block(body)?;
            if index + 1 < arms.len() || otherwise.is_some() {
                ends.push(self.code.jump(span));
            }
            self.code.land([skip]);
        }
        otherwise.map(|body| self.block(body)).transpose()?;
        self.code.land(ends);
        Ok(())
    }

    /// A branch that falls through if `condition` holds.
    fn test(&mut self, condition: &Expr<'a>) -> Parsed<Pc> {
        let registers = self.code.registers_in_use;
        let value = self.expression(condition)?;
        self.code.registers_in_use = registers;
        Ok(self.code.branch(value, condition.span))
    }

    fn choice(&mut self, choices: &[Block<'a>], span: Span) -> Parsed<()> {
        let Some((last, others)) = choices.split_last() else { return Ok(()) };
        let mut ends = Vec::new();
        for choice in others {
            self.code.grow(span)?;
            let skip = self.code.fork(span);
            self.block(choice)?;
            ends.push(self.code.jump(span));
            self.code.land([skip]);
        }
        self.block(last)?;
        self.code.land(ends);
        Ok(())
    }

    /// One pass through a loop's body. Gives the jumps that leave the loop.
    fn iteration(&mut self, body: &Block<'a>) -> Parsed<Vec<Pc>> {
        self.loops.push(Exits::default());
        self.block(body)?;
        let exits = self.loops.pop().unwrap_or_default();
        self.code.land(exits.continues);
        Ok(exits.breaks)
    }

    fn repetition(&mut self, kind: &Repetition<'a>, body: &Block<'a>, span: Span) -> Parsed<()> {
        let head = self.code.here();
        let done = match kind {
            Repetition::While(condition) => Some(self.test(condition)?),
            Repetition::AnyNumber => Some(self.code.fork(span)),
            Repetition::Forever => None,
        };
        let breaks = self.iteration(body)?;
        self.code.emit(Op::Jump(head), span);
        self.code.land(breaks.into_iter().chain(done));
        Ok(())
    }

    fn unrolled(
        &mut self,
        name: Name<'a>,
        range: &Range<'a>,
        body: &Block<'a>,
        span: Span,
    ) -> Parsed<()> {
        let (from, mut to) = (self.bound(&range[0])?, self.bound(&range[1])?);
        let (mut breaks, outer) = (Vec::new(), self.unreachable);
        if from >= to || outer {
            breaks.push(self.code.jump(span));
            (to, self.unreachable) = (from.saturating_add(1), true);
        }
        crate::frontend::limits::UNROLLED.check(to.saturating_sub(from), span)?;
        for value in from..to {
            self.code.grow(span)?;
            let depth = self.scope.depth();
            self.scope.declare_counter(name, value)?;
            breaks.extend(self.iteration(body)?);
            self.scope.leave(depth);
        }
        self.unreachable = outer;
        self.code.land(breaks);
        Ok(())
    }
}
