//! The env closure, and how it grows.

pub mod cause;
pub mod closure;
pub mod dead_views;
pub mod environment;
mod inference;
pub mod race;
mod rules;
mod workspace;
