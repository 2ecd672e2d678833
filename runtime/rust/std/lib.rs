//! What a checked program gets as `std`: the real library, with our `thread` in place of its own.
//!
//! The other modules stand in for the operating system. Nothing here is ever linked or run: the
//! reader joins this crate's LLVM IR with the program's and the library's.

pub use ::std::*;

pub mod thread;

mod host;
mod locals;
mod output;
mod panics;
mod parking;
mod scoped;
mod spawning;
mod start;
mod system;
mod table;
