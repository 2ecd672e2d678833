//! From the text of a module to [`ir`](super::ir).

mod module;

pub use module::Module;
