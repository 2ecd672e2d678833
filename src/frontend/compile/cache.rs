//! Keeps what compilers make, under a hash of what they made it from.
//!
//! Each entry is a folder with a lock, and with a seal that any change to the folder breaks. An
//! entry holds code that is run and code that is proved, so only its owner may write to it.

use super::tool::{self, Made};
use crate::llvm;
use crate::support::budget::Budget;
use crate::support::error::Error;
use std::fs::{self, File, Metadata, TryLockError};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use tempfile::TempDir;

const UNUSED_FOR: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// The extension of a file that holds checksums for the parts of the LLVM IR beside it.
pub const INDEX: &str = "index";

/// The extension of a file that holds what a tool has said.
pub const ANSWER: &str = "answer";

/// A name for `value` that no other will have by accident.
pub fn digest(value: &impl Hash) -> String {
    let half = |salt: u8| {
        let mut hasher = DefaultHasher::new();
        (salt, value).hash(&mut hasher);
        hasher.finish()
    };
    format!("{:016x}{:016x}", half(0), half(1))
}

/// It changes when a file is written or replaced, whatever time that is then given.
pub fn stamp(path: impl AsRef<Path>) -> Option<String> {
    let facts = fs::metadata(path).ok()?;
    Some(digest(&(facts.len(), facts.modified().ok(), identity(&facts))))
}

#[cfg(unix)]
fn identity(facts: &Metadata) -> (u64, i64, i64) {
    use std::os::unix::fs::MetadataExt;
    (facts.ino(), facts.ctime(), facts.ctime_nsec())
}

#[cfg(not(unix))]
fn identity(facts: &Metadata) -> Option<SystemTime> {
    facts.created().ok()
}

pub struct Cache {
    root: PathBuf,
    /// Where the usual place cannot be had, or is not safe.
    _temporary: Option<TempDir>,
}

impl Cache {
    pub fn open() -> Result<Self, Error> {
        let variable =
            |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        if let Some(named) = variable("ACQUIT_CACHE") {
            let root = create(&named).map_err(|cause| {
                Error::new(format!("cannot keep the cache in {}: {cause}", named.display()))
                    .help("name a folder of your own in ACQUIT_CACHE".to_owned())
            })?;
            return Ok(Self { root, _temporary: None });
        }
        let usual =
            variable("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
        if let Some(root) = usual.and_then(|folder| create(&folder.join("acquit")).ok()) {
            return Ok(Self { root, _temporary: None });
        }
        let temporary = tempfile::Builder::new().prefix("acquit").tempdir().map_err(tool::files)?;
        Ok(Self {
            root: create(temporary.path()).map_err(tool::files)?,
            _temporary: Some(temporary),
        })
    }

    /// Waits until no other check has the entry. If it is damaged or new, it is empty.
    pub fn entry(&self, kind: &str, key: &impl Hash, budget: &Budget) -> Made<Entry> {
        let folder = self.root.join(format!("{kind}-{}", digest(key)));
        let lock = File::create(folder.with_extension("lock")).map_err(tool::files)?;
        while let Err(refusal) = lock.try_lock() {
            if let TryLockError::Error(cause) = refusal {
                return Err(tool::files(cause).into());
            }
            budget.poll()?;
            std::thread::sleep(Duration::from_millis(10));
        }
        _ = lock.set_modified(SystemTime::now());
        let mut entry = Entry { folder, sealed: true, _lock: lock };
        if fs::read_to_string(entry.seal_file())
            .ok()
            .is_none_or(|seal| entry.state().ok() != Some(seal))
        {
            entry.clear()?;
            self.sweep();
        }
        Ok(entry)
    }

    /// Removes the entries that no check has used for a long time.
    fn sweep(&self) {
        for lock in self.root.read_dir().into_iter().flatten().flatten().map(|file| file.path()) {
            let age = || lock.metadata().ok()?.modified().ok()?.elapsed().ok();
            if lock.extension().is_some_and(|it| it == "lock")
                && lock.with_extension("seal").is_file()
                && age() > Some(UNUSED_FOR)
                && let Ok(held) = File::open(&lock)
                && held.try_lock().is_ok()
            {
                _ = fs::remove_file(lock.with_extension("seal"));
                _ = fs::remove_dir_all(lock.with_extension(""));
            }
        }
    }
}

/// A folder of the cache, held by this check alone. It is removed unless it is sealed.
pub struct Entry {
    pub folder: PathBuf,
    sealed: bool,
    _lock: File,
}

impl Entry {
    pub fn is_sealed(&self) -> bool {
        self.sealed
    }

