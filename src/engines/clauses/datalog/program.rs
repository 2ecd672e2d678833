//! Predicates, rules and programs.

use super::Term;
use crate::support::arith::{Interval, Operator};
use std::collections::BTreeMap;

/// A predicate of one [`Program`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Predicate(pub(crate) usize);

/// A predicate applied to terms. The program's parameters are implicit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Atom {
    /// The predicate.
    pub predicate: Predicate,
    /// One term for each of its columns.
    pub arguments: Vec<Term>,
}

impl Atom {
    /// `predicate(arguments)`
    pub fn new(predicate: Predicate, arguments: impl IntoIterator<Item = Term>) -> Self {
        Self { predicate, arguments: arguments.into_iter().collect() }
    }
}

/// A variable or a parameter.
#[derive(Clone, Debug)]
pub(crate) struct Ranged {
    pub name: String,
    pub range: Interval,
    /// It is 0 or 1 and is only ever tested, so it prints as a Boolean.
    pub is_flag: bool,
}

impl Ranged {
    pub fn number(name: impl Into<String>, range: Interval) -> Self {
        Self { name: name.into(), range, is_flag: false }
    }

    pub fn flag(name: impl Into<String>) -> Self {
        Self { name: name.into(), range: Interval::BOOLEAN, is_flag: true }
    }
}

/// `head :- body, constraints`, for all values of the variables within their ranges.
#[derive(Clone, Debug)]
pub struct Rule {
    /// What the rule derives.
    pub head: Atom,
    /// What must have been derived. A fact has none.
    pub body: Vec<Atom>,
    /// Terms that must not be 0.
    pub constraints: Vec<Term>,
    /// Printed above the rule.
    pub comment: String,
    pub(crate) variables: Vec<Ranged>,
    /// Comments inside a long rule, each printed above the constraint with that index.
    pub(crate) notes: BTreeMap<usize, String>,
}

impl Rule {
    /// A rule with no variables or constraints yet.
    pub fn new(head: Atom, body: impl IntoIterator<Item = Atom>) -> Self {
        Self {
            head,
            body: body.into_iter().collect(),
            constraints: Vec::new(),
            comment: String::new(),
            variables: Vec::new(),
            notes: BTreeMap::new(),
        }
    }

    /// Adds the next [`Term::Variable`], and gives it.
    pub fn add_variable(&mut self, name: impl Into<String>, range: Interval) -> Term {
        self.variables.push(Ranged::number(name, range));
        Term::Variable(self.variables.len() - 1)
    }

    pub(crate) fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().chain([&self.head])
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        self.atoms().flat_map(|atom| &atom.arguments).chain(&self.constraints)
    }

    /// The index of a parameter, for each time that it is mentioned.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = usize> {
        self.terms().flat_map(Term::unknowns).filter_map(Term::parameter)
    }

    pub(crate) fn substitute(&mut self, by: &impl Fn(&Term) -> Term) {
        let arguments =
            self.body.iter_mut().chain([&mut self.head]).flat_map(|atom| &mut atom.arguments);
        arguments.chain(&mut self.constraints).for_each(|term| *term = term.substitute(by));
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub name: String,
    pub columns: Vec<String>,
}

/// Why a rule does not fit its program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Malformed {
    /// An atom's predicate is not the program's, or has another number of columns.
    #[error("an atom does not fit a predicate of the program")]
    Atom,
    /// A term mentions a variable or a parameter that was not added, or may overflow.
    #[error("a term has an undeclared part, or may overflow 128 bits")]
    Term,
    /// An atom's argument, or a parameter, may not fit 64 bits.
    #[error("an argument or a parameter may not fit 64 bits")]
    Argument,
}

/// Rules, with a goal that has no columns. It prints as a listing for people.
#[derive(Clone, Debug)]
pub struct Program {
    /// Printed at the top, a line each.
    pub comments: Vec<String>,
    pub(crate) parameters: Vec<Ranged>,
    /// The goal is the first.
    pub(crate) predicates: Vec<Signature>,
    pub(crate) rules: Vec<Rule>,
}

impl Program {
    /// A program with no predicate but its goal.
    pub fn new(goal: impl Into<String>) -> Self {
        let predicates = vec![Signature { name: goal.into(), columns: Vec::new() }];
        Self { comments: Vec::new(), parameters: Vec::new(), predicates, rules: Vec::new() }
    }

    /// The predicate that the program asks about.
    pub fn goal(&self) -> Predicate {
        Predicate(0)
    }

    /// The rules, in the order in which they were added.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// Whether no rule has more than one atom in its body.
    pub fn is_linear(&self) -> bool {
        self.rules.iter().all(|rule| rule.body.len() <= 1)
    }

