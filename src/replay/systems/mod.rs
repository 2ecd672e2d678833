//! Replay of a [`System`](crate::system::System): the memory's half is the axioms, and the
//! program's half is a walk through each thread's code.

mod ending;
mod naming;
mod replayer;
mod shrink;
mod strength;
mod threads;
mod transcript;
pub mod waiting;
mod walker;

pub use replayer::Replayer;
pub use shrink::shrink;
pub use walker::Pruning;
