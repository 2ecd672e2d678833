//! Lowers a test's condition to a `final` block.

use super::arithmetic::Typed;
use super::ast::{Location, Proposition, PropositionKind, Quantifier, Test};
use super::initial::owner;
use super::place::Cell;
use super::types::Integer;
use super::{Lowering, pointer};
use crate::frontend::Parsed;
use crate::support::arith::Int;
use crate::support::error::suggest;
use crate::support::source::Span;
use crate::system::{Check, Epilogue, ExprId, Import, Model, Op, Ordering, Place};
use std::collections::BTreeMap;

/// Orders locations as herd7 prints them: registers by thread and name, then variables.
type Key<'a> = (Int, &'a str);

fn key<'a>(location: Location<'a>) -> Key<'a> {
    (location.thread.unwrap_or(Int::MAX), location.name.text)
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
            let value = match owner(test, location)? {
                Some(thread) => self.last_of_register(test, thread, location, &mut imports)?,
                None => self.last_of_variable(test, location)?,
            };
            values.insert(key, value);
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
        if self.code.system.exprs.as_constant(holds) == Some(1) {
            self.warn_of_vacuity(test, span);
        }
        let exprs = &mut self.code.system.exprs;
        let operands = shown.iter().map(|(key, Location { thread, name })| {
            let value = exprs.wrap(values[key].value, Integer::LONG.range());
            match thread {
                Some(thread) => (format!("{thread}:{}", name.text), value),
                None => (format!("[{}]", name.text), value),
            }
        });
        let check = Check::Condition(operands.collect());
        self.code.emit(Op::Assert { holds, check }, span);
        let role = self.code.finish_role("final", BTreeMap::new(), span);
        self.code.system.epilogue = Some(Epilogue { role, imports });
        Ok(quantifier)
    }

    fn warn_of_vacuity(&mut self, test: &Test<'a>, span: Span) {
        let cause = match test.condition {
            Some(_) => "the condition is the same in every state",
            None => "the test has no condition",
        };
        let means = match self.code.model {
            Model::Ra => "nothing",
            Model::C11 => "only that there is no data race",
        };
        self.code.caveats.warn(span, format!("{cause}, so `safe` says {means}"));
    }

    fn last_of_variable(
        &mut self,
        test: &Test<'a>,
        Location { name, .. }: Location<'a>,
    ) -> Parsed<Typed> {
        let passed = test.threads.iter().flat_map(|it| &it.parameters).map(|(_, it)| it.text);
        if passed.clone().all(|it| it != name.text) {
            let what = format!("no thread has a variable `{}`, so it never changes", name.text);
            self.warn_of_unknown(name.span, what, suggest(name.text, passed));
        }
        let variable = self.variable(name, None)?;
        let integer = variable.declared.unwrap_or_default().integer()?;
        let cell = Cell { place: Place::fixed(variable.var), integer, is_atomic: true };
        self.load(cell, Ordering::Acquire, name.span)
    }

    fn last_of_register(
        &mut self,
        test: &Test<'a>,
        thread: usize,
        Location { name, .. }: Location<'a>,
        imports: &mut Vec<Import>,
    ) -> Parsed<Typed> {
        let (locals, syntax) = (&self.ended[thread], &test.threads[thread]);
        let Some(&local) = locals.get(name.text) else {
            if syntax.parameters.iter().any(|(_, it)| it.text == name.text) {
                return Err(pointer(name.span));
            }
            let what = format!("{} has no register `{}`, so it is 0", syntax.name.text, name.text);
            self.warn_of_unknown(name.span, what, suggest(name.text, locals.keys().copied()));
            return Ok(self.constant(0));
        };
        let to = self.code.register(name.span)?;
        imports.push(Import { thread, from: local.reg, to });
        self.read(to, local.integer.unwrap_or(Integer::INT), name.span)
    }

    fn warn_of_unknown(&mut self, span: Span, what: String, help: Option<String>) {
        self.code
            .caveats
            .warn(span, help.into_iter().fold(what, |what, help| format!("{what}; {help}")));
    }

    fn proposition(
        &mut self,
        it: &Proposition<'a>,
        values: &BTreeMap<Key<'a>, Typed>,
    ) -> Parsed<ExprId> {
        Ok(match &*it.kind {
            PropositionKind::Number(value) => self.code.constant(self.decimal(*value, it.span)?),
            PropositionKind::Location(location) => values[&key(*location)].value,
            PropositionKind::Address => return Err(pointer(it.span)),
            PropositionKind::Not(a) => {
                self.proposition(a, values).map(|a| self.code.system.exprs.not(a))?
            }
            PropositionKind::Binary(op, a, b) => {
                if let (PropositionKind::Location(location), PropositionKind::Number(value)) =
                    (&*a.kind, &*b.kind)
                {
                    self.check_fits(*value, values[&key(*location)].integer, b.span)?;
                }
                let (a, b) = (self.proposition(a, values)?, self.proposition(b, values)?);
                self.code.binary(*op, a, b, it.span)?
            }
        })
    }
}
