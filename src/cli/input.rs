//! Reading the files that the command line names.

use super::interrupt;
use acquit::{Error, Executable, Failure, Limits, Parameters, Program, Source};
use std::path::Path;

pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn source(path: &Path) -> Result<Source, Error> {
    if is_standard_stream(path) {
        Source::read("<stdin>", std::io::stdin().lock())
    } else {
        Source::open(path)
    }
}

pub fn program(path: &Path, parameters: &Parameters) -> Result<Program, Error> {
    Program::parse(source(path)?, parameters)
}

/// A program in any language. Where the parameters ask for tests, only one may match.
pub fn any_program(
    path: &Path,
    parameters: &Parameters,
    limits: &Limits,
) -> Result<Program, Failure> {
    if !Executable::can_be_made_of(path) {
        return Ok(program(path, parameters)?);
    }
    match <[_; 1]>::try_from(compile(path, parameters, limits)?) {
        Ok([only]) => Ok(only.program),
        Err(tests) => Err(Failure::Unavailable(format!(
            "this takes one test, and {} match: {}",
            tests.len(),
            tests.iter().filter_map(|it| it.test.as_deref()).collect::<Vec<_>>().join(", ")
        ))),
    }
}

pub fn compile(
    path: &Path,
    parameters: &Parameters,
    limits: &Limits,
) -> Result<Vec<Executable>, Failure> {
    // A compiler does not get the terminal's Ctrl-C, so we must live to end it.
    interrupt::defer();
    let mut limits = limits.clone();
    limits.timeout = limits.timeout.filter(|_| !is_package(path));
    Executable::compile(path, parameters, &limits)
}

/// Whether Cargo builds it. `--timeout` then starts once the build has ended.
pub fn is_package(path: &Path) -> bool {
    path.is_dir() || path.extension().is_some_and(|it| it == "toml")
}
