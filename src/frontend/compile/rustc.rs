//! Compiles a single Rust file.

use super::build::Build;
use super::cache::{Entry, digest};
use super::compiled::Compiled;
use super::tool::{self, Made};
use super::toolchain::{RUSTC, Toolchain};
use crate::support::budget::Budget;
use std::fs;
use std::path::Path;
use std::time::SystemTime;

pub fn compile(path: &Path, build: &Build, budget: &Budget) -> Made<Vec<Compiled>> {
    let here = std::env::current_dir().map_err(tool::files)?;
    let toolchain = Toolchain::open(&here, budget)?;
    let mut arguments: Vec<_> =
        build.configuration().chain(build.arguments.iter().cloned()).collect();
    arguments.extend(build.target.has_tests().then(|| "--test".to_owned()));
    let mut entry =
        toolchain.cache.entry("file", &(&toolchain.folder, &here, path, &arguments), budget)?;
    let recorded = fs::read_to_string(entry.folder.join("inputs")).ok();
    if recorded.is_none() || recorded != inputs(&entry, SystemTime::now()) {
        entry.clear()?;
        let start = SystemTime::now();
        run(&toolchain, path, &arguments, &entry, budget)?;
        // rustc does not list the libraries that it reads, nor a file of arguments.
        let unlisted =
            |argument: &String| ["--extern", "-L", "@"].iter().any(|it| argument.starts_with(it));
        if let Some(inputs) = inputs(&entry, start).filter(|_| !arguments.iter().any(unlisted)) {
            entry.write("inputs", inputs)?;
        }
    }
    let unit = toolchain.users_crate(&entry.folder.join("program.ll"))?;
    if !entry.is_sealed() {
        entry.seal()?;
    }
    drop(entry);
    toolchain.programs(path, "main", vec![unit], &build.target, budget)
}

fn run(
    toolchain: &Toolchain,
    path: &Path,
    arguments: &[String],
    entry: &Entry,
    budget: &Budget,
) -> Made<()> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name: String =
        stem.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    let attempt = |edition: &str| {
        let mut command = toolchain.users_rustc();
        for (option, value) in
            [("--edition", edition), ("--crate-name", &name), ("--cap-lints", "allow")]
        {
            if !arguments.iter().any(|argument| argument.starts_with(option)) {
                command.args([option, value]);
            }
        }
        // With several outputs rustc adds their extensions to this name.
        command
            .args(arguments)
            .args(toolchain.arguments())
            .arg("-o")
            .arg(entry.folder.join("program"));
        RUSTC.attempt(command.arg(tool::operand(path)), budget)
    };
    // A file does not say its edition. The one of 2021 accepts the most.
    let result = match attempt("2021")? {
        Err(complaint) if complaint.contains("Rust 2024") => attempt("2024")?,
        result => result,
    };
    result.map(drop).map_err(|complaint| RUSTC.rejects(path, complaint).into())
}

/// A digest of the files and the environment variables that rustc has read. `None` if a file has
/// changed since `start`, as then nobody knows which version was compiled.
fn inputs(entry: &Entry, start: SystemTime) -> Option<String> {
    let mut inputs = Vec::new();
    for line in fs::read_to_string(entry.folder.join("program.d")).ok()?.lines() {
        if let Some(setting) = line.strip_prefix("# env-dep:") {
            inputs.push(digest(&std::env::var_os(setting.split('=').next()?)));
        } else if let Some(file) = line.strip_suffix(':').map(|file| file.replace("\\ ", " ")) {
            inputs.push(digest(&fs::read(&file).ok()?));
            fs::metadata(&file).ok()?.modified().ok().filter(|&time| time <= start)?;
        }
    }
    (!inputs.is_empty()).then(|| digest(&inputs))
}
