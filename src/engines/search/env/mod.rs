//! The env closure, and how it grows.

pub mod closure;
pub mod environment;
pub mod hopeless;
pub mod inference;
mod rules;
mod workspace;
