//! LLVM IR, as clang and rustc write it.

pub mod concrete;
pub mod ir;
pub mod library;
mod read;
pub mod std_names;

pub use read::{MAX_BYTES, Module, Role, Unit};
