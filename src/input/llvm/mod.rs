//! LLVM IR, as clang and rustc write it.

pub mod concrete;
pub mod interpret;
pub mod ir;
mod read;
pub mod specialise;

pub use read::{MAX_BYTES, Module, Role, Unit};
