//! An execution under C11 that is built one event at a time, with the checks of its axioms. The
//! graphs method and sampling both build these. The replay checker has its own.

pub mod clocks;
pub mod conflicts;
pub mod event;
pub mod graph;
pub mod history;
pub mod memory;
pub mod sequential;
