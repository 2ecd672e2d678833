//! LLVM IR, as clang and rustc write it.

pub mod concrete;
pub mod ir;
pub mod library;
mod read;
pub mod std_names;

pub use read::{INDEX_FORMAT, MAX_BYTES, Module, Role, Unit, checksum};
