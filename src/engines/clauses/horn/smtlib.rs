//! A Datalog program in CHC-COMP's format.

use super::arithmetic::{Speller, fold, number};
use crate::engines::clauses::datalog::names::{Names, comment};
use crate::engines::clauses::datalog::{Atom, Interval, Program, Ranged, Rule, Term};
use rustc_hash::FxHashSet;
use std::fmt::Write;

/// The parts of a script. Every name has a prefix, so none is a word of SMT-LIB.
pub struct Script {
    header: String,
    /// Each predicate's name and number of arguments.
    pub predicates: Vec<(String, usize)>,
    /// Each clause with its comment. The query is the last.
    pub clauses: Vec<(String, String)>,
}

impl Script {
    pub fn of(program: &Program) -> Self {
        let predicates = Names::all("P_", program.predicates.iter().map(|it| &it.name));
        let parameters = Names::all("G_", program.parameters.iter().map(|it| &it.name));
        let writer = Writer {
            program,
            predicates: &predicates,
            parameters: &parameters,
            columns: program.column_ranges(),
        };
        let mut clauses: Vec<_> = program
            .rules
            .iter()
            .map(|rule| (rule.comment.clone(), writer.clause(rule, false)))
            .collect();
        let goal = Atom::new(program.goal(), []);
        clauses
            .push(("the query".to_owned(), writer.clause(&Rule::new(goal.clone(), [goal]), true)));
        let arities = program.predicates.iter().map(|it| it.columns.len() + parameters.len());
        let header = program.comments.iter().map(|line| comment(';', line)).collect();
        Self { header, predicates: predicates.iter().cloned().zip(arities).collect(), clauses }
    }

    /// All but the final `(check-sat)`.
    pub fn problem(&self) -> String {
        let mut text = self.header.clone() + "(set-logic HORN)\n\n";
        for (name, arity) in &self.predicates {
            _ = writeln!(text, "(declare-fun {name} ({}) Bool)", vec!["Int"; *arity].join(" "));
        }
        for (note, clause) in &self.clauses {
            let note = if note.is_empty() { String::new() } else { comment(';', note) };
            _ = writeln!(text, "\n{note}(assert {clause})");
        }
        text
    }

    pub fn text(&self) -> String {
        self.problem() + "\n(check-sat)\n"
    }
}

impl Program {
    /// The rules as Horn clauses in SMT-LIB, in the format of CHC-COMP. They are `unsat` exactly
    /// if the goal can be derived.
    pub fn to_smtlib(&self) -> String {
        Script::of(self).text()
    }
}

struct Writer<'a> {
    program: &'a Program,
    predicates: &'a [String],
    parameters: &'a [String],
    columns: Vec<Vec<Interval>>,
}

impl Writer<'_> {
    fn clause(&self, rule: &Rule, is_query: bool) -> String {
        let mut names = Names::default();
        let variables: Vec<_> =
            rule.variables.iter().map(|it| names.fresh("v_", &it.name)).collect();
        let speller = Speller {
            program: self.program,
            rule,
            parameters: self.parameters,
            variables: &variables,
        };
        let mut bound = [&variables[..], self.parameters].concat();

        let within = |(name, it): (&String, &Ranged)| {
            [
                format!("(<= {} {name})", number(it.range.low)),
                format!("(<= {name} {})", number(it.range.high)),
            ]
        };
        let implied = self.program.implied_ranges(rule, &self.columns);
        let stated = variables
            .iter()
            .zip(&rule.variables)
            .zip(implied)
            .filter_map(|(it, implied)| (!implied).then_some(it));
        // Every derivation starts at a fact, so that is where the parameters get their ranges.
        let guessed =
            self.parameters.iter().zip(&self.program.parameters).filter(|_| rule.body.is_empty());
        let mut constraints: Vec<_> = stated.chain(guessed).flat_map(within).collect();
        constraints.extend(rule.constraints.iter().map(|it| speller.formula(it)));

        // The format wants each argument to be a variable, and those of a head to be distinct.
        let mut atom = |atom: &Atom| {
            let (mut used, mut words) =
                (FxHashSet::default(), vec![self.predicates[atom.predicate.0].clone()]);
            for (term, column) in
                atom.arguments.iter().zip(&self.program.predicates[atom.predicate.0].columns)
            {
                words.push(match *term {
                    Term::Variable(index) if used.insert(index) => variables[index].clone(),
                    _ => {
                        let name = names.fresh("c_", column);
                        constraints.push(format!("(= {name} {})", speller.integer(term)));
                        bound.push(name.clone());
                        name
                    }
                });
            }
            words.extend_from_slice(self.parameters);
            if words.len() == 1 { words.remove(0) } else { format!("({})", words.join(" ")) }
        };
        let mut premises: Vec<_> = rule.body.iter().map(&mut atom).collect();
        let head = if is_query { "false".to_owned() } else { atom(&rule.head) };
        premises.extend((!constraints.is_empty()).then(|| fold("and", "true", constraints)));
        bound.extend(bound.is_empty().then(|| "v_unused".to_owned()));
        let bound: Vec<_> = bound.iter().map(|name| format!("({name} Int)")).collect();
        let tail = match &premises[..] {
            [_, _, ..] => format!("(and {})", premises.join("\n           ")),
            _ => fold("and", "true", premises),
        };
        format!("(forall ({})\n  (=> {tail}\n      {head}))", bound.join(" "))
    }
}
