//! `cargo acquit`: runs the `acquit` beside it on the package that holds the current folder.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

/// The commands that take a program. `check` need not be written.
const COMMANDS: [&str; 5] = ["check", "replay", "emit", "compare", "orderings"];
const BAD_USAGE: u8 = 2;

fn main() -> ExitCode {
    let mut arguments: Vec<_> = std::env::args_os().skip(1).collect();
    take_first(&mut arguments, &["acquit"]);
    let mut acquit = Command::new(sibling());
    if let Some(version) = take_first(&mut arguments, &["--version", "-V"]) {
        return run(acquit.arg(version));
    }
    acquit.arg(take_first(&mut arguments, &COMMANDS).unwrap_or_else(|| "check".into()));
    match take_manifest(&mut arguments).or_else(nearest_manifest) {
        Some(manifest) => run(acquit.arg(manifest).args(arguments)),
        None if arguments.iter().any(|it| it == "--help" || it == "-h") => {
            run(acquit.args(arguments))
        }
        None => {
            eprintln!("error: there is no Cargo.toml in this folder or above it");
            BAD_USAGE.into()
        }
    }
}

fn take_first(arguments: &mut Vec<OsString>, words: &[&str]) -> Option<OsString> {
    words
        .iter()
        .any(|word| arguments.first().is_some_and(|first| first == word))
        .then(|| arguments.remove(0))
}

fn take_manifest(arguments: &mut Vec<OsString>) -> Option<PathBuf> {
    const OPTION: &str = "--manifest-path";
    let at =
        arguments.iter().position(|argument| argument.to_string_lossy().starts_with(OPTION))?;
    match arguments[at].to_str()?.split_once('=').map(|(_, path)| PathBuf::from(path)) {
        Some(path) => arguments.drain(at..=at).next().and(Some(path)),
        None if at + 1 < arguments.len() => {
            arguments.drain(at..=at + 1).next_back().map(PathBuf::from)
        }
        None => None,
    }
}

/// By a relative path, which is what the verdict then shows.
fn nearest_manifest() -> Option<PathBuf> {
    let here = std::env::current_dir().ok()?;
    let depth = here.ancestors().position(|folder| folder.join("Cargo.toml").is_file())?;
    Some(std::iter::repeat_n("..", depth).chain(["Cargo.toml"]).collect())
}

fn sibling() -> PathBuf {
    let name = format!("acquit{}", std::env::consts::EXE_SUFFIX);
    let beside = std::env::current_exe().map(|own| own.with_file_name(&name));
    beside.ok().filter(|path| path.is_file()).unwrap_or_else(|| name.into())
}

fn run(acquit: &mut Command) -> ExitCode {
    #[cfg(unix)]
    let cause = std::os::unix::process::CommandExt::exec(acquit);
    #[cfg(not(unix))]
    let cause = match acquit.status() {
        Ok(status) => return status.code().map_or(ExitCode::FAILURE, |code| (code as u8).into()),
        Err(cause) => cause,
    };
    eprintln!("error: cannot run acquit: {cause}");
    BAD_USAGE.into()
}
