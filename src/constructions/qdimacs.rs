//! Quantified Boolean formulas in the QDIMACS format.

use super::complain;
use crate::support::error::Error;
use crate::support::source::Source;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quantifier {
    Exists,
    Forall,
}

#[derive(Default)]
pub struct Formula {
    /// Outermost first. A variable that is not here is existential and outermost.
    pub prefix: Vec<(Quantifier, u64)>,
    pub clauses: Vec<Vec<i64>>,
}

pub fn parse(source: &Source) -> Result<Formula, Error> {
    let text = source.text();
    // Some old collections end their files with `%`.
    let lines =
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('c'));
    let mut lines = lines.take_while(|line| !line.starts_with('%'));
    let header = lines.next().unwrap_or(&text[..0]);
    let counts = match header.split_whitespace().collect::<Vec<_>>()[..] {
        ["p", "cnf", variables, clauses] => {
            variables.parse::<u64>().ok().zip(clauses.parse::<usize>().ok())
        }
        _ => None,
    };
    let (variables, clauses) =
        counts.ok_or_else(|| complain(source, header, "expected `p cnf VARIABLES CLAUSES`"))?;

    let (mut formula, mut quantified) = (Formula::default(), FxHashSet::default());
    let (mut quantifier, mut clause, mut last) = (None, Vec::new(), header);
    for word in lines.flat_map(str::split_whitespace) {
        last = word;
        let wrong = |message: &str| Err(complain(source, word, message));
        match (word, word.parse::<i64>(), quantifier) {
            ("a" | "e", _, None) if formula.clauses.is_empty() && clause.is_empty() => {
                quantifier =
                    Some(if word == "a" { Quantifier::Forall } else { Quantifier::Exists });
            }
            ("a" | "e", _, None) => return wrong("the quantifiers must come before the clauses"),
            ("a" | "e", _, Some(_)) => {
                return wrong("the quantifier before this one does not end with 0");
            }
            (_, Err(_), _) => return wrong("expected a number"),
            (_, Ok(0), Some(_)) => quantifier = None,
            (_, Ok(0), None) => formula.clauses.push(std::mem::take(&mut clause)),
            (_, Ok(literal), _) if literal.unsigned_abs() > variables => {
                return wrong(&format!("the header declares only {variables} variables"));
            }
            (_, Ok(literal), None) => clause.push(literal),
            (_, Ok(..0), Some(_)) => return wrong("a quantified variable cannot be negative"),
            (_, Ok(variable), Some(_)) if !quantified.insert(variable) => {
                return wrong("this variable is quantified twice");
            }
            (_, Ok(variable), Some(quantifier)) => {
                formula.prefix.push((quantifier, variable.unsigned_abs()))
            }
        }
    }
    if quantifier.is_some() || !clause.is_empty() {
        return Err(complain(source, last, "the last line does not end with 0"));
    }
    if formula.clauses.len() != clauses {
        let message = format!(
            "the header declares {clauses} clauses, and the file has {}",
            formula.clauses.len()
        );
        return Err(complain(source, header, message));
    }
    Ok(formula)
}
