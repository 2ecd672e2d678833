//! The file system seen through symbolic links, in which some files are replaced by changed copies.
//!
//! rustc and Cargo have no option for that. No file of the user's is ever written.

use super::cache::{Cache, Entry};
use super::mirror::link;
use super::tool::{self, Made};
use crate::support::budget::Budget;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

/// It lies at the same place each time, so what was compiled in it stays of use.
pub struct Overlay {
    entry: Entry,
    /// A temporary cache goes when this does.
    _cache: Cache,
}

/// An absolute path without `.` and `..`.
pub fn normalised(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for part in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        match part {
            Component::ParentDir => _ = result.pop(),
            other => result.push(other),
        }
    }
    result
}

impl Overlay {
    pub fn new(program: &Path, budget: &Budget) -> Made<Self> {
        let cache = Cache::open()?;
        Ok(Self { entry: cache.entry("overlay", &normalised(program), budget)?, _cache: cache })
    }

    /// What stands for `/`.
    pub fn root(&self) -> PathBuf {
        self.entry.folder.join("root")
    }

    /// The file that a path in the overlay stands for.
    pub fn original(&self, image: &Path) -> Option<PathBuf> {
        Some(Path::new("/").join(normalised(image).strip_prefix(self.root()).ok()?))
    }

    /// Gives the path of the copy. One that has these contents already keeps its time.
    pub fn replace(&self, file: &Path, contents: &[u8]) -> Made<PathBuf> {
        Ok(self.write(&normalised(file), contents).map_err(tool::files)?)
    }

    fn write(&self, file: &Path, contents: &[u8]) -> io::Result<PathBuf> {
        let image = |path: &Path| self.root().join(path.components().skip(1).collect::<PathBuf>());
        let folders: Vec<_> = file.ancestors().skip(1).collect();
        for folder in folders.into_iter().rev() {
            if image(folder).symlink_metadata().is_ok_and(|it| it.is_dir()) {
                continue;
            }
            _ = fs::remove_file(image(folder));
            fs::create_dir(image(folder))?;
            for path in folder.read_dir().into_iter().flatten().flatten().map(|it| it.path()) {
                link(&path, &image(&path))?;
            }
        }
        let copy = image(file);
        if copy.is_symlink() || !fs::read(&copy).is_ok_and(|old| old == contents) {
            _ = fs::remove_file(&copy);
            io::Write::write_all(&mut fs::File::create_new(&copy)?, contents)?;
        }
        Ok(copy)
    }
}
