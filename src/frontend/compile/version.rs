//! What `rustc -vV` prints.
//!
//! Through rustup that takes longer than all the rest of a small check. So its answer is kept for as
//! long as nothing changes by which rustup chooses a toolchain, nor that toolchain. Any other
//! program may choose by anything, and is asked each time.

use super::cache::{ANSWER, Cache, stamp};
use super::tool::{self, Made, Tool};
use crate::support::budget::Budget;
use crate::support::error::Error;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

#[derive(Serialize, Deserialize)]
struct Answer {
    version: String,
    /// The files that it depends on, of which some do not exist.
    stamps: Vec<(PathBuf, Option<String>)>,
}

/// The version of `rustc` when it runs in `place`.
pub fn of(rustc: &Tool, place: &Path, cache: &Cache, budget: &Budget) -> Made<String> {
    let ask = |question: &str| -> Made<String> {
        let said = rustc.attempt(rustc.command().current_dir(place).arg(question), budget)?;
        Ok(tool::text(said.map_err(|said| Error::new("rustc does not run").after(said))?))
    };
    let home = env::var_os("RUSTUP_HOME").filter(|it| !it.is_empty()).map(|it| place.join(it));
    let home = home.or_else(|| Some(env::home_dir()?.join(".rustup")));
    let (Some(proxy), Some(home)) = (proxy(rustc), home) else { return ask("-vV") };
    let variables: BTreeMap<_, _> = env::vars_os()
        .filter(|(name, _)| name.as_encoded_bytes().starts_with(b"RUSTUP_"))
        .collect();
    let mut entry = cache.entry("version", &(&proxy, &home, place, variables), budget)?;
    let file = format!("rustc.{ANSWER}");
    if let Ok(text) = fs::read(entry.folder.join(&file))
        && let Ok(Answer { version, stamps }) = serde_json::from_slice(&text)
        && stamps.iter().all(|(path, old)| stamp(path) == *old)
    {
        return Ok(version);
    }
    entry.clear()?;
    // Each is stamped before the question that it bears on, so that no change falls in between.
    let stamped = |path: PathBuf| (path.clone(), stamp(path));
    let overrides = place
        .ancestors()
        .flat_map(|folder| ["rust-toolchain", "rust-toolchain.toml"].map(|it| folder.join(it)));
    let settings = [home.join("settings.toml"), "/etc/rustup/settings.toml".into()];
    let choosers = overrides.chain(settings).chain([proxy, home.join("toolchains")]);
    let mut stamps: Vec<_> = choosers.map(stamped).collect();
    let root = PathBuf::from(ask("--print=sysroot")?.trim_end());
    let compiler = root.join("bin/rustc");
    stamps.extend([compiler.clone(), root.join("lib")].map(stamped));
    let answer = Answer { version: ask("-vV")?, stamps };
    // A toolchain that is only linked to may hold anything.
    let is_installed = home.canonicalize().is_ok_and(|home| root.starts_with(home));
    if let Some(text) =
        serde_json::to_vec(&answer).ok().filter(|_| is_installed && compiler.is_file())
    {
        entry.write(&file, text)?;
        entry.seal()?;
    }
    Ok(answer.version)
}

/// Where the program is, if it is rustup under another name.
fn proxy(rustc: &Tool) -> Option<PathBuf> {
    let name = PathBuf::from(rustc.command().get_program());
    let folders = env::var_os("PATH")?;
    // What a relative folder holds depends on where rustc runs.
    let mut paths = env::split_paths(&folders).map(|folder| folder.join(&name));
    let path =
        paths.find(|path| path.is_relative() || path.exists()).filter(|it| it.is_absolute())?;
    same_file::is_same_file(&path, path.with_file_name("rustup")).ok()?.then_some(path)
}
