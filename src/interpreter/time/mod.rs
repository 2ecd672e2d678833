//! The clock. A reading is an unknown that is only known not to precede earlier ones, and a thread
//! goes both ways at each comparison that what it knows leaves open. So a check covers every speed.
//!
//! While exploration is generous, each thread keeps to what it has seen itself or been started with.
//! That forgets constraints, and so only adds executions. Otherwise all threads add to one timeline
//! in shared memory, which must have a model: the execution is then real for the times in that.

mod clock;
mod concrete;
mod operations;
mod solver;

pub use clock::{pass, read};
pub use operations::{binary, cast, compare, find_case, intrinsic, modify, uninterpreted};
pub use solver::{CLOCK, FIRST_SECOND};
