//! A program as a listing that a person can read.

use super::names::{Names, comment};
use super::{Atom, Operator, Program, Ranged, Rule, Term};
use std::fmt;

struct Printer<'a> {
    program: &'a Program,
    rule: &'a Rule,
    predicates: &'a [String],
    parameters: &'a [String],
    variables: Vec<String>,
}

impl Printer<'_> {
    fn term(&self, term: &Term) -> String {
        if let Some((flag, is_set)) = self.program.tested_flag(self.rule, term) {
            return format!("{}{}", if is_set { "" } else { "!" }, self.term(flag));
        }
        if let Some(test) = term.negated() {
            return format!("!({})", self.term(test));
        }
        match term {
            Term::Constant(value) => value.to_string(),
            Term::Variable(index) => self.variables[*index].clone(),
            Term::Parameter(index) => self.parameters[*index].clone(),
            Term::Binary(op @ (Operator::And | Operator::Or), _) => {
                let operands = term.flattened(*op).into_iter().map(|it| self.condition(it));
                operands.collect::<Vec<_>>().join(&format!(" {op} "))
            }
            Term::Binary(op, sides) => {
                format!("{} {op} {}", self.operand(&sides[0]), self.operand(&sides[1]))
            }
            Term::Max(sides) => format!("max({}, {})", self.term(&sides[0]), self.term(&sides[1])),
            Term::Wrap(inner, into) => {
                format!("wrap({}, {}..={})", self.term(inner), into.low, into.high)
            }
        }
    }

    fn operand(&self, term: &Term) -> String {
        let is_closed =
            self.program.tested_flag(self.rule, term).is_some() || term.negated().is_some();
        match term {
            Term::Binary(..) if !is_closed => format!("({})", self.term(term)),
            _ => self.term(term),
        }
    }

    /// An operand of a connective.
    fn condition(&self, term: &Term) -> String {
        match term {
            Term::Binary(Operator::And | Operator::Or, _) => self.operand(term),
            _ => self.term(term),
        }
    }

    /// `!a || b` reads better as `a -> b`.
    fn constraint(&self, term: &Term) -> String {
        let is_negation = |it: &Term| {
            it.negated().is_some()
                || matches!(self.program.tested_flag(self.rule, it), Some((_, false)))
        };
        match term {
            Term::Binary(Operator::Or, sides) if is_negation(&sides[0]) => {
                format!("{} -> {}", self.term(&sides[0].clone().not()), self.term(&sides[1]))
            }
            _ => self.term(term),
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

    /// The range of a variable stands before the first constraint on it, unless it is `implied`.
    fn rule(&self, mut implied: Vec<bool>) -> String {
        let (rule, indent) = (self.rule, "    ");
        let mut range = |index: usize| {
            let (is_known, it) =
                (std::mem::replace(&mut implied[index], true), &rule.variables[index]);
            (!is_known && !it.is_flag)
                .then(|| format!("{} in {}", self.variables[index], values(it)))
        };
        let mut premises: Vec<_> = rule.body.iter().map(|atom| self.atom(atom)).collect();
        for (index, constraint) in rule.constraints.iter().enumerate() {
            let first = premises.len();
            premises.extend(constraint.variables().filter_map(&mut range));
            premises.push(self.constraint(constraint));
            if let Some(note) = rule.notes.get(&index) {
                premises[first].insert_str(0, &(comment('%', note) + indent));
            }
        }
        premises.extend((0..rule.variables.len()).filter_map(range));
        let head = self.atom(&rule.head);
        if premises.is_empty() {
            format!("{head}.")
        } else {
            format!("{head} :-\n{indent}{}.", premises.join(&format!(",\n{indent}")))
        }
    }
}

fn values(unknown: &Ranged) -> String {
    format!("{}..={}", unknown.range.low, unknown.range.high)
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let predicates = &Names::all("", self.predicates.iter().map(|it| &it.name));
        let parameters = &Names::all("$", self.parameters.iter().map(|it| &it.name));
        self.comments.iter().try_for_each(|line| f.write_str(&comment('%', line)))?;
        writeln!(f)?;
        for (name, parameter) in parameters.iter().zip(&self.parameters) {
            writeln!(f, ".parameter {name} in {}", values(parameter))?;
        }
        for (name, signature) in predicates.iter().zip(&self.predicates) {
            writeln!(f, ".decl {name}({})", Names::all("", &signature.columns).join(", "))?;
        }
        let columns = self.column_ranges();
        for rule in &self.rules {
            let printer = Printer {
                program: self,
                rule,
                predicates,
                parameters,
                variables: Names::all("?", rule.variables.iter().map(|it| &it.name)),
            };
            let heading =
                if rule.comment.is_empty() { String::new() } else { comment('%', &rule.comment) };
            writeln!(f, "\n{heading}{}", printer.rule(self.implied_ranges(rule, &columns)))?;
        }
        writeln!(f, "\n?- {}.", predicates[self.goal().0])
    }
}
