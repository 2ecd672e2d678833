//! What every other folder may use: source text, errors, budgets, arithmetic and interning.

pub mod arith;
pub mod budget;
pub mod error;
pub mod excerpt;
pub mod gauge;
pub mod intern;
pub mod process;
pub mod source;
mod span;
