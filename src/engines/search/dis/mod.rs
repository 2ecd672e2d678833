//! The steps of dis threads, and the order in which they are tried.

mod forgetting;
pub mod frontier;
mod offers;
pub mod plan;
mod read;
pub mod schedule;
pub mod state;
pub mod step;
pub mod stepper;
mod write;
