//! Skips a plain access that repeats an earlier one of the same thread.
//!
//! With no release between the two, whatever happens after the second also happens after the first.
//! So an access that races with the second, or changes what it finds, races with the first.

use crate::system::machine::{Block, Location, Word};

/// How many accesses are remembered from one instruction to the next. Each copy of a state pays for
/// them, and a loop seldom touches more.
const CAPACITY: usize = 32;

/// The plain accesses since the thread's last release.
#[derive(Clone, Default)]
pub struct Repeats(Vec<Access>);

#[derive(Clone, Copy, PartialEq)]
struct Access {
    location: Location,
    word: Word,
    is_write: bool,
}

impl Repeats {
    /// What a plain load of this cell gives, if that needs no action.
    pub fn value(&self, location: Location) -> Option<Word> {
        self.0.iter().rev().find(|it| it.location == location).map(|it| it.word)
    }

    pub fn has_written(&self, location: Location, word: Word) -> bool {
        self.0.contains(&Access { location, word, is_write: true })
    }

    pub fn add(&mut self, location: Location, word: Word, is_write: bool) {
        debug_assert!(
            !is_write || self.value(location).is_none(),
            "a write forgets its cell first"
        );
        self.0.push(Access { location, word, is_write });
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn forget_cell(&mut self, location: Location) {
        self.0.retain(|it| it.location != location);
    }

    pub fn forget_block(&mut self, block: Block) {
        self.0.retain(|it| it.location.block != block);
    }

    /// A speculative load may have been answered so, without an action.
    pub fn forget_undefined_reads(&mut self) {
        self.0.retain(|it| it.is_write || it.word.tag == 0);
    }

    #[inline]
    pub fn trim(&mut self) {
        if self.0.len() > CAPACITY {
            self.0.drain(..self.0.len() - CAPACITY / 2);
        }
    }
}
