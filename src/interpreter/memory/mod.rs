//! Memory: which accesses are actions, and on which cells.
//!
//! Every block starts out private to its thread, and every cell of a global as one that nobody
//! writes. When a run shows otherwise the [`World`] learns it, and if earlier steps relied on the
//! old belief the exploration restarts. So the actions are few, and none that matters is missing.

pub mod access;
mod bus;
pub mod cell;
pub mod escape;
mod facts;
mod layout;
pub mod lifetime;
mod route;
mod world;

pub use bus::{Bus, Context};
pub use facts::{Epoch, Observation, Transience, lock_class};
pub use route::room;
pub use world::World;
