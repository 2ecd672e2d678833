//! Why a replay fails.

use crate::support::budget::Stop;

/// Why a trace was not accepted.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// It is not a failing execution of the program.
    #[error("{0}")]
    Invalid(String),
    /// The replay met a limit.
    #[error(transparent)]
    Stopped(#[from] Stop),
}

macro_rules! refuse {
    ($($reason:tt)*) => {
        return Err($crate::replay::refusal::Refusal::Invalid(format!($($reason)*)).into())
    };
}
pub(super) use refuse;
