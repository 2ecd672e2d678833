//! What the runs so far have shown about a program.

use super::layout::Layout;
use crate::interpreter::settings::Settings;
use crate::interpreter::state::{BlockId, Kind, Position};
use crate::system::machine::Location;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The lessons that change only with a restart, and that threads can so read without a lock.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Edition {
    #[serde(skip)]
    pub number: u64,
    /// Whether threads stop where only [`Settings::generous`] would let them go on.
    #[serde(skip)]
    pub strict: bool,
    pub settings: Settings,
    /// The sites whose blocks escape.
    pub escaping: BTreeSet<u64>,
    /// The blocks of the prologue that escape.
    pub escaped: BTreeSet<BlockId>,
    /// The classes of which a block was published after it had ended, so that its end must be told.
    pub outlived: BTreeSet<u32>,
    /// The addresses whose waits, if they ended at once, would leave rounds without end.
    pub restless: BTreeSet<u64>,
    /// The futexes for which the program counts the threads that it wakes.
    pub counted: BTreeSet<u64>,
    /// How often a count was blurred too early.
    pub sharpness: u8,
    /// The functions whose threads can be told apart, and whether all can.
    pub distinct: BTreeSet<u32>,
    pub all_distinct: bool,
}

impl Edition {
    /// The power of two from which counts are blurred, if they are.
    pub fn horizon(&self) -> Option<u32> {
        [4, 7, 10, 13].get(usize::from(self.sharpness)).copied()
    }
}

/// Blocks that escape, of one site and size. There is another class for each full batch of them.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ClassKey {
    pub site: u64,
    pub size: u64,
    pub batch: u32,
}

#[derive(Clone)]
pub struct Class {
    pub site: u64,
    pub size: u64,
    pub batch: u32,
    pub kind: Kind,
    pub origin: Position,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Lessons {
    #[serde(with = "shared")]
    pub edition: Arc<Edition>,
    /// Of globals, and of blocks of the prologue.
    pub blocks: BTreeMap<BlockId, Layout>,
    pub classes: Vec<(ClassKey, Layout)>,
    /// The classes of which a block has been made.
    #[serde(skip)]
    pub made: FxHashMap<u32, Class>,
    /// Private blocks whose addresses were published after their end.
    #[serde(skip)]
    pub dangling: FxHashSet<BlockId>,
    /// The cells that a load has read which an optimiser may have added.
    #[serde(skip)]
    pub speculated: FxHashSet<Location>,
}

mod shared {
    use super::{Arc, Deserialize, Edition, Serialize};
    use serde::{Deserializer, Serializer};

    pub fn serialize<S: Serializer>(edition: &Arc<Edition>, to: S) -> Result<S::Ok, S::Error> {
        Edition::serialize(edition, to)
    }

    pub fn deserialize<'d, D: Deserializer<'d>>(from: D) -> Result<Arc<Edition>, D::Error> {
        Edition::deserialize(from).map(Arc::new)
    }
}
