//! All that one thread has to itself.

mod address;
mod blurring;
mod bytes;
pub mod count;
mod covering;
mod heap;
mod position;
mod thread;

pub use address::{BlockId, Owner, Region};
pub use blurring::blurred;
pub use bytes::Bytes;
pub use covering::covers;
pub use heap::{Fresh, Heap, Kind, Object};
pub use position::{Frame, Position, Spot};
pub use thread::{Cached, Child, Clock, State, Task};
