//! Runs one thread from an answer to its next request.

mod cycles;
mod ending;
mod fast;
mod processor;
mod registers;
mod stack;

pub use processor::{advance, advance_in_place};
