//! A program in LLVM IR, with the function at which it starts.

use super::build::TestTarget;
use crate::llvm::Module;
use crate::llvm::ir::{FunctionId, Symbol};
use crate::support::error::Error;
use std::sync::Arc;

/// What a program was written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    Rust,
    Ir,
}

#[derive(Clone, Debug)]
pub struct Compiled {
    /// The path that the user gave.
    pub name: String,
    pub module: Arc<Module>,
    pub language: Language,
    /// The path of the `#[test]` function that it runs.
    pub test: Option<String>,
    /// Whether that has `#[ignore]`.
    pub is_ignored: bool,
    /// The Cargo target that holds it, with its name.
    pub target: Option<(String, TestTarget)>,
    /// It has a body, and takes what C's `main` may take.
    pub entry: FunctionId,
    /// What each report is to say of the compiler.
    pub warnings: Vec<String>,
}

impl Compiled {
    pub fn new(
        name: &str,
        module: Arc<Module>,
        language: Language,
        entry: &str,
    ) -> Result<Self, Error> {
        match module.symbol(entry) {
            Some(Symbol::Function(entry)) if module.function(entry).defined => Ok(Self {
                name: name.to_owned(),
                module,
                language,
                test: None,
                is_ignored: false,
                target: None,
                entry,
                warnings: Vec::new(),
            }),
            _ => Err(Error::new(format!("{name} has no function `{entry}`"))
                .help("a check runs a whole program: add one that starts the threads".to_owned())),
        }
    }
}
