//! The decision procedures. None imports another.

pub mod clauses;
pub mod graphs;
pub mod modular;
pub mod sample;
pub mod search;
