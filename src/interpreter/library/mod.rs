//! The interpreter's side of [`library::Primitives`](crate::llvm::library::Primitives).

pub mod contracts;
mod invocation;
mod locals;
mod memory;
mod primitives;
mod threads;
mod waits;

pub use invocation::{Interruption, Invocation, function};
pub use locals::{next_destructor, thread_local};
