//! Datalog programs as constrained Horn clauses, and the solvers that discharge them.

mod arithmetic;
#[cfg(feature = "z3")]
mod library;
mod process;
mod smtlib;
mod solver;

pub use solver::{Reply, Solver, Trouble};
