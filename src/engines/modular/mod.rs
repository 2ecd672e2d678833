//! Thread-modular proofs, for any number of threads that contend. `docs/modular.md` has the
//! argument for their soundness.

mod analysis;
mod invariant;
mod ladder;
mod memory;
mod numbers;
mod plan;
mod precision;
mod setback;
mod state;
mod steps;
mod table;

pub use ladder::{Ladder, Outcome};
pub use precision::Overflow;
pub use setback::Alarm;
pub use steps::Findings;
