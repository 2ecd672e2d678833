//! The steps of dis threads, and the order in which they are tried.

mod forgetting;
pub mod frontier;
pub mod guesses;
mod offers;
mod outlook;
pub mod plan;
mod race;
mod read;
pub mod schedule;
pub mod state;
pub mod step;
pub mod stepper;
mod waiting;
mod write;
