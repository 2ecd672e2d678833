//! Replay of a [`Machine`](crate::system::machine::Machine): its threads run afresh, and are given
//! only what the plan's sources have really written.

mod ending;
mod naming;
mod plan;
mod replayer;
mod run;
mod thread;
mod waiting;

pub use replayer::MachineReplayer;
