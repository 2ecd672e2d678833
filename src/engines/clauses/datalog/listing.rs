//! A program as a listing that a person can read.

use super::names::{Names, comment};
use super::{Atom, Program, Rule, Term};
use std::fmt;

struct Printer<'a> {
    predicates: &'a [String],
    parameters: &'a [String],
    variables: Vec<String>,
}

impl Printer<'_> {
    fn term(&self, term: &Term) -> String {
        let operand = |it: &Term| {
            if matches!(it, Term::Binary(..)) {
                format!("({})", self.term(it))
            } else {
                self.term(it)
            }
        };
        match term {
            Term::Constant(value) => value.to_string(),
            Term::Variable(index) => self.variables[*index].clone(),
            Term::Parameter(index) => self.parameters[*index].clone(),
            Term::Binary(op, sides) => {
                format!("{} {op} {}", operand(&sides[0]), operand(&sides[1]))
            }
            Term::Max(sides) => format!("max({}, {})", self.term(&sides[0]), self.term(&sides[1])),
            Term::Wrap(inner, into) => {
                format!("wrap({}, {}..={})", self.term(inner), into.low, into.high)
            }
        }
    }

    fn atom(&self, atom: &Atom) -> String {
        let (name, arguments) =
            (&self.predicates[atom.predicate.0], atom.arguments.iter().map(|it| self.term(it)));
        if atom.arguments.is_empty() {
            name.clone()
        } else {
            format!("{name}({})", arguments.collect::<Vec<_>>().join(", "))
        }
    }

    fn rule(&self, rule: &Rule, implied: &[bool]) -> String {
        let stated = rule
            .variables
            .iter()
            .zip(&self.variables)
            .zip(implied)
            .filter(|(_, implied)| !**implied);
        let premises: Vec<_> =
            (rule.body.iter().map(|atom| self.atom(atom)))
                .chain(stated.map(|((it, name), _)| {
                    format!("{name} in {}..={}", it.range.low, it.range.high)
                }))
                .chain(rule.constraints.iter().map(|it| self.term(it)))
                .collect();
        let head = self.atom(&rule.head);
        if premises.is_empty() {
            format!("{head}.")
        } else {
            format!("{head} :-\n    {}.", premises.join(",\n    "))
        }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let predicates = &Names::all("", self.predicates.iter().map(|it| &it.name));
        let parameters = &Names::all("$", self.parameters.iter().map(|it| &it.name));
        self.comments.iter().try_for_each(|line| f.write_str(&comment('%', line)))?;
        writeln!(f)?;
        for (name, parameter) in parameters.iter().zip(&self.parameters) {
            writeln!(f, ".parameter {name} in {}..={}", parameter.range.low, parameter.range.high)?;
        }
        for (name, signature) in predicates.iter().zip(&self.predicates) {
            writeln!(f, ".decl {name}({})", Names::all("", &signature.columns).join(", "))?;
        }
        let columns = self.column_ranges();
        for rule in &self.rules {
            let printer = Printer {
                predicates,
                parameters,
                variables: Names::all("?", rule.variables.iter().map(|it| &it.name)),
            };
            let heading =
                if rule.comment.is_empty() { String::new() } else { comment('%', &rule.comment) };
            writeln!(f, "\n{heading}{}", printer.rule(rule, &self.implied_ranges(rule, &columns)))?;
        }
        writeln!(f, "\n?- {}.", predicates[self.goal().0])
    }
}
