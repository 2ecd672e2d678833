//! Lowers expressions: their loads become instructions, left to right, and the rest a pure term.

use super::ast::{Access, Expr, ExprKind, Range};
use super::items::{Group, Lowering};
use super::scope::Meaning;
use crate::frontend::{Name, Parsed};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::error::{Diagnostic, suggest};
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{ExprId, Op, Ordering, Place, Reg};

/// A failed assertion shows at most this many of its values.
const MAX_OPERANDS: usize = 16;

impl<'a> Lowering<'a> {
    pub fn expression(&mut self, expr: &Expr<'a>) -> Parsed<ExprId> {
        let span = expr.span;
        self.code.grow(span)?;
        match &*expr.kind {
            ExprKind::FromZero(op, b) => {
                let (zero, b) = (self.code.constant(0), self.expression(b)?);
                self.vet_operator(expr, [zero, b]);
                self.code.binary(*op, zero, b, span)
            }
            ExprKind::Binary(op @ (Operator::And | Operator::Or), a, b) => {
                let a = self.expression(a)?;
                let pending = self.code.begin_short_circuit(*op, a, span);
                let b = self.expression(b)?;
                self.code.end_short_circuit(pending, b, span)
            }
            ExprKind::Binary(op, a, b) => {
                let (a, b) = (self.expression(a)?, self.expression(b)?);
                self.vet_operator(expr, [a, b]);
                self.code.binary(*op, a, b, span)
            }
            ExprKind::Number(value) => Ok(self.code.constant(*value)),
            ExprKind::Access(access) => self.access(access, span),
            ExprKind::Member(thread, register) => self.member(thread, *register, span),
            ExprKind::Call(call) => self.call(call, span),
            ExprKind::Any(name, range) => self.any(*name, range, span),
        }
    }

    /// An expression whose value is about to be assigned or stored.
    pub fn stored(&mut self, expr: &Expr<'a>) -> Parsed<ExprId> {
        if !self.unreachable {
            self.scope.check_fits(expr, self.code.system.domain)?;
        }
        self.expression(expr)
    }

    /// A constant inside a thread.
    pub fn bound(&mut self, expr: &Expr<'a>) -> Parsed<Int> {
        self.note_id(expr)?;
        self.scope.constant(expr).or_else(|error| if self.unreachable { Ok(0) } else { Err(error) })
    }

    fn note_id(&mut self, expr: &Expr<'a>) -> Parsed<()> {
        self.code.grow(expr.span)?;
        match &*expr.kind {
            ExprKind::Access(access) => self.lookup(access.name).map(drop),
            ExprKind::FromZero(_, a) => self.note_id(a),
            ExprKind::Binary(_, a, b) => self.note_id(a).and_then(|()| self.note_id(b)),
            _ => Ok(()),
        }
    }

    fn lookup(&mut self, name: Name<'a>) -> Parsed<Meaning> {
        self.mentions_id |= name.text == "id";
        self.scope.lookup(name)
    }

    fn access(&mut self, access: &Access<'a>, span: Span) -> Parsed<ExprId> {
        match (self.lookup(access.name)?, &access.index) {
            (Meaning::Constant(value), None) => Ok(self.code.constant(value)),
            (Meaning::Register(reg), None) => Ok(self.operand(reg, span)),
            _ => {
                let place = self.place(access)?;
                self.code.load(place, self.unwritten(place, Ordering::Acquire), span)
            }
        }
    }

    /// Reads a register, and remembers its name if this is inside an `assert`.
    fn operand(&mut self, reg: Reg, span: Span) -> ExprId {
        let value = self.code.read(reg);
        if let Some(operands) = &mut self.operands
            && operands.len() < MAX_OPERANDS
            && operands.iter().all(|&(_, other)| other != value)
        {
            operands.push((self.text[span.range()].to_owned(), value));
        }
        value
    }

    /// The ordering of an access that is written without one: `usual`, unless the variable is plain.
    pub fn unwritten(&self, place: Place, usual: Ordering) -> Ordering {
        if self.plain.contains(&place.base) { Ordering::Plain } else { usual }
    }

