//! Thread-modular proofs, for any number of threads that contend. `docs/internals/modular.md` has the
//! argument for their soundness.

pub mod analysis;
pub mod invariant;
mod ladder;
pub mod memory;
pub mod numbers;
pub mod plan;
pub mod precision;
mod setback;
pub mod state;
mod steps;

pub use ladder::{Ladder, Outcome};
pub use precision::Overflow;
pub use setback::Alarm;
pub use steps::Findings;
