//! A stretch of an env thread's code, executed on terms. It becomes one rule.

use crate::engines::clauses::datalog::{Atom, Program, Rule, Term};
use crate::engines::clauses::encode::expression::{self, Scope};
use crate::engines::clauses::encode::setting::Setting;
use crate::engines::clauses::encode::view::{Entry, Join, Slot, Views};
use crate::support::arith::{Interval, Operator};
use crate::system::{ExprId, Exprs, Reg};
use std::collections::BTreeMap;

/// One part of a thread's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Register(Reg),
    View(Slot),
}

#[derive(Clone)]
pub struct Path {
    /// The head is set last.
    pub rule: Rule,
    registers: BTreeMap<Reg, Term>,
    pub views: Views<Term>,
    /// A rule has room for one message beside the thread's state.
    pub has_loaded: bool,
    has_wrapped: bool,
    /// The first and the last line that the path has been through.
    lines: Option<(u32, u32)>,
    /// Which dis message it has read.
    pub source: String,
}

impl Path {
    pub fn new(program: &Program, name: &str) -> Self {
        Self {
            rule: Rule { comment: name.to_owned(), ..Rule::new(Atom::new(program.goal(), []), []) },
            registers: BTreeMap::new(),
            views: Views::default(),
            has_loaded: false,
            has_wrapped: false,
            lines: None,
            source: String::new(),
        }
    }

    pub fn get(&self, key: Key) -> Term {
        let held = match key {
            Key::Register(reg) => self.registers.get(&reg),
            Key::View(slot) => self.views.0.get(&slot),
        };
        held.cloned().unwrap_or(Term::Constant(0))
    }

    pub fn set(&mut self, key: Key, term: Term) {
        match key {
            Key::Register(reg) => self.registers.insert(reg, term),
            Key::View(slot) => self.views.0.insert(slot, term),
        };
    }

    pub fn current(&self, entry: Entry) -> Term {
        self.views.current(entry).unwrap_or(Term::Constant(0))
    }

    /// About the work of copying the path.
    pub fn size(&self) -> usize {
        4 + self.registers.len() + self.views.0.len() + self.rule.constraints.len()
    }

    pub fn pass_line(&mut self, line: u32) {
        self.lines = Some(
            self.lines.map_or((line, line), |(first, last)| (first.min(line), last.max(line))),
        );
    }

    /// The path that goes on only if `test` holds, if ranges do not rule that out.
    pub fn assuming(mut self, test: &Term, program: &Program) -> Option<Self> {
        match program.settled(&self.rule, test).0 {
            Term::Constant(0) => return None,
            Term::Constant(_) => {}
            test => self.rule.constraints.push(test),
        }
        Some(self)
    }

    pub fn choose(&mut self, name: &str, range: Interval) -> Term {
        if range.size() == 1 {
            Term::Constant(range.low)
        } else {
            self.rule.add_variable(name, range)
        }
    }

    /// Lets `change` join other views into the path's.
    pub fn join(
        &mut self,
        setting: &Setting<'_>,
        program: &Program,
        change: impl FnOnce(&mut Views<Term>, &mut Join<'_, Term>),
    ) {
        let mut views = std::mem::take(&mut self.views);
        let mut scope = Scoped { path: self, program };
        change(&mut views, &mut |slot, own, other| match own {
            Some(own) => scope.define(&setting.slot_name(slot), own.max(other)),
            None => other,
        });
        self.views = views;
    }

    pub fn test(&mut self, exprs: &Exprs, expr: ExprId, program: &Program) -> Term {
        expression::test(&mut Scoped { path: self, program }, exprs, expr)
    }

    /// The value of an expression, as a variable or a constant.
    pub fn value(&mut self, name: &str, exprs: &Exprs, expr: ExprId, program: &Program) -> Term {
        let mut scope = Scoped { path: self, program };
        let term = expression::term(&mut scope, exprs, expr);
        scope.define(name, term)
    }

    /// As [`Self::value`], but a sum that may wrap has one path on which it does and one on which
    /// it does not. Spacer follows a counter far better then.
    pub fn values(
        mut self,
        name: &str,
        exprs: &Exprs,
        expr: ExprId,
        program: &Program,
    ) -> Vec<(Self, Term)> {
        let term = expression::term(&mut Scoped { path: &mut self, program }, exprs, expr);
        if let (Term::Wrap(sum, into), false) = (&term, self.has_wrapped)
            && let (range, size) = (program.settled(&self.rule, sum).1, into.size())
            && Interval::new(into.low - size, into.high + size).covers(range)
        {
            let case = |shift| {
                let range = Interval::new(
                    into.low.max(range.low + shift),
                    into.high.min(range.high + shift),
                );
                let mut path =
                    (range.size() > 0).then(|| Self { has_wrapped: true, ..self.clone() })?;
                let (value, sum) = (path.choose(name, range), Term::clone(sum));
                let shifted = if shift == 0 { sum } else { sum.apply(Operator::Add, shift) };
                Some((path.assuming(&value.clone().equals(shifted), program)?, value))
            };
            return [0, -size, size].into_iter().filter_map(case).collect();
        }
        let value = Scoped { path: &mut self, program }.define(name, term);
        vec![(self, value)]
    }

    /// Adds the rule that derives `head` at the end of this path.
    pub fn end(self, head: Atom, program: &mut Program) {
        let lines = match self.lines {
            Some((first, last)) if first < last => format!(", lines {first} to {last}"),
            Some((line, _)) => format!(", line {line}"),
            None => String::new(),
        };
        let comment = format!("{}{lines}{}", self.rule.comment, self.source);
        program.rules.extend(program.simplified(Rule { head, comment, ..self.rule }));
    }
}

struct Scoped<'a> {
    path: &'a mut Path,
    program: &'a Program,
}

impl Scoped<'_> {
    fn name(&mut self, name: &str, term: Term, range: Interval) -> Term {
        let variable = self.path.rule.add_variable(name, range);
        self.path.rule.constraints.push(variable.clone().equals(term));
        variable
    }
}

impl Scope for Scoped<'_> {
    fn register(&mut self, reg: Reg, range: Interval) -> Term {
        let term = self.path.get(Key::Register(reg));
        if range.covers(self.settled(&term).1) { term } else { self.name("r", term, range) }
    }

    fn define(&mut self, name: &str, term: Term) -> Term {
        match self.settled(&term) {
            (term, _) if term.operands().is_empty() => term,
            (term, range) => self.name(name, term, range),
        }
    }

    fn settled(&self, term: &Term) -> (Term, Interval) {
        self.program.settled(&self.path.rule, term)
    }
}
