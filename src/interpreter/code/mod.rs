//! Functions made ready to run: variables in registers, no dead code, and what is live where.
//!
//! A variable whose address goes nowhere is private, and a register that no later instruction can
//! read changes no outcome. So states leave both out, and more of them are equal.

mod defined;
pub mod fast;
mod liveness;
mod prepare;
mod program;
mod promote;
mod spawning;
mod step;

pub use prepare::{Code, Instruction};
pub use program::Program;
pub use step::Step;
