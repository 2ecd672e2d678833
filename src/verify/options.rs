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

/// A way in which the default engine decides a program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Those that apply take turns.
    #[default]
    Auto,
    /// A search over the states of the dis threads, each with its env closure.
    Search,
    /// Stateless exploration of the execution graphs of fixed threads.
    Graphs,
    /// A thread-modular invariant. It can only prove.
    Modular,
    /// Random executions. They can only refute.
    Sample,
}

impl Method {
    /// Every method, the default first.
    pub const ALL: &[Self] = &[Self::Auto, Self::Search, Self::Graphs, Self::Modular, Self::Sample];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Search => "search",
            Self::Graphs => "graphs",
            Self::Modular => "modular",
            Self::Sample => "sample",
        }
    }
}

/// The engine, its bounds and its limits. The default decides every program in the paper's classes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The engine.
    pub engine: Engine,
    /// The default engine's method.
    pub method: Method,
    /// For fixed threads: whether it is a violation if a thread waits for ever.
    pub hangs: bool,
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
    /// Decides which random executions are sampled.
    pub seed: u64,
    /// Time and memory.
    pub limits: Limits,
}
