//! Reading the files that the command line names.

use acquit::{Error, Parameters, Program, Source};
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
