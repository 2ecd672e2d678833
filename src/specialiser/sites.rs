//! The lines of the user's source that residual code comes from, and what can go wrong there.

use super::residual::graph::{Cause, Site};
use crate::llvm::Module;
use crate::llvm::ir::Place;
use crate::support::intern::Table;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Line {
    pub file: String,
    /// From 1, or 0 if unknown.
    pub number: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Trouble {
    /// Such as "a failed assertion".
    Violation(&'static str),
    /// What the System does not follow, such as "a call of `fork`". A proof must exclude it too.
    OutOfReach(String),
}

impl Trouble {
    /// For a [`Check`](crate::system::Check).
    pub fn failure(&self) -> &'static str {
        match self {
            Self::Violation(what) => what,
            Self::OutOfReach(_) => "something out of reach",
        }
    }
}

pub struct Sites {
    /// The first is for code with no debug information.
    pub lines: Table<Site, Line>,
    pub troubles: Table<Cause, Trouble>,
    places: FxHashMap<Place, Option<Site>>,
}

impl Sites {
    pub fn new() -> Self {
        let mut lines = Table::default();
        lines.intern(Line::default());
        Self { lines, troubles: Table::default(), places: FxHashMap::default() }
    }

    /// `None` unless `place` is in the user's code, or has been inlined into it.
    pub fn of(&mut self, module: &Module, place: Place) -> Option<Site> {
        *self.places.entry(place).or_insert_with(|| {
            let frame = module.frames(place).into_iter().find(|it| !it.library && it.line > 0)?;
            Some(self.lines.intern(Line { file: frame.file, number: frame.line }))
        })
    }
}

impl std::fmt::Display for Line {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.number {
            0 => f.write_str("in code with no debug information"),
            number => write!(f, "{}:{number}", self.file),
        }
    }
}
