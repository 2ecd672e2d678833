//! A finite summary of memory: the last few messages of each variable, and for each view, what it
//! may have missed.
//!
//! Of older messages it leaves out the order, the exact values and most of the views. A thread may
//! read any class of them that its view may have missed, and learns no more than all of that class
//! carry. A view that knows less can read and race with more, so no behaviour is lost.

mod layout;
mod olds;
mod view;

pub use layout::{Layout, Window};
pub use olds::OldValues;
pub use view::{Insertion, Olds, Signs, Source, ViewEntry};
