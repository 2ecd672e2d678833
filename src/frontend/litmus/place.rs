//! Where values live: locals, and the shared variables behind a thread's parameters.

use super::arithmetic::Typed;
use super::ast::{Expr, ExprKind};
use super::types::{Integer, Type};
use super::{Lowering, pointer, unsupported};
use crate::frontend::{Name, Parsed};
use crate::support::error::{Diagnostic, suggest};
use crate::support::source::Span;
use crate::system::{Ordering, Place, Reg};

/// A shared variable, with the type that it is accessed as.
#[derive(Clone, Copy)]
pub struct Cell {
    pub place: Place,
    pub integer: Integer,
    pub is_atomic: bool,
}

impl<'a> Lowering<'a> {
    /// A local that is not declared gets the type `first` where it is first used.
    fn local(&mut self, name: Name<'a>, first: Integer) -> Parsed<(Reg, Integer)> {
        if let Some(local) = self.locals.get_mut(name.text) {
            return Ok((local.reg, *local.integer.get_or_insert(first)));
        }
        if name.text == "NULL" || self.variables.contains_key(name.text) {
            return Err(pointer(name.span));
        }
        Err(Diagnostic::new(name.span, format!("`{}` is neither declared nor assigned", name.text))
            .help(suggest(name.text, self.locals.keys().copied())))
    }

    pub(super) fn read_local(&mut self, name: Name<'a>) -> Parsed<Typed> {
        let (reg, integer) = self.local(name, Integer::INT)?;
        self.read(reg, integer, name.span)
    }

    pub(super) fn assign_local(&mut self, name: Name<'a>, it: Typed, span: Span) -> Parsed<Typed> {
        let (reg, integer) = self.local(name, it.integer.promoted())?;
        let converted = self.convert(it.value, integer, span)?;
        self.code.assign(reg, converted.value, span);
        self.read(reg, integer, span)
    }

    pub(super) fn load(&mut self, cell: Cell, ordering: Ordering, span: Span) -> Parsed<Typed> {
        let value = self.code.load(cell.place, ordering, span)?;
        self.convert(value, cell.integer, span)
    }

    pub(super) fn store(
        &mut self,
        cell: Cell,
        it: Typed,
        ordering: Ordering,
        span: Span,
    ) -> Parsed<Typed> {
        let converted = self.convert(it.value, cell.integer, span)?;
        self.code.store(cell.place, converted.value, ordering, span);
        Ok(converted)
    }

    /// The variable in `*x`.
    pub(super) fn lvalue(&mut self, expr: &Expr<'a>) -> Parsed<Cell> {
        match &*expr.kind {
            ExprKind::Dereference(address) => self.pointee(address),
            _ => Err(Diagnostic::new(expr.span, "expected a shared location, such as `*x`")),
        }
    }

    /// The variable that `x` points to.
    pub(super) fn pointee(&mut self, address: &Expr<'a>) -> Parsed<Cell> {
        let (inner, cast) = without_casts(address);
        let name = match *inner.kind {
            ExprKind::Name(name) if !self.locals.contains_key(name.text) => name,
            _ => return Err(unsupported(address.span, "accesses through a computed pointer are")),
        };
        let Some(parameter) = self.parameters.get(name.text) else {
            let message = format!("`{}` is not a parameter of this thread", name.text);
            return Err(Diagnostic::new(name.span, message)
                .help(suggest(name.text, self.parameters.keys().copied())));
        };
        let variable = self.variables[name.text];
        let declared = variable.declared.unwrap_or_default();
        let accessed = cast.or(parameter.pointee()).unwrap_or(declared);
        let (integer, own) = (accessed.integer()?, declared.integer()?);
        // While every value fits 32 bits, wider accesses see the same as narrower ones.
        let size = |it: Integer| it.bits.min(self.storage.bits);
        if size(integer) != size(own) {
            let what =
                format!("`{}` is both `{own}` and `{integer}`, and mixed sizes are", name.text);
            return Err(unsupported(address.span, &what));
        }
        Ok(Cell { place: Place::fixed(variable.var), integer, is_atomic: accessed.is_atomic() })
    }
}

/// What stands under any casts, and what the outermost says that it points to.
pub fn without_casts<'e, 'a>(mut address: &'e Expr<'a>) -> (&'e Expr<'a>, Option<Type<'a>>) {
    let mut pointee = None;
    while let ExprKind::Cast(cast, inner) = &*address.kind {
        (address, pointee) = (inner, pointee.or(cast.pointee()));
    }
    (address, pointee)
}
