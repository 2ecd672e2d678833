//! What the runs so far have shown about a program.

use super::layout::Layout;
use crate::interpreter::settings::Settings;
use crate::interpreter::state::{BlockId, Kind, Position};
use crate::system::machine::Location;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The facts that change only with a restart, and that threads can so read without a lock.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Epoch {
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
    /// How often a count was widened too early.
    pub refinements: u8,
    /// The functions whose threads can be told apart, and whether all can.
    pub distinct: BTreeSet<u32>,
    pub all_distinct: bool,
    /// The classes of locks on which one thread polls while another's attempt may fail.
    pub contended: u64,
    /// Whether a thread is joined or detached by another than its parent.
    pub shares_handles: bool,
    /// Whether a program can tell that a thread waits for an `RwLock` of Rust's.
    pub inspects_rwlocks: bool,
    /// The cells that a round writes and then restores, by their block and offset.
    pub transient: BTreeMap<u64, Transience>,
    pub reads_clock: bool,
    /// Whether a word on which a `Condvar` is notified is also read plainly.
    pub copies_condvars: bool,
    /// Whether a compare-exchange has met bits that were never written.
    pub has_padding: bool,
}

/// How rounds undo their writes to a cell (`thread/undone.rs`).
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Transience {
    /// The old and the new value of each update that is undone.
    pub steps: BTreeSet<(u64, u64)>,
    /// Whether a store undoes one.
    pub is_stored: bool,
    /// Whether another thread can tell, so that all rounds must stay.
    pub is_exposed: bool,
}

impl Epoch {
    /// The power of two from which counts are widened, if they are. Each is 8 times the last, up to
    /// about what `thread/acceleration.rs` can enumerate.
    pub fn horizon(&self) -> Option<u32> {
        [4, 7, 10, 13].get(usize::from(self.refinements)).copied()
    }
}

/// One of 64, so that a set of them is a word. To confuse two locks only costs a reduction.
pub fn lock_class(address: u64) -> u8 {
    (address.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as u8
}

/// What is harmless alone, but rules out a reduction together with its counterpart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Observation {
    /// A thread that started in this function has returned something but 0.
    Returns(u32),
    /// The result of one of several symmetric threads that started in this function is read.
    ReadsResult(u32),
    /// A round that takes and gives back a lock of this class was left out.
    Polled(u8),
    /// A program was told that a lock of this class is taken.
    Refused(u8),
    /// The word at this address was taken for a `Condvar`'s count, or was read plainly.
    Notified(u64),
    Copied(u64),
}

impl Observation {
    pub fn counterpart(self) -> Self {
        match self {
            Self::Returns(start) => Self::ReadsResult(start),
            Self::ReadsResult(start) => Self::Returns(start),
            Self::Polled(class) => Self::Refused(class),
            Self::Refused(class) => Self::Polled(class),
            Self::Notified(address) => Self::Copied(address),
            Self::Copied(address) => Self::Notified(address),
        }
    }

    pub fn conclude(self, epoch: &mut Epoch) {
        match self {
            Self::Returns(start) | Self::ReadsResult(start) => _ = epoch.distinct.insert(start),
            Self::Polled(class) | Self::Refused(class) => epoch.contended |= 1 << class,
            Self::Notified(_) | Self::Copied(_) => epoch.copies_condvars = true,
        }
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
pub struct Facts {
    #[serde(with = "shared")]
    pub epoch: Arc<Epoch>,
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
    #[serde(skip)]
    pub observations: FxHashSet<Observation>,
}

mod shared {
    use super::{Arc, Deserialize, Epoch, Serialize};
    use serde::{Deserializer, Serializer};

    pub fn serialize<S: Serializer>(epoch: &Arc<Epoch>, to: S) -> Result<S::Ok, S::Error> {
        Epoch::serialize(epoch, to)
    }

    pub fn deserialize<'d, D: Deserializer<'d>>(from: D) -> Result<Arc<Epoch>, D::Error> {
        Epoch::deserialize(from).map(Arc::new)
    }
}
