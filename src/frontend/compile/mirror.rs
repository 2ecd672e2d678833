//! A workspace seen through symbolic links, so that Cargo can write a lock file and touch nothing
//! of the user's.

use std::path::{Path, PathBuf};
use std::{fs, io};

pub const LOCK: &str = "Cargo.lock";

/// Removed when dropped.
pub struct Mirror {
    /// What stands for `/`. Dependencies may lie anywhere above the workspace, by relative paths.
    pub root: PathBuf,
    workspace: PathBuf,
}

impl Mirror {
    pub fn new(root: PathBuf, workspace: &Path) -> io::Result<Self> {
        _ = fs::remove_dir_all(&root);
        let mirror = Self { root, workspace: workspace.to_owned() };
        fs::create_dir_all(mirror.image(workspace))?;
        for folder in workspace.ancestors() {
            for path in folder.read_dir().into_iter().flatten().flatten().map(|file| file.path()) {
                if !workspace.starts_with(&path) && path != workspace.join(LOCK) {
                    link(&path, &mirror.image(&path))?;
                }
            }
        }
        Ok(mirror)
    }

    pub fn image(&self, path: &Path) -> PathBuf {
        self.root.join(path.components().skip(1).collect::<PathBuf>())
    }

    pub fn lock_file(&self) -> PathBuf {
        self.image(&self.workspace).join(LOCK)
    }
}

impl Drop for Mirror {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.root);
    }
}

#[cfg(unix)]
pub fn link(original: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(original, link)
}

#[cfg(not(unix))]
pub fn link(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::Error::other("Cargo.lock is missing or out of date"))
}
