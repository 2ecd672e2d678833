//! Compiles a target of a Cargo package, with its dependencies, into a folder of the cache.

use super::build::{Build, partition};
use super::cache::Entry;
use super::compiled::Compiled;
use super::mirror::{LOCK, Mirror};
use super::package::{Product, Workspace};
use super::staleness;
use super::tool::{self, Made, Tool};
use super::toolchain::Toolchain;
use crate::llvm::Unit;
use crate::support::budget::Budget;
use crate::support::error::Error;
use serde::Deserialize;
use std::fs;
use std::path::{Path, PathBuf};

pub const MANIFEST: &str = "Cargo.toml";
/// The extension of the folder beside an entry that mirrors its workspace.
const MIRROR: &str = "mirror";

const CARGO: Tool = Tool {
    name: "cargo",
    variable: "CARGO",
    to_install: "install Rust 1.95 or later, with rustup",
};

/// The arguments that are for Cargo and not for rustc, and whether each takes a value.
const OPTIONS: [(&str, bool); 10] = [
    ("--features", true),
    ("-F", true),
    ("--package", true),
    ("-p", true),
    ("--config", true),
    ("--all-features", false),
    ("--no-default-features", false),
    ("--offline", false),
    ("--locked", false),
    ("--frozen", false),
];

/// A line of Cargo's output that tells of an executable.
#[derive(Deserialize)]
struct Artifact {
    executable: PathBuf,
    manifest_path: PathBuf,
    profile: Profile,
    target: Product,
}

#[derive(Deserialize)]
struct Profile {
    test: bool,
}

pub fn compile(path: &Path, build: &Build, budget: &Budget) -> Made<Vec<Compiled>> {
    let manifest = if path.is_dir() { path.join(MANIFEST) } else { path.to_owned() };
    let manifest = manifest.canonicalize().map_err(tool::files)?;
    let place = manifest.parent().unwrap_or(&manifest);
    let mut ask = CARGO.command();
    ask.current_dir(place).args(["metadata", "--no-deps", "--format-version=1", "--manifest-path"]);
    let answer = CARGO.run(ask.arg(&manifest), path, budget)?;
    let toolchain = Toolchain::open(place, budget)?;
    let workspace: Workspace = serde_json::from_slice(&answer)
        .map_err(|cause| toolchain.mismatch(&Error::new(format!("`cargo metadata`: {cause}"))))?;

    let (options, own) = partition(&build.arguments, &OPTIONS);
    let for_rustc: Vec<_> = build.configuration().chain(own).chain(toolchain.arguments()).collect();
    let arguments = [workspace.command(path, build, &options)?, options].concat();
    let wrapper = toolchain.wrapper(budget)?;
    let root = &workspace.workspace_root;
    let mut entry = toolchain.cache.entry("cargo", &(root, &for_rustc), budget)?;
    if staleness::deceives_cargo(&entry) {
        entry.clear()?;
    }
    let run =
        Run { toolchain: &toolchain, place, manifest: &manifest, arguments, for_rustc, wrapper };
    let output = run.leaving_alone(root, &entry, budget)?;
    staleness::record(&entry, &entry.folder.with_extension(MIRROR))?;
    // What did compile is worth keeping, also after an error.
    entry.seal()?;
    let output = tool::text(output.map_err(|complaint| CARGO.rejects(path, complaint))?);

    let artifacts = output.lines().filter_map(|line| serde_json::from_str::<Artifact>(line).ok());
    let wanted = artifacts.filter(|artifact| artifact.profile.test == build.target.has_tests());
    let mut executables: Vec<_> = wanted.collect();
    // The order is the same on every machine, which the hashes in the executables' names are not.
    executables.sort_by_cached_key(|it| {
        (it.target.name.clone(), it.target.as_test_target(), it.manifest_path.clone())
    });
    let mut programs = Vec::new();
    for Artifact { executable, target, .. } in executables {
        let crates = crates(&toolchain, &executable)?;
        for mut program in toolchain.programs(path, &target.name, crates, &build.target, budget)? {
            if program.test.is_some() {
                program.target = Some((target.name.clone(), target.as_test_target()));
            }
            programs.push(program);
        }
    }
    Ok(programs)
}

