//! A thread as an engine sees it, without the executions that others cover.
//!
//! Its state is a set (`state_set.rs`), which `acceleration.rs` adds to and `idle.rs`,
//! `redundant_reads.rs` and `undone.rs` take from, by what is in its `past.rs`.

mod acceleration;
mod direct;
mod idle;
mod past;
mod redundant_reads;
mod runner;
mod speculation;
mod state_set;
mod stuck;
mod symmetry;
mod undone;

pub use direct::Direct;
pub use runner::Thread;
