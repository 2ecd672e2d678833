//! Makes programs of C, Rust, Cargo packages and LLVM IR.

use super::{Failure, Program};
use crate::frontend::Parameters;
use crate::frontend::compile::{self, CompileError, Compiled};
use crate::support::budget::{Budget, Limits};
use std::path::Path;

impl From<CompileError> for Failure {
    fn from(cause: CompileError) -> Self {
        match cause {
            CompileError::Input(error) => Self::Input(error),
            CompileError::Stopped(stop) => Self::Stopped(stop),
        }
    }
}

/// A program that a compiler has made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Executable {
    /// The path of the `#[test]` function that it runs.
    pub test: Option<String>,
    /// Whether that function has `#[ignore]`.
    pub is_ignored: bool,
    /// The name of the Cargo target that holds it.
    pub target: Option<String>,
    /// What to check.
    pub program: Program,
}

impl Executable {
    /// Whether `path` names a `.c`, `.rs` or `.ll` file, a `Cargo.toml`, or a folder with one.
    pub fn can_be_made_of(path: &Path) -> bool {
        compile::is_compiled(path)
    }

    /// Runs the user's compiler. The result is one program, or one for each test that
    /// [`Parameters::build`] asks for. Cargo runs build scripts and macros, as it always does.
    pub fn compile(
        path: &Path,
        parameters: &Parameters,
        limits: &Limits,
    ) -> Result<Vec<Self>, Failure> {
        let build = parameters.build.defining(&parameters.defines);
        let compiled = compile::compile(path, &build, &Budget::new(limits))?;
        let executable = |compiled: Compiled| {
            let (test, mut parameters) = (compiled.test.clone(), parameters.clone());
            parameters.build.target =
                test.clone().map_or(parameters.build.target, compile::Target::Test);
            // Another target may have a test of the same name, and a trace must tell which.
            let (is_ignored, (target, only)) =
                (compiled.is_ignored, compiled.target.clone().unzip());
            parameters.build.test_targets = only.into_iter().collect();
            Ok(Self { test, is_ignored, target, program: Program::compiled(compiled, parameters)? })
        };
        compiled.into_iter().map(executable).collect()
    }
}