    pub fn place(&mut self, Access { name, index }: &Access<'a>) -> Parsed<Place> {
        let (meaning, text) = (self.lookup(*name)?, name.text);
        let message = match (meaning, index) {
            (Meaning::Variable(var), None) => return Ok(Place::fixed(var)),
            (Meaning::Array { base, len }, Some(index)) => {
                let offset = self.expression(index)?;
                return Ok(self.code.cell(base, len, offset, index.span));
            }
            (Meaning::Array { .. }, None) => format!("`{text}` is an array: write `{text}[i]`"),
            (_, Some(_)) => format!("`{text}` is {}, not an array", meaning.noun()),
            (_, None) => format!("`{text}` is {}, not a shared variable", meaning.noun()),
        };
        Err(Diagnostic::new(name.span, message))
    }

    pub fn written_place(&mut self, access: &Access<'a>) -> Parsed<Place> {
        let place = self.place(access)?;
        self.check_may_write(access.name.span).map(|()| place)
    }

    pub fn check_may_write(&self, span: Span) -> Parsed<()> {
        match self.imports {
            Some(_) => Err(Diagnostic::new(span, "`final` may only read shared variables")),
            None => Ok(()),
        }
    }

    fn any(&mut self, name: Name<'a>, range: &Range<'a>, span: Span) -> Parsed<ExprId> {
        if name.text != "any" {
            return Err(Diagnostic::new(name.span, "only `any` takes a range"));
        }
        let (from, to) = (self.bound(&range[0])?, self.bound(&range[1])?);
        if from >= to {
            // There is no value to go on with.
            let never = self.code.constant(0);
            self.code.emit(Op::Assume(never), span);
            return Ok(never);
        }
        if !Interval::MACHINE.covers(Interval::new(from, to)) || to - from > 1 << 32 {
            return Err(Diagnostic::new(span, "`any` takes at most 2^32 values, each of 64 bits"));
        }
        self.code.any(Interval::new(from, to - 1), span)
    }

    /// `thread.register`, in `final`.
    fn member(&mut self, owner: &Access<'a>, register: Name<'a>, span: Span) -> Parsed<ExprId> {
        if self.imports.is_none() {
            return Err(Diagnostic::new(span, "only `final` may read another thread's registers"));
        }
        let Some(thread) = self.thread(owner)? else { return Ok(self.code.constant(0)) };
        let system = &self.code.system;
        let role = system.role(system.threads[thread].roles()[0]);
        let Some(from) = role.outputs.get(register.text).copied() else {
            let message =
                format!("`{}` has no top-level register `{}`", owner.name.text, register.text);
            let help = suggest(register.text, role.outputs.keys().map(String::as_str));
            return Err(Diagnostic::new(register.span, message).help(help));
        };
        let imports = self.imports.get_or_insert_default();
        let next = Reg::new(imports.len());
        let to = *imports.entry((thread, from)).or_insert(next);
        Ok(self.operand(to, span))
    }

    /// `None` for a copy that does not exist, in code that cannot run.
    fn thread(&mut self, Access { name, index }: &Access<'a>) -> Parsed<Option<usize>> {
        let text = name.text;
        let error = |message: String| Diagnostic::new(name.span, message);
        let Some(&Some(Group { first, copies })) = self.blocks.get(text) else {
            let dis = self.blocks.iter().filter_map(|(&name, group)| group.map(|_| name));
            return Err(error(format!("`{text}` is not a dis thread")).help(suggest(text, dis)));
        };
        match (copies, index) {
            (None, None) => Ok(Some(first)),
            (None, Some(_)) => Err(error(format!("there is only one `{text}`: drop the index"))),
            (Some(_), None) => Err(error(format!("`{text}` has copies: write `{text}[i]`"))),
            (Some(count), Some(index)) => match usize::try_from(self.bound(index)?) {
                Ok(id) if id < count => Ok(Some(first + id)),
                _ if self.unreachable => Ok(None),
                _ => Err(Diagnostic::new(index.span, format!("`{text}` has {count} copies"))),
            },
        }
    }
}
