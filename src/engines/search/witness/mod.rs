//! From a violation that the search found to an execution.

pub mod builder;
mod derivation;
pub mod path;
