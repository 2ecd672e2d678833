//! A Datalog program in CHC-COMP's format.

use super::arithmetic::{Speller, fold, number};
use crate::engines::clauses::datalog::names::{Names, comment};
use crate::engines::clauses::datalog::{Atom, Interval, Program, Ranged, Rule, Term};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::fmt::Write;

/// Of the lines of a rule that has comments inside.
const INDENT: &str = "        ";

/// The parts of a script. Every name has a prefix, so none is a word of SMT-LIB.
pub struct Script {
    header: String,
    /// Each predicate's name, and the sorts of its arguments.
    pub predicates: Vec<(String, Vec<&'static str>)>,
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
            carried: carried(program),
        };
        let mut clauses: Vec<_> = program
            .rules
            .iter()
            .map(|rule| (rule.comment.clone(), writer.clause(rule, false)))
            .collect();
        let goal = Atom::new(program.goal(), []);
        clauses
            .push(("the query".to_owned(), writer.clause(&Rule::new(goal.clone(), [goal]), true)));
        let sorts = program.predicates.iter().zip(&writer.carried).map(|(signature, carried)| {
            let carried = carried.iter().map(|&it| sort(&program.parameters[it]));
            signature.columns.iter().map(|_| "Int").chain(carried).collect()
        });
        let header = program.comments.iter().map(|line| comment(';', line)).collect();
        Self { header, predicates: predicates.iter().cloned().zip(sorts).collect(), clauses }
    }

    /// All but the final `(check-sat)`.
    pub fn problem(&self) -> String {
        let mut text = self.header.clone() + "(set-logic HORN)\n\n";
        for (name, sorts) in &self.predicates {
            _ = writeln!(text, "(declare-fun {name} ({}) Bool)", sorts.join(" "));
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

fn sort(unknown: &Ranged) -> &'static str {
    if unknown.is_flag { "Bool" } else { "Int" }
}

/// The parameters that `rule` speaks of. One that has no value at all stops every rule.
fn mentioned(program: &Program, rule: &Rule) -> BTreeSet<usize> {
    let empty =
        (0..program.parameters.len()).filter(|&it| program.parameters[it].range.size() <= 0);
    empty.chain(rule.parameters()).collect()
}

/// For each predicate, the parameters that its derivations speak of. They are its last arguments.
fn carried(program: &Program) -> Vec<BTreeSet<usize>> {
    let mut carried = vec![BTreeSet::new(); program.predicates.len()];
    let mut heads = vec![BTreeSet::new(); program.predicates.len()];
    for rule in &program.rules {
        carried[rule.head.predicate.0].extend(mentioned(program, rule));
        rule.body.iter().for_each(|atom| _ = heads[atom.predicate.0].insert(rule.head.predicate.0));
    }
    let mut open: BTreeSet<_> = (0..carried.len()).collect();
    while let Some(premise) = open.pop_first() {
        for &head in &heads[premise] {
            let new: Vec<_> = carried[premise].difference(&carried[head]).copied().collect();
            open.extend((!new.is_empty()).then_some(head));
            carried[head].extend(new);
        }
    }
    // Nothing has to agree with a predicate that is no premise, such as the goal.
    carried
        .iter_mut()
        .zip(heads)
        .filter(|(_, heads)| heads.is_empty())
        .for_each(|(it, _)| it.clear());
    carried
}

struct Writer<'a> {
    program: &'a Program,
    predicates: &'a [String],
    parameters: &'a [String],
    columns: Vec<Vec<Interval>>,
    carried: Vec<BTreeSet<usize>>,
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
        let own = mentioned(self.program, rule);
        let passed = rule.atoms().flat_map(|atom| &self.carried[atom.predicate.0]);
        let parameter = |&index: &usize| (&self.parameters[index], &self.program.parameters[index]);
        let parameters: BTreeSet<_> = passed.chain(&own).copied().collect();
        let unknowns =
            variables.iter().zip(&rule.variables).chain(parameters.iter().map(parameter));
        let mut bound: Vec<_> =
            unknowns.map(|(name, it)| format!("({name} {})", sort(it))).collect();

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
        let ranged = stated.chain(own.iter().map(parameter)).filter(|(_, it)| !it.is_flag);
        let mut constraints: Vec<_> = ranged.flat_map(within).collect();
        for (index, constraint) in rule.constraints.iter().enumerate() {
            let note = rule
                .notes
                .get(&index)
                .map(|note| format!("\n{INDENT}{}{INDENT}", comment(';', note)));
            let gap = if rule.notes.is_empty() { String::new() } else { format!("\n{INDENT}") };
            constraints.push(note.unwrap_or(gap) + &speller.formula(constraint));
        }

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
                        bound.push(format!("({name} Int)"));
                        name
                    }
                });
            }
            words.extend(
                self.carried[atom.predicate.0].iter().map(|&it| self.parameters[it].clone()),
            );
            if words.len() == 1 { words.remove(0) } else { format!("({})", words.join(" ")) }
        };
        let mut premises: Vec<_> = rule.body.iter().map(&mut atom).collect();
        let head = if is_query { "false".to_owned() } else { atom(&rule.head) };
        premises.extend(
            (!constraints.is_empty())
                .then(|| fold("and", "true", constraints).replace(" \n", "\n")),
        );
        bound.extend(bound.is_empty().then(|| "(v_unused Int)".to_owned()));
        let tail = match &premises[..] {
            [_, _, ..] => format!("(and {})", premises.join("\n           ")),
            _ => fold("and", "true", premises),
        };
        format!("(forall ({})\n  (=> {tail}\n      {head}))", bound.join(" "))
    }
}
