//! Thread-modular proofs, for any number of threads that contend.
//!
//! A fact speaks of the memory, the dis threads and any `k` env threads, and leaves out all others.
//! Their effects come in by a rule of their own, so by induction on a run each real state is covered
//! by a fact for each choice of `k` threads. Every other abstraction here only makes a fact stand for
//! more states. docs/internals/modular.md has the whole argument.

pub mod analysis;
mod failure;
pub mod invariant;
pub mod memory;
pub mod numbers;
pub mod plan;
pub mod precision;
mod schedule;
pub mod state;
mod steps;

pub use failure::Alarm;
pub use precision::Overflow;
pub use schedule::{Outcome, Schedule};
pub use steps::Findings;
