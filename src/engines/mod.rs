//! The decision procedures. None imports another.

pub mod clauses;
pub mod graphs;
pub mod search;
