//! Finds the changes that Cargo overlooks.
//!
//! Cargo takes a source for unchanged if it is older than what was made of it. A file that is
//! restored, unpacked or moved into place can be that, and would get the verdict of the one before.

use super::cache::{Entry, stamp};
use super::tool;
use crate::support::error::Error;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The file of an entry to which the wrapper adds the path of each source, a line each.
pub const INPUTS: &str = "inputs";
const STAMPS: &str = "stamps";

type Stamps = BTreeMap<String, Option<String>>;

/// Whether a source of an earlier build has changed, and yet is no newer than that build.
pub fn deceives_cargo(entry: &Entry) -> bool {
    let built = entry.folder.join(STAMPS).metadata().and_then(|it| it.modified()).ok();
    recorded(entry).iter().any(|(path, old)| {
        stamp(path) != *old && modified(path).is_some_and(|time| Some(time) <= built)
    })
}

/// Notes the state of all sources after a build. `mirror` stands for `/` in their paths.
pub fn record(entry: &Entry, mirror: &Path) -> Result<(), Error> {
    let added = tool::text(fs::read(entry.folder.join(INPUTS)).unwrap_or_default());
    let original = |path: &Path| Path::new("/").join(path.strip_prefix(mirror).unwrap_or(path));
    let added = added.lines().map(|line| original(line.as_ref()));
    let paths = added.chain(recorded(entry).into_keys().map(PathBuf::from));
    let stamps: Stamps = paths
        .filter(|path| !path.starts_with(&entry.folder))
        .map(|path| (path.display().to_string(), stamp(&path)))
        .collect();
    entry.write(INPUTS, "")?;
    entry.write(STAMPS, serde_json::json!(stamps).to_string()).map(drop)
}

fn recorded(entry: &Entry) -> Stamps {
    let text = fs::read(entry.folder.join(STAMPS)).unwrap_or_default();
    serde_json::from_slice(&text).unwrap_or_default()
}

fn modified(path: &str) -> Option<SystemTime> {
    fs::metadata(path).ok()?.modified().ok()
}
