//! Lowers a test's condition to a `final` block.

use super::ast::{Location, Proposition, PropositionKind, Quantifier, Test};
use super::{Lowering, literal, pointer};
use crate::input::Parsed;
use crate::support::arith::Int;
use crate::support::error::Diagnostic;
use crate::support::source::Span;
use crate::system::{Check, Epilogue, ExprId, Import, Op, Ordering, Place};
use std::collections::BTreeMap;

/// Orders locations as herd7 prints them: registers by thread and name, then variables.
type Key<'a> = (Int, &'a str);

fn key<'a>(location: Location<'a>) -> Key<'a> {
    (location.thread.unwrap_or(Int::MAX), location.name.text)
}

/// The position of the thread that a register belongs to; `None` for a variable.
pub fn owner(test: &Test<'_>, location: Location<'_>) -> Parsed<Option<usize>> {
    let position = |number| {
        (test.threads.iter().position(|thread| thread.number() == Some(number))).ok_or_else(|| {
            Diagnostic::new(location.name.span, format!("there is no thread P{number}"))
        })
    };
    location.thread.map(position).transpose()
}

fn collect<'a>(proposition: &Proposition<'a>, found: &mut BTreeMap<Key<'a>, Location<'a>>) {
    match &*proposition.kind {
        PropositionKind::Number(_) | PropositionKind::Address => {}
        PropositionKind::Location(location) => _ = found.insert(key(*location), *location),
        PropositionKind::Not(a) => collect(a, found),
        PropositionKind::Binary(_, a, b) => {
            [a, b].into_iter().for_each(|part| collect(part, found))
        }
    }
}

impl<'a> Lowering<'a> {
    /// A test with no condition requires nothing, and `whole` stands for it in messages.
    pub(super) fn epilogue(&mut self, test: &Test<'a>, whole: Span) -> Parsed<Quantifier> {
        let mut shown: BTreeMap<_, _> = test.shown.iter().map(|&it| (key(it), it)).collect();
        test.condition.iter().for_each(|(_, proposition)| collect(proposition, &mut shown));
        let mut read = shown.clone();
        test.filter.iter().for_each(|filter| collect(filter, &mut read));

        let (mut values, mut imports) = (BTreeMap::new(), Vec::new());
        for (key, location) in read {
            values.insert(key, self.final_value(test, location, &mut imports)?);
        }
        if let Some(filter) = &test.filter {
            let passes = self.proposition(filter, &values)?;
            self.code.emit(Op::Assume(passes), filter.span);
        }
        let (quantifier, mut holds, span) = match &test.condition {
            Some((quantifier, it)) => (*quantifier, self.proposition(it, &values)?, it.span),
            None => (Quantifier::Forall, self.code.constant(1), whole),
        };
        if quantifier != Quantifier::Forall {
            holds = self.code.system.exprs.not(holds);
        }
        let operands = shown.iter().map(|(key, Location { thread, name })| match thread {
            Some(thread) => (format!("{thread}:{}", name.text), values[key]),
            None => (format!("[{}]", name.text), values[key]),
        });
        self.code.emit(Op::Assert { holds, check: Check::Condition(operands.collect()) }, span);
        let role = self.code.finish_role("final", BTreeMap::new(), span);
        self.code.system.epilogue = Some(Epilogue { role, imports });
        Ok(quantifier)
    }

    fn final_value(
        &mut self,
        test: &Test<'a>,
        it: Location<'a>,
        imports: &mut Vec<Import>,
    ) -> Parsed<ExprId> {
        let Some(thread) = owner(test, it)? else {
            let var = self.variable(it.name)?;
            return self.code.load(Place::fixed(var), Ordering::Acquire, it.name.span);
        };
        let system = &self.code.system;
        let outputs = &system.role(system.threads[thread].roles()[0]).outputs;
        let Some(&from) = outputs.get(it.name.text) else {
            if test.threads[thread].parameters.iter().any(|name| name.text == it.name.text) {
                return Err(pointer(it.name.span));
            }
            return Ok(self.code.constant(0));
        };
        let to = self.code.register(it.name.span)?;
        imports.push(Import { thread, from, to });
        Ok(self.code.read(to))
    }

    fn proposition(
        &mut self,
        it: &Proposition<'a>,
        values: &BTreeMap<Key<'a>, ExprId>,
    ) -> Parsed<ExprId> {
        Ok(match &*it.kind {
            PropositionKind::Number(value) => self.code.constant(literal(*value, it.span)?),
            PropositionKind::Location(location) => values[&key(*location)],
            PropositionKind::Address => return Err(pointer(it.span)),
            PropositionKind::Not(a) => {
                self.proposition(a, values).map(|a| self.code.system.exprs.not(a))?
            }
            PropositionKind::Binary(op, a, b) => {
                let (a, b) = (self.proposition(a, values)?, self.proposition(b, values)?);
                self.code.binary(*op, a, b, it.span)?
            }
        })
    }
}
