//! Datalog programs as constrained Horn clauses, and the solvers that discharge them.

mod arithmetic;
#[cfg(feature = "z3")]
mod library;
mod process;
mod reply;
mod smtlib;
mod solver;

pub use reply::{Reply, Trouble};
pub use solver::Solver;
