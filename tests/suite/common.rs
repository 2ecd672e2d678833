//! What the integration tests share.

use acquit::{Options, Parameters, Program, Report, Source};
use assert_cmd::Command;
use std::io::Write;
use std::path::{Path, PathBuf};

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A path in the test data beside the checkout. If that is absent, says that `test` is skipped.
pub fn shared(path: &str, test: &str) -> Option<PathBuf> {
    let path = root().join("../shared").join(path);
    if !path.exists() {
        // The harness captures `eprintln!`, but not the stream itself.
        _ = writeln!(std::io::stderr(), "SKIPPED {test}: {} is absent", path.display());
    }
    path.exists().then_some(path)
}

pub fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        entries.filter(|path| path.extension().is_some_and(|it| it == extension)).collect();
    files.sort();
    assert!(!files.is_empty(), "no .{extension} file in {}", folder.display());
    files
}

/// What follows `// key:` in a program's comments.
pub fn annotation<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.lines()
        .find_map(|line| line.strip_prefix("// ")?.strip_prefix(key)?.strip_prefix(':'))
        .map(str::trim)
}

pub fn parse(text: &str) -> Program {
    let program = Program::parse(Source::new("test", text).unwrap(), &Parameters::default());
    program.unwrap_or_else(|error| panic!("{}", error.render(false)))
}

pub fn check(text: &str) -> Report {
    parse(text).check(&Options::default()).unwrap()
}

/// The binary, run from the root of the project.
pub fn acquit() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_acquit"));
    command.current_dir(root());
    command
}

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code().expect("an exit code"),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }
}

/// Runs the binary with `input` on standard input.
pub fn run(arguments: &[&str], input: impl Into<Vec<u8>>) -> Ran {
    Ran::of(acquit().args(arguments).write_stdin(input))
}

/// Whether a `z3` program is on the PATH. If not, says that `test` is skipped.
pub fn has_z3(test: &str) -> bool {
    let found = std::process::Command::new("z3").arg("-version").output().is_ok();
    assert!(found || std::env::var_os("ACQUIT_REQUIRE_Z3").is_none(), "z3 is not on the PATH");
    if !found {
        _ = writeln!(std::io::stderr(), "SKIPPED {test}: z3 is not on the PATH");
    }
    found
}

/// Whether there is a clang to run. If not, says that `test` is skipped.
pub fn has_clang(test: &str) -> bool {
    let clang = std::env::var_os("ACQUIT_CLANG").unwrap_or("clang".into());
    let found = std::process::Command::new(clang).arg("--version").output().is_ok();
    assert!(
        found || std::env::var_os("ACQUIT_REQUIRE_CLANG").is_none(),
        "clang is not on the PATH"
    );
    if !found {
        _ = writeln!(std::io::stderr(), "SKIPPED {test}: clang is not on the PATH");
    }
    found
}