struct Run<'a> {
    toolchain: &'a Toolchain,
    /// Where Cargo runs, since it finds its configuration by that.
    place: &'a Path,
    manifest: &'a Path,
    arguments: Vec<String>,
    for_rustc: Vec<String>,
    wrapper: PathBuf,
}

impl Run<'_> {
    /// Runs Cargo with the lock file of `workspace`, or with a copy if Cargo has to change that.
    fn leaving_alone(
        &self,
        workspace: &Path,
        entry: &Entry,
        budget: &Budget,
    ) -> Made<Result<Vec<u8>, String>> {
        let (theirs, ours) = (workspace.join(LOCK), entry.folder.join(LOCK));
        if theirs.exists() {
            match self.cargo(None, entry, budget)? {
                Err(complaint) if complaint.contains("--locked") => {}
                result => return Ok(result),
            }
        }
        let mirror =
            Mirror::new(entry.folder.with_extension(MIRROR), workspace).map_err(tool::files)?;
        if let Ok(versions) = fs::read(theirs).or_else(|_| fs::read(&ours)) {
            fs::write(mirror.lock_file(), versions).map_err(tool::files)?;
        }
        let result = self.cargo(Some(&mirror), entry, budget)?;
        _ = fs::copy(mirror.lock_file(), ours);
        Ok(result.map_err(|complaint| complaint.replace(&*mirror.root.to_string_lossy(), "")))
    }

    fn cargo(
        &self,
        mirror: Option<&Mirror>,
        entry: &Entry,
        budget: &Budget,
    ) -> Made<Result<Vec<u8>, String>> {
        let (mut command, mut for_rustc) = (CARGO.command(), self.for_rustc.clone());
        command.current_dir(self.place).args(&self.arguments).arg("--manifest-path");
        if let Some(mirror) = mirror {
            command.arg(mirror.image(self.manifest));
            for_rustc.push(format!("--remap-path-prefix={}=/", mirror.root.display()));
        } else {
            let locked = self.arguments.iter().any(|argument| argument == "--locked");
            command.arg(self.manifest).args((!locked).then_some("--locked"));
        }
        // With a target named, Cargo tells the program's crates from macros and build scripts.
        command.args([
            "--quiet",
            "--message-format=json-render-diagnostics",
            "--target",
            self.toolchain.host(),
        ]);
        command.envs(
            ["CARGO_TARGET_DIR", "CARGO_BUILD_BUILD_DIR"]
                .map(|name| (name, entry.folder.join("target"))),
        );
        command
            .env("CARGO_INCREMENTAL", "0")
            .env("ACQUIT_INPUTS", entry.folder.join(staleness::INPUTS))
            .env("ACQUIT_RUNTIME", &self.toolchain.folder)
            .env("RUSTC_WRAPPER", &self.wrapper)
            .env("RUSTC_WORKSPACE_WRAPPER", "");
        CARGO.attempt(command.env("ACQUIT_RUSTC_ARGUMENTS", for_rustc.join("\x1f")), budget)
    }
}

/// An executable's own crate and all that it needs, as the wrapper has listed them.
fn crates(toolchain: &Toolchain, executable: &Path) -> Result<Vec<Unit>, Error> {
    let (mut stems, mut units) = (Vec::<PathBuf>::new(), Vec::new());
    let mut list = executable.to_owned();
    loop {
        for stem in tool::text(tool::read(&list)?).lines().map(PathBuf::from) {
            if !stems.contains(&stem) {
                stems.push(stem);
            }
        }
        let Some(stem) = stems.get(units.len()) else { break };
        units.push(toolchain.users_crate(&stem.with_extension("ll"))?);
        list = stem.with_extension("needs");
    }
    match units.is_empty() {
        true => Err(toolchain.mismatch(&Error::new("Cargo has not run acquit's wrapper"))),
        false => Ok(units),
    }
}
