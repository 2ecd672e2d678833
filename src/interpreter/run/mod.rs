//! Runs one thread from an answer to its next request.

mod ending;
mod processor;
mod registers;
mod stack;
mod treadmill;

pub use processor::advance;
