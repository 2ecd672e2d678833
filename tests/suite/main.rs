//! The tests of the public API and of the binary. They are one crate, which builds much faster.

mod c;
mod c11;
mod cases;
mod cli;
mod common;
#[cfg(unix)]
mod compilers;
#[cfg(unix)]
mod docs;
mod horn;
mod imports;
mod language;
mod litmus;
mod modular;
mod orderings;
mod proofs;
mod replay;
mod rust;
mod sampling;
mod traces;
