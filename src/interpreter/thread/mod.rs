//! A thread as an engine sees it, without the executions that others cover.
//!
//! Where a loop only reads, a thread's state is a *set*: those that it can reach by repeating the
//! last round. So a count of spins or a back-off costs one round, whatever its limit. An execution
//! stops as soon as its thread is in a state that it was in before, or that it would be in had it
//! left out some reads.

mod bundle;
mod past;
mod pruning;
mod rivals;
mod runner;
mod script;
mod speculation;
mod twins;

pub use runner::Thread;
