//! The result of a check.

use super::Method;
use crate::replay::Counterexample;
use crate::support::error::Error;
use crate::system::Model;
use serde::Serialize;

/// Whether a program can fail a check.
#[derive(Clone, Debug)]
pub enum Verdict {
    /// Proved. The text says for what, such as "for any number of env threads".
    Safe(String),
    /// An execution that fails has been replayed.
    Unsafe(Box<Counterexample>),
    /// Neither, for this reason.
    Unknown(String),
}

impl Verdict {
    /// `safe`, `unsafe` or `unknown`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Safe(_) => "safe",
            Self::Unsafe(_) => "unsafe",
            Self::Unknown(_) => "unknown",
        }
    }
}

/// A verdict, and what was learnt on the way to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The verdict.
    pub verdict: Verdict,
    /// The program's class in the paper's notation, such as `env(nocas, acyc) || dis(acyc)`.
    pub class: String,
    /// The memory model.
    pub model: Model,
    /// Whether the verdict is RA's for a program that is written with other orderings.
    pub under_ra: bool,
    /// The default engine's method that gave the verdict, if one did.
    pub method: Option<Method>,
    /// What a proof takes for granted, such as that a counter does not overflow.
    pub assumptions: Vec<String>,
    /// What may make the verdict mean less than it seems to.
    pub warnings: Vec<String>,
    /// Whether some execution has run to its end, and none has met what is not modelled.
    pub is_exercised: bool,
    /// The size of the run.
    pub stats: Stats,
}

/// The size of a run.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// Wall-clock time, without parsing.
    pub seconds: f64,
    /// The states of the dis threads that the default engine stored.
    pub states: u64,
    /// The facts that crepe derived.
    pub facts: u64,
    /// The complete executions that the graphs method visited.
    pub executions: u64,
    /// The random executions that ran to their end.
    pub samples: u64,
    /// The rules of the last Datalog program, if the engine uses one.
    pub rules: Option<usize>,
    /// The last cache size, if the engine uses the linear form.
    pub cache: Option<usize>,
}

/// Why there is no verdict at all.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The request cannot be met for this program.
    #[error(transparent)]
    Input(#[from] Error),
    /// The engine needs a solver that cannot be run.
    #[error("{0}")]
    Unavailable(String),
    /// A trace did not replay, or two engines disagree.
    #[error("internal fault: {0}")]
    Fault(String),
    /// A limit was met before the program was compiled.
    #[error("the compiler was stopped: {0}")]
    Stopped(crate::Stop),
}
