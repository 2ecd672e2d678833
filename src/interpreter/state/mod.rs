//! All that one thread has to itself.

mod address;
mod bytes;
pub mod count;
mod covering;
mod heap;
pub mod linear;
mod position;
mod repeats;
pub mod symbolic;
mod thread;
mod widening;

pub use address::{BlockId, Owner, Region};
pub use bytes::Bytes;
pub use covering::{covers, merged};
pub use heap::{Fresh, Heap, Hints, Kind, Object};
pub use position::{Frame, Position, Saved, Spot};
pub use thread::{Child, Ending, State, Task};
pub use widening::widened;
