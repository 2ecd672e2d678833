//! The interpreter of LLVM IR, as a machine that stateless exploration can run.
//!
//! `code/` makes functions ready, `run/` runs them on a `state/`, `memory/` decides which accesses
//! are actions, `library/` has the primitives of library calls, `time/` the clock, and `thread/`
//! leaves out executions that others cover. `reductions.rs` lists all that is left out.

mod arithmetic;
mod chain;
mod code;
mod event;
mod library;
mod machine;
mod memory;
mod naming;
mod reductions;
mod run;
mod settings;
mod state;
mod thread;
mod time;

pub use machine::{Interpreter, Unfit};
#[cfg(test)]
pub use reductions::{Reduction, Reductions};
pub use settings::{Mode, Settings, Sighting};