    /// Adds the next [`Term::Parameter`], and gives it.
    pub fn add_parameter(&mut self, name: impl Into<String>, range: Interval) -> Term {
        self.parameters.push(Ranged::number(name, range));
        Term::Parameter(self.parameters.len() - 1)
    }

    /// Adds a predicate with columns of these names. Names are only for printing, and may be anything.
    pub fn add_predicate(
        &mut self,
        name: impl Into<String>,
        columns: impl IntoIterator<Item: Into<String>>,
    ) -> Predicate {
        self.predicates.push(Signature {
            name: name.into(),
            columns: columns.into_iter().map(Into::into).collect(),
        });
        Predicate(self.predicates.len() - 1)
    }

    /// Adds a rule, if it fits.
    pub fn add_rule(&mut self, rule: Rule) -> Result<(), Malformed> {
        let fits = |atom: &Atom| {
            self.predicates
                .get(atom.predicate.0)
                .is_some_and(|it| it.columns.len() == atom.arguments.len())
        };
        if !rule.atoms().all(fits) {
            return Err(Malformed::Atom);
        }
        if rule.terms().any(|term| self.range(&rule, term).is_none()) {
            return Err(Malformed::Term);
        }
        let is_small =
            |term| self.range(&rule, term).is_some_and(|it| Interval::MACHINE.covers(it));
        let fit = rule.atoms().flat_map(|atom| &atom.arguments).all(is_small)
            && rule.parameters().all(|it| Interval::MACHINE.covers(self.parameters[it].range));
        fit.then(|| self.rules.push(rule)).ok_or(Malformed::Argument)
    }

    /// Bounds a term of `rule`. It is `Some` for every part of a rule that was accepted.
    pub(crate) fn range(&self, rule: &Rule, term: &Term) -> Option<Interval> {
        term.range(&|unknown| Some(self.unknown(rule, unknown)?.range))
    }

    /// The variable of `rule`, or the parameter, that `term` is.
    pub(crate) fn unknown<'a>(&'a self, rule: &'a Rule, term: &Term) -> Option<&'a Ranged> {
        match *term {
            Term::Variable(index) => rule.variables.get(index),
            Term::Parameter(index) => self.parameters.get(index),
            _ => None,
        }
    }

    /// The flag that `term` tests, and the value for which the test holds.
    pub(crate) fn tested_flag<'t>(&self, rule: &Rule, term: &'t Term) -> Option<(&'t Term, bool)> {
        let Term::Binary(op @ (Operator::Eq | Operator::Ne), sides) = term else { return None };
        (sides[1] == Term::FALSE && self.unknown(rule, &sides[0])?.is_flag)
            .then_some((&sides[0], *op == Operator::Ne))
    }

    /// For each variable of `rule`, whether it is in its range anyway, since it stands in a column
    /// of the body or is equal to a term over variables before it.
    pub(crate) fn implied_ranges(&self, rule: &Rule, columns: &[Vec<Interval>]) -> Vec<bool> {
        let mut implied = vec![false; rule.variables.len()];
        let in_body = rule
            .body
            .iter()
            .flat_map(|atom| atom.arguments.iter().zip(columns[atom.predicate.0].iter().copied()));
        let defined = rule.constraints.iter().filter_map(|constraint| {
            let Term::Binary(Operator::Eq, sides) = constraint else { return None };
            let index = sides[0].variable()?;
            let earlier = sides[1].variables().all(|other| other < index);
            Some((&sides[0], self.range(rule, &sides[1]).filter(|_| earlier)?))
        });
        for (term, range) in in_body.chain(defined) {
            if let Term::Variable(index) = *term {
                implied[index] |= rule.variables[index].range.covers(range);
            }
        }
        implied
    }

    /// For each predicate and column, a range that holds every value that a rule can derive.
    pub(crate) fn column_ranges(&self) -> Vec<Vec<Interval>> {
        let mut ranges: Vec<_> =
            self.predicates.iter().map(|it| vec![None::<Interval>; it.columns.len()]).collect();
        for rule in &self.rules {
            for (column, term) in ranges[rule.head.predicate.0].iter_mut().zip(&rule.head.arguments)
            {
                let range = self.range(rule, term).unwrap_or(Interval::MACHINE);
                *column = Some(column.map_or(range, |known| known.hull(range)));
            }
        }
        let unused = Interval::point(0);
        ranges
            .into_iter()
            .map(|columns| columns.into_iter().map(|it| it.unwrap_or(unused)).collect())
            .collect()
    }

    /// The same parameters, comments and goal.
    pub(crate) fn without_rules(&self) -> Self {
        Self {
            comments: self.comments.clone(),
            parameters: self.parameters.clone(),
            ..Self::new(&self.predicates[0].name)
        }
    }
}
