//! The lines of the user's source that residual code comes from, and what can go wrong there.

use super::residual::graph::{Cause, Site};
use crate::llvm::Module;
use crate::llvm::ir::Place;
use crate::support::intern::Id;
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
    lines: Vec<Line>,
    ids: FxHashMap<Line, Site>,
    places: FxHashMap<Place, Option<Site>>,
    troubles: Vec<Trouble>,
}

impl Default for Sites {
    fn default() -> Self {
        let (ids, places) = Default::default();
        Self { lines: vec![Line::default()], ids, places, troubles: Vec::new() }
    }
}

impl Sites {
    /// `None` unless `place` is in the user's code, or has been inlined into it.
    pub fn of(&mut self, module: &Module, place: Place) -> Option<Site> {
        *self.places.entry(place).or_insert_with(|| {
            let frame = module.frames(place).into_iter().find(|it| !it.library && it.line > 0)?;
            let line = Line { file: frame.file, number: frame.line };
            Some(*self.ids.entry(line).or_insert_with_key(|line| {
                self.lines.push(line.clone());
                Site::new(self.lines.len() - 1)
            }))
        })
    }

    pub fn line(&self, site: Site) -> &Line {
        &self.lines[site.index()]
    }

    pub fn cause(&mut self, trouble: Trouble) -> Cause {
        Cause::new(self.troubles.iter().position(|it| *it == trouble).unwrap_or_else(|| {
            self.troubles.push(trouble);
            self.troubles.len() - 1
        }))
    }

    pub fn trouble(&self, cause: Cause) -> &Trouble {
        &self.troubles[cause.index()]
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
