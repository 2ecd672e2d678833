//! What the compilers have in common: running one, and reading what it wrote.

use crate::llvm::{MAX_BYTES, Module};
use crate::support::budget::{Budget, Stop};
use crate::support::error::Error;
use crate::support::process::{self, Mishap};
use crate::support::source::unreadable;
use std::ffi::OsString;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Why there is no program to check.
#[derive(Debug, thiserror::Error)]
pub enum CompileError {
    /// The input is at fault, or the compiler is missing.
    #[error(transparent)]
    Input(#[from] Error),
    /// A limit was met first.
    #[error(transparent)]
    Stopped(#[from] Stop),
}

pub type Made<T> = Result<T, CompileError>;

/// A compiler of the user's.
pub struct Tool {
    /// The name on the `PATH`.
    pub name: &'static str,
    /// The environment variable that names another.
    pub variable: &'static str,
    pub to_install: &'static str,
}

impl Tool {
    pub fn command(&self) -> Command {
        let named = std::env::var_os(self.variable).filter(|name| !name.is_empty());
        let program = PathBuf::from(named.unwrap_or_else(|| self.name.into()));
        // The command may run in another folder.
        match program.components().count() {
            1 => Command::new(program),
            _ => Command::new(std::path::absolute(&program).unwrap_or(program)),
        }
    }

    /// What `command` prints if it ends well, and else what it complains of.
    pub fn attempt(&self, command: &mut Command, budget: &Budget) -> Made<Result<Vec<u8>, String>> {
        let program = Path::new(command.get_program()).display().to_string();
        let failure = match process::run(command, MAX_BYTES, budget) {
            Ok(output) if output.status.success() => return Ok(Ok(output.stdout)),
            Ok(output) if output.stderr.is_empty() => {
                return Ok(Err(format!("{program}: {}", output.status)));
            }
            Ok(output) => return Ok(Err(text(output.stderr))),
            Err(Mishap::Stopped(stop)) => return Err(stop.into()),
            Err(Mishap::Unavailable(cause)) => {
                Error::new(format!("cannot run `{program}`: {cause}"))
                    .help(format!("{}, or name it in {}", self.to_install, self.variable))
            }
            Err(Mishap::Files(cause)) => files(cause),
            Err(Mishap::Endless) => Error::new(format!(
                "`{program}` prints more than the limit of {} MB",
                MAX_BYTES >> 20
            )),
        };
        Err(failure.into())
    }

    /// As [`Tool::attempt`], with a complaint as an error about `subject`.
    pub fn run(&self, command: &mut Command, subject: &Path, budget: &Budget) -> Made<Vec<u8>> {
        self.attempt(command, budget)?.map_err(|complaint| self.rejects(subject, complaint).into())
    }

    pub fn rejects(&self, subject: &Path, complaint: String) -> Error {
        Error::new(format!("{} cannot compile {}", self.name, subject.display())).after(complaint)
    }
}

/// For a compiler whose output makes no sense to us. `version` is its own word for itself.
pub fn mismatch(version: &str, cause: &Error) -> Error {
    let (ours, theirs) =
        (env!("CARGO_PKG_VERSION"), version.lines().next().unwrap_or("this compiler"));
    Error::new(format!("acquit {ours} cannot read the output of {theirs}: {cause}"))
        .help("this release is made for clang 14 to 22, and for Rust 1.95".to_owned())
}

pub fn files(cause: io::Error) -> Error {
    Error::new(format!("cannot keep the compiler's files: {cause}"))
}

/// `path` in a form that no compiler takes for an option, or for a file of options.
pub fn operand(path: &Path) -> OsString {
    match path.as_os_str().as_encoded_bytes() {
        [b'-' | b'@', ..] => Path::new(".").join(path).into(),
        _ => path.into(),
    }
}

/// A file, or so much of it as shows that it is too large for LLVM IR.
pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    let contents = || {
        let file = std::fs::File::open(path)?;
        let mut bytes = Vec::with_capacity(file.metadata()?.len().min(MAX_BYTES) as usize + 1);
        file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    contents().map_err(|cause| unreadable(&path.display().to_string(), &cause))
}

pub fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|mixed| String::from_utf8_lossy(mixed.as_bytes()).into_owned())
}

/// Reads all of the first `files` files of `module`, to find damage that no run might reach.
pub fn validate(module: &Module, files: usize, budget: &Budget) -> Result<Result<(), Error>, Stop> {
    for item in module.validate(files) {
        budget.spend(1024)?;
        if item.is_err() {
            return Ok(item);
        }
    }
    Ok(Ok(()))
}
