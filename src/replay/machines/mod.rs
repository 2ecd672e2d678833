//! Replay of a [`Machine`](crate::system::machine::Machine): its threads run afresh, and are given
//! only what the plan's sources have really written.

mod ending;
mod guide;
mod naming;
mod plan;
mod replayer;
mod run;
mod saved;
mod thread;
mod waiting;

pub use guide::{Guide, Guided};
pub use replayer::MachineReplayer;
