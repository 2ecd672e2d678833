//! The interpreter of LLVM IR, as a machine that stateless exploration can run.
//!
//! `code/` makes functions ready, `run/` runs them on a `state/`, `memory/` decides which accesses
//! are actions, `library/` has the models of calls, and `thread/` leaves out idle rounds.

mod chain;
mod code;
mod event;
mod interpreter;
mod library;
mod memory;
mod naming;
mod run;
mod settings;
mod state;
mod thread;

pub use interpreter::{Interpreter, Unfit};
pub use settings::{Settings, Sighting};
