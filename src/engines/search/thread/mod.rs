//! What one thread does between its accesses.

pub mod local;
pub mod locals;
mod step_cache;
