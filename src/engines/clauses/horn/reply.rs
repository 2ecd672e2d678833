//! What a Horn solver is asked, and what comes of it.

use crate::support::budget::Stop;

/// Spacer's models are only reliable if Z3 leaves the predicates as they are.
pub const SPACER_SWITCHES: [&str; 3] =
    ["fp.xform.inline_linear", "fp.xform.inline_eager", "fp.xform.slice"];

/// One attempt of Spacer.
#[derive(Clone, Copy)]
pub struct Attempt {
    /// Whether a `sat` is checked against the clauses.
    pub certify: bool,
    /// Z3's parameter for the depth at which to start or to give up, and that depth.
    pub level: Option<(&'static str, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    /// `unsat`: the goal can be derived.
    Derivable,
    /// `sat`, with a model that satisfies every clause.
    Refuted,
    /// `sat`, with no model checked.
    Claimed,
}

#[derive(Debug)]
pub enum Trouble {
    Stopped(Stop),
    /// The solver cannot be started.
    Unavailable(String),
    /// It says `unknown`.
    GaveUp,
    /// It crashed, or gave an answer that does not hold.
    NoAnswer(String),
}

impl From<Stop> for Trouble {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl Trouble {
    pub fn bad_model() -> Self {
        let reason = "Spacer says `sat`, but its model could not be shown to satisfy the clauses";
        Self::NoAnswer(reason.to_owned())
    }
}
