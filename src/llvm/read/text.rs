//! The text of a file: in memory, or in pages that are read when they are first needed.

use super::flaw::{Read, damaged};
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{self, Read as _, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

/// The least size of a page: a few times that of a function, and a hundred lines of metadata.
const PAGE: usize = 1 << 14;

/// Whole lines, and whole functions.
#[derive(Serialize, Deserialize)]
pub struct Page {
    range: Range<usize>,
    checksum: u64,
    /// `None` if the file does not hold what it did.
    #[serde(skip)]
    contents: OnceLock<Option<String>>,
}

#[derive(Default)]
pub struct Text {
    pages: Vec<Page>,
    file: Option<(PathBuf, Mutex<File>)>,
}

impl Text {
    pub fn whole(text: String) -> Self {
        let page = Page { range: 0..text.len(), checksum: 0, contents: Some(text).into() };
        Self { pages: vec![page], file: None }
    }

    /// The file is a cache's. If it turns out to be damaged it is removed, and so is made anew.
    pub fn paged(path: &Path, pages: Vec<Page>) -> io::Result<Self> {
        Ok(Self { pages, file: Some((path.to_owned(), File::open(path)?.into())) })
    }

    /// From `at` to the end of its page.
    pub fn rest(&self, at: usize) -> Read<&str> {
        let page = &self.pages[self.pages.partition_point(|page| page.range.start <= at) - 1];
        match page.contents.get_or_init(|| self.load(page)) {
            Some(contents) => Ok(&contents[at - page.range.start..]),
            None => damaged("the cache is damaged, and the next check will rebuild it"),
        }
    }

    /// All the pages that can be read.
    pub fn all(&self) -> impl Iterator<Item = &str> {
        self.pages.iter().filter_map(|page| self.rest(page.range.start).ok())
    }

    fn load(&self, page: &Page) -> Option<String> {
        let (path, file) = self.file.as_ref()?;
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bytes = vec![0; page.range.len()];
        file.seek(SeekFrom::Start(page.range.start as u64)).ok()?;
        if file.read_exact(&mut bytes).is_err() || checksum(0, &bytes) != page.checksum {
            _ = fs::remove_file(path);
            return None;
        }
        String::from_utf8(bytes).ok()
    }
}

/// Cuts `text` between lines, and never within one of `items`, which are in order.
pub fn paginate(text: &str, items: &[Range<usize>]) -> Vec<Page> {
    let line_after = |at: usize| {
        let rest = text.as_bytes().get(at..).unwrap_or_default();
        rest.iter().position(|&byte| byte == b'\n').map_or(text.len(), |length| at + length + 1)
    };
    let (mut pages, mut start) = (Vec::new(), 0);
    while start < text.len() {
        let mut end = line_after(start + PAGE);
        if let Some(item) = items[..items.partition_point(|item| item.start < end)].last() {
            end = end.max(line_after(item.end));
        }
        let checksum = checksum(0, &text.as_bytes()[start..end]);
        pages.push(Page { range: start..end, checksum, contents: OnceLock::new() });
        start = end;
    }
    pages
}

/// Goes on from `sum`. Each step is one to one, so a change to any single word shows.
pub fn checksum(sum: u64, bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks();
    let last = rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    let words = words.iter().map(|&word| u64::from_le_bytes(word)).chain([last]);
    words.fold(sum, |sum, word| (sum ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29))
}
