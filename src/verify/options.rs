//! How to check a program.

use crate::support::budget::Limits;

/// A decision procedure.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// A search over the dis threads, with the env closure computed by crepe.
    #[default]
    Crepe,
    /// The linear Datalog rules, evaluated by crepe.
    CrepeLinear,
    /// The Cache Datalog rules as Horn clauses, solved by Z3's Spacer.
    Spacer,
    /// The linear Datalog rules as Horn clauses, solved by Z3's Spacer.
    SpacerLinear,
}

impl Engine {
    /// Every engine, the default first.
    pub const ALL: &[Self] = &[Self::Crepe, Self::CrepeLinear, Self::Spacer, Self::SpacerLinear];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Crepe => "crepe",
            Self::CrepeLinear => "crepe-linear",
            Self::Spacer => "spacer",
            Self::SpacerLinear => "spacer-linear",
        }
    }
}

/// The engine, its bounds and its limits. The default decides every program in the paper's classes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The engine.
    pub engine: Engine,
    /// A Horn solver and its arguments, for the Spacer engines. It gets a file's path as its last.
    pub solver: Option<Vec<String>>,
    /// The cache size of the linear form; by default one that is complete.
    pub cache: Option<usize>,
    /// How often a thread may write in loops, where that needs a bound.
    pub max_writes: Option<u32>,
    /// How many env threads with read-modify-writes are tried.
    pub max_threads: Option<usize>,
    /// Checks only the instances with at most this many env threads.
    pub threads: Option<usize>,
    /// Time and memory.
    pub limits: Limits,
}
