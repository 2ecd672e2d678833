//! Functions made ready to run: variables in registers, no idle work, and what is live where.

mod defined;
mod liveness;
mod prepare;
mod program;
mod promote;
mod spawning;
mod step;

pub use prepare::{Code, Instruction};
pub use program::Program;
pub use step::Step;
