//! The guess as one rule's constraints, grouped by the instruction that they are about.

use crate::engines::clauses::datalog::{Program, Ranged, Rule, Term, without_unused_variables};
use crate::support::arith::Interval;
use crate::support::intern::{Id, id};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

id!(
    /// A group of constraints under one comment.
    pub Part
);

struct Group {
    note: String,
    /// What the names of its unknowns start with.
    prefix: String,
    /// With the unknown that each defines, if it does nothing else.
    constraints: Vec<(Term, Option<usize>)>,
}

#[derive(Default)]
pub struct Formula {
    unknowns: Vec<Ranged>,
    groups: Vec<Group>,
    /// The unknown that was defined as each term.
    defined: FxHashMap<Term, Term>,
    /// The parameter for each unknown that other rules speak of.
    shared: BTreeMap<usize, Term>,
}

impl Formula {
    pub fn open(&mut self, prefix: String, note: String) -> Part {
        self.groups.push(Group { note, prefix, constraints: Vec::new() });
        Part::new(self.groups.len() - 1)
    }

    pub fn prefix(&self, part: Part) -> &str {
        &self.groups[part.index()].prefix
    }

    pub fn note(&self, part: Part) -> &str {
        &self.groups[part.index()].note
    }

    fn add(&mut self, unknown: Ranged) -> Term {
        self.unknowns.push(unknown);
        Term::Variable(self.unknowns.len() - 1)
    }

    /// Any member of `range`.
    pub fn number(&mut self, part: Part, name: &str, range: Interval) -> Term {
        match range.size() {
            1 => Term::Constant(range.low),
            _ => self.add(Ranged::number(format!("{}_{name}", self.prefix(part)), range)),
        }
    }

    /// A test that may hold or not.
    pub fn flag(&mut self, part: Part, name: &str) -> Term {
        self.add(Ranged::flag(format!("{}_{name}", self.prefix(part)))).truth()
    }

    /// Gives an unknown a smaller range than it was made with.
    pub fn narrow(&mut self, unknown: &Term, range: Interval) {
        if let Term::Variable(index) = *unknown {
            self.unknowns[index].range = range;
        }
    }

    /// [`Term::settled`]
    pub fn settled(&self, term: &Term) -> (Term, Interval) {
        term.settled(&|unknown| match *unknown {
            Term::Variable(index) => self.unknowns[index].range,
            _ => unreachable!("the guess has parameters only once it is a rule"),
        })
    }

    pub fn range(&self, term: &Term) -> Interval {
        self.settled(term).1
    }

    /// A term that is equal to `term`, and small enough to be used many times.
    pub fn define(&mut self, part: Part, name: &str, term: &Term) -> Term {
        let (term, range) = self.settled(term);
        // A plain comparison stays what it is, so that a later branch on it can be recognised.
        let is_flat = term.operands().iter().all(|operand| operand.operands().is_empty());
        if is_flat && (term.is_boolean() || term.operands().is_empty()) {
            return term;
        }
        self.name(part, name, term, range)
    }

    fn name(&mut self, part: Part, name: &str, term: Term, range: Interval) -> Term {
        if let Some(known) = self.defined.get(&term) {
            return known.clone();
        }
        let unknown =
            if term.is_boolean() { self.flag(part, name) } else { self.number(part, name, range) };
        let definition = (unknown.clone().equals(term.clone()), Some(self.unknowns.len() - 1));
        self.groups[part.index()].constraints.push(definition);
        self.defined.insert(term, unknown.clone());
        unknown
    }

    pub fn require(&mut self, part: Part, constraint: &Term) {
        let constraint = self.settled(constraint).0;
        if !matches!(constraint, Term::Constant(value) if value != 0) {
            self.groups[part.index()].constraints.push((constraint, None));
        }
    }

    /// Requires `constraint` wherever `test` holds.
    pub fn require_if(&mut self, part: Part, test: &Term, constraint: Term) {
        self.require(part, &test.clone().implies(constraint));
    }

    /// `term`, for use in another rule of `program`: over one parameter at most.
    pub fn share(&mut self, part: Part, name: &str, term: &Term, program: &mut Program) -> Term {
        let (mut term, range) = self.settled(term);
        let mentions: Vec<_> = term.variables().collect();
        let has_one_flag = matches!(mentions[..], [only] if self.unknowns[only].is_flag);
        if !(term.operands().is_empty() || has_one_flag) {
            term = self.name(part, name, term, range);
        }
        for index in term.variables() {
            self.shared.entry(index).or_insert_with(|| {
                program.parameters.push(self.unknowns[index].clone());
                Term::Parameter(program.parameters.len() - 1)
            });
        }
        term.substitute(&|it| self.outside(it))
    }

    fn outside(&self, unknown: &Term) -> Term {
        let Term::Variable(index) = unknown else { return unknown.clone() };
        self.shared.get(index).unwrap_or(unknown).clone()
    }

    /// Makes the formula the constraints of `rule`, without the definitions that nothing uses.
    pub fn complete(self, mut rule: Rule) -> Rule {
        let all = || self.groups.iter().flat_map(|group| &group.constraints);
        let definitions: FxHashMap<_, _> =
            all().filter_map(|(term, it)| Some(((*it)?, term))).collect();
        let mut open: Vec<_> = all()
            .filter(|it| it.1.is_none_or(|it| self.shared.contains_key(&it)))
            .map(|it| &it.0)
            .collect();
        let mut is_used = vec![false; self.unknowns.len()];
        while let Some(term) = open.pop() {
            let new =
                term.variables().filter(|&index| !std::mem::replace(&mut is_used[index], true));
            open.extend(new.filter_map(|index| definitions.get(&index)));
        }
        for group in &self.groups {
            let first = rule.constraints.len();
            let kept =
                group.constraints.iter().filter(|it| it.1.is_none_or(|index| is_used[index]));
            rule.constraints.extend(kept.map(|(term, _)| term.substitute(&|it| self.outside(it))));
            rule.notes
                .extend((rule.constraints.len() > first).then(|| (first, group.note.clone())));
        }
        rule.variables = self.unknowns;
        without_unused_variables(rule)
    }
}
