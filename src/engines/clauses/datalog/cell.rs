//! One place of a cache or a stack, as columns: a tag that names the predicate, then its arguments.

use super::{Atom, Predicate, Program, Rule, Term};
use crate::support::arith::{Int, Interval};

/// The terms in one cell's columns.
pub type Cell = Vec<Term>;

pub struct Layout {
    /// The range of each column.
    ranges: Vec<Interval>,
}

impl Layout {
    /// Cells that can hold an atom of any of `predicates`.
    pub fn new(program: &Program, predicates: impl IntoIterator<Item = Predicate>) -> Self {
        let (columns, mut ranges) = (program.column_ranges(), vec![Interval::point(0)]);
        for predicate in predicates {
            let own = std::iter::once(Interval::point(tag(predicate)))
                .chain(columns[predicate.0].iter().copied());
            ranges.resize(ranges.len().max(1 + columns[predicate.0].len()), Interval::point(0));
            ranges.iter_mut().zip(own).for_each(|(range, own)| *range = range.hull(own));
        }
        Self { ranges }
    }

    /// The names of the columns of the cell at `place`.
    pub fn names(&self, place: usize) -> impl Iterator<Item = String> {
        (0..self.ranges.len()).map(move |column| {
            if column == 0 { format!("tag{place}") } else { format!("arg{place}_{column}") }
        })
    }

    /// The paper's proof needs this, and has none.
    pub fn empty(&self) -> Cell {
        vec![Term::Constant(0); self.ranges.len()]
    }

    pub fn holding(&self, atom: &Atom) -> Cell {
        let mut cell = [&[Term::Constant(tag(atom.predicate))], &atom.arguments[..]].concat();
        cell.resize(self.ranges.len().max(cell.len()), Term::Constant(0));
        cell
    }

    /// New variables of `rule` for whatever the cell at `place` holds.
    pub fn anything(&self, rule: &mut Rule, place: usize) -> Cell {
        self.names(place)
            .zip(&self.ranges)
            .map(|(name, &range)| rule.add_variable(name, range))
            .collect()
    }
}

/// 0 is an empty cell.
pub fn tag(predicate: Predicate) -> Int {
    predicate.0 as Int + 1
}
