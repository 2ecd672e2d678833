//! Views and dis messages.

pub mod antichain;
pub mod fences;
pub mod history;
mod tree;
pub mod view;