    pub fn clear(&mut self) -> Result<(), Error> {
        self.remove();
        fs::create_dir(&self.folder).map_err(tool::files)
    }

    /// Vouches for what the folder holds now.
    pub fn seal(&mut self) -> Result<(), Error> {
        self.state().and_then(|state| fs::write(self.seal_file(), state)).map_err(tool::files)?;
        self.sealed = true;
        Ok(())
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<PathBuf, Error> {
        let path = self.folder.join(name);
        let written = path
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(&path, contents));
        written.map(|()| path).map_err(tool::files)
    }

    fn remove(&mut self) {
        self.sealed = false;
        for path in [self.seal_file(), self.folder.clone()] {
            _ = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
        }
    }

    fn seal_file(&self) -> PathBuf {
        self.folder.with_extension("seal")
    }

    /// Every file's size and time, and the contents of those that a verdict rests on.
    fn state(&self) -> io::Result<String> {
        let (mut files, mut folders) = (Vec::new(), vec![self.folder.clone()]);
        while let Some(folder) = folders.pop() {
            for file in folder.read_dir()? {
                let (path, facts) = file.and_then(|file| Ok((file.path(), file.metadata()?)))?;
                if facts.is_dir() {
                    folders.push(path);
                } else {
                    let sum = match path.extension().and_then(|it| it.to_str()) {
                        // Its parts are checked as they are read, and any write shows at once.
                        Some("ll") if path.with_extension(INDEX).exists() => stamp(&path),
                        Some("ll" | INDEX | ANSWER) => Some(checksum(&path)?.to_string()),
                        _ => None,
                    };
                    files.push((path, facts.len(), facts.modified()?, sum));
                }
            }
        }
        files.sort();
        Ok(digest(&files))
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        if !self.sealed {
            self.remove();
        }
    }
}

fn checksum(path: &Path) -> io::Result<u64> {
    use io::Read;
    let (mut file, mut sum, mut block) = (File::open(path)?, 0, Vec::with_capacity(1 << 16));
    while (&mut file).take(1 << 16).read_to_end(&mut block)? > 0 {
        sum = llvm::checksum(sum, &block);
        block.clear();
    }
    Ok(sum)
}

/// Makes a folder in `parent` that only its owner can enter, and gives its real path. Cargo makes
/// its files by the umask, so their own modes would not do.
fn create(parent: &Path) -> io::Result<PathBuf> {
    let (mut builder, folder) = (fs::DirBuilder::new(), parent.join("private"));
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(&folder)?;
    let folder = folder.canonicalize()?;
    match open_to_others(&folder) {
        Some(open) => {
            Err(io::Error::other(format!("another user can write to {}", open.display())))
        }
        None => tempfile::tempfile_in(&folder).map(|_| folder),
    }
}

/// A folder through which another user could change what is in `root`.
#[cfg(unix)]
fn open_to_others(root: &Path) -> Option<&Path> {
    use std::os::unix::fs::MetadataExt;
    let me = rustix::process::geteuid().as_raw();
    root.ancestors().find(|&folder| {
        folder.metadata().is_ok_and(|facts| match (facts.uid(), facts.mode()) {
            (owner, mode) if folder == root => owner != me || mode & 0o022 != 0,
            // In a sticky folder, such as /tmp, nobody can replace another's file.
            (_, mode) => mode & 0o1002 == 0o0002,
        })
    })
}

#[cfg(not(unix))]
fn open_to_others(_: &Path) -> Option<&Path> {
    None
}
