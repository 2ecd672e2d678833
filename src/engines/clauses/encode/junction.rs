//! Predicates: the places where paths end and others begin.

use super::Encoder;
use super::path::Path;
use crate::engines::clauses::datalog::{Atom, Predicate, Term};
use crate::support::arith::Interval;
use crate::system::{Reg, Var};

/// One part of a thread's state or of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    Value,
    Register(Reg),
    View(Var),
}

#[derive(Clone)]
pub enum Holder {
    /// The same constant or parameter on every path, so it needs no column.
    Fixed(Term),
    Column(Interval),
}

#[derive(Clone)]
pub struct Junction {
    pub predicate: Predicate,
    parts: Vec<(Key, Holder)>,
}

impl Encoder<'_> {
    pub(super) fn key_name(&self, key: Key) -> String {
        match key {
            Key::Value => "value".to_owned(),
            Key::Register(reg) => format!("r{}", reg.0),
            Key::View(var) => format!("view_{}", self.name(var)),
        }
    }

    pub(super) fn key_range(&self, key: Key) -> Interval {
        match key {
            Key::Value => self.system.domain,
            Key::Register(_) => self.registers,
            Key::View(var) => self.slots.positions(var),
        }
    }

    /// How to hold `key`, if these are all the paths that bring it.
    pub(super) fn holder<'p>(
        &self,
        key: Key,
        paths: impl Iterator<Item = &'p Path> + Clone,
    ) -> Holder {
        let mut terms = paths.clone().map(|path| path.get(key));
        match terms.next() {
            Some(first @ (Term::Constant(_) | Term::Parameter(_)))
                if terms.all(|term| term == first) =>
            {
                Holder::Fixed(first)
            }
            _ => {
                let ranges =
                    paths.filter_map(|path| self.program.range(&path.rule, &path.get(key)));
                Holder::Column(ranges.reduce(Interval::hull).unwrap_or(self.key_range(key)))
            }
        }
    }

    /// A new predicate for `keys`. If `arrivals` are all the paths to it, it has only the columns
    /// that they need.
    pub(super) fn open_junction(
        &mut self,
        name: String,
        keys: &[Key],
        arrivals: Option<&[Path]>,
    ) -> Junction {
        let holder = |key| {
            arrivals
                .map_or(Holder::Column(self.key_range(key)), |paths| self.holder(key, paths.iter()))
        };
        let parts: Vec<_> = keys.iter().map(|&key| (key, holder(key))).collect();
        let columns = parts.iter().filter(|(_, holder)| matches!(holder, Holder::Column(_)));
        let names: Vec<_> = columns.map(|&(key, _)| self.key_name(key)).collect();
        Junction { predicate: self.program.add_predicate(name, names), parts }
    }

    /// Ends `path` with a rule for `junction`.
    pub(super) fn arrive(&mut self, junction: &Junction, mut path: Path) {
        let columns =
            junction.parts.iter().filter(|(_, holder)| matches!(holder, Holder::Column(_)));
        path.rule.head = Atom::new(junction.predicate, columns.map(|&(key, _)| path.get(key)));
        self.drafts.push(path);
    }

    /// Makes `junction` a premise of `path`, and gives the terms for its parts.
    pub(super) fn premise(
        &self,
        junction: &Junction,
        path: &mut Path,
        prefix: &str,
    ) -> Vec<(Key, Term)> {
        let mut arguments = Vec::new();
        let part = |(key, holder): &(Key, Holder)| match holder {
            Holder::Fixed(term) => (*key, term.clone()),
            Holder::Column(range) => {
                arguments.push(
                    path.rule.add_variable(format!("{prefix}{}", self.key_name(*key)), *range),
                );
                (*key, arguments[arguments.len() - 1].clone())
            }
        };
        let parts = junction.parts.iter().map(part).collect();
        path.rule.body.push(Atom::new(junction.predicate, arguments));
        parts
    }

    /// A path that starts at `junction`.
    pub(super) fn depart(&self, junction: &Junction, name: &str) -> Path {
        let mut path = Path::new(&self.program, name);
        path.state = self.premise(junction, &mut path, "").into_iter().collect();
        path
    }

    /// Joins a view into that of `path`.
    pub(super) fn join(&self, path: &mut Path, parts: &[(Key, Term)]) {
        for (key, theirs) in parts.iter().filter(|(key, _)| matches!(key, Key::View(_))) {
            let joined = match (path.get(*key), theirs.clone()) {
                (Term::Constant(0), only) | (only, Term::Constant(0)) => only,
                (mine, theirs) => {
                    path.define(&self.key_name(*key), mine.max(theirs), self.key_range(*key))
                }
            };
            path.state.insert(*key, joined);
        }
    }
}
