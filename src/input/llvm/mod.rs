//! LLVM IR, as clang and rustc write it.

pub mod ir;
mod read;

pub use read::Module;
