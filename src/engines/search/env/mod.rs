//! The env closure, and how it grows.

pub mod cause;
pub mod closure;
pub mod environment;
pub mod hopeless;
mod inference;
pub mod race;
mod rules;
mod workspace;
