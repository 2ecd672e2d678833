//! From the text of a module to [`ir`](super::ir).
//!
//! Rust's standard library is tens of megabytes, of which a run needs a hundredth. So the text is
//! only outlined at first, by its lines, and a function is parsed when a run reaches it.

mod constant;
mod debug;
mod fingerprint;
mod flaw;
mod image;
mod layout;
mod lexer;
mod link;
mod locals;
mod lower;
mod metadata;
mod module;
mod naming;
mod outline;
mod scope;
mod statement;
mod syntax;
mod text;
mod token;

pub use module::Module;
pub use outline::{INDEX_FORMAT, MAX_BYTES, Role, Unit};
pub use text::checksum;
