//! The paper's `etp`: the places where paths end and others begin.

use super::path::{Key, Path};
use crate::engines::clauses::datalog::{Atom, Predicate, Program, Term};
use crate::support::arith::Interval;

pub enum Holder {
    /// The same constant or parameter on every path, so it needs no column.
    Fixed(Term),
    Column(Interval),
}

impl Holder {
    /// How to hold `key`, if these are all the paths that bring it.
    pub fn of(key: Key, paths: &[Path], program: &Program) -> Self {
        let mut terms = paths.iter().map(|path| path.get(key));
        match terms.next() {
            Some(first @ (Term::Constant(_) | Term::Parameter(_)))
                if terms.all(|it| it == first) =>
            {
                Self::Fixed(first)
            }
            _ => {
                let ranges = paths.iter().map(|path| program.settled(&path.rule, &path.get(key)).1);
                Self::Column(ranges.reduce(Interval::hull).unwrap_or(Interval::point(0)))
            }
        }
    }
}

pub struct Junction {
    predicate: Predicate,
    /// Each with its name.
    parts: Vec<(Key, String, Holder)>,
}

impl Junction {
    pub fn new(name: String, parts: Vec<(Key, String, Holder)>, program: &mut Program) -> Self {
        let columns = parts.iter().filter(|it| matches!(it.2, Holder::Column(_)));
        Self { predicate: program.add_predicate(name, columns.map(|it| &it.1)), parts }
    }

    /// Ends `path` here.
    pub fn arrive(&self, path: Path, program: &mut Program) {
        let columns = self.parts.iter().filter(|it| matches!(it.2, Holder::Column(_)));
        let head = Atom::new(self.predicate, columns.map(|it| path.get(it.0)));
        path.end(head, program);
    }

    /// A path that starts here.
    pub fn depart(&self, name: &str, program: &Program) -> Path {
        let (mut path, mut arguments) = (Path::new(program, name), Vec::new());
        for (key, name, holder) in &self.parts {
            let term = match holder {
                Holder::Fixed(term) => term.clone(),
                Holder::Column(range) => {
                    arguments.push(path.rule.add_variable(name, *range));
                    arguments[arguments.len() - 1].clone()
                }
            };
            path.set(*key, term);
        }
        path.rule.body.push(Atom::new(self.predicate, arguments));
        path
    }
}
