//! Functions made ready to run: variables in registers, no idle work, and what is live where.

mod liveness;
mod prepare;
mod program;
mod promote;
mod step;

pub use prepare::{Code, Instruction};
pub use program::Program;
pub use step::Step;
