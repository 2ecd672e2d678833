//! A finite summary of memory: the last few messages of each variable, and for each view, what it
//! may have missed.

mod lag;
mod layout;
mod olds;

pub use lag::{Insertion, Lag, Olds, Signs, Source};
pub use layout::{Layout, Window};
pub use olds::OldValues;
