//! Cells and their contents, as an engine sees them.

use crate::interpreter::state::BlockId;
use crate::llvm::concrete::Value;
use crate::support::intern::{Table, id};
use crate::system::machine::{Block, Location, ThreadId, Word};
use std::sync::{LazyLock, Mutex, PoisonError};

/// The tag of the main thread's last word if the process ends with it. No thread can then join it.
pub const PROCESS_ENDED: u64 = u64::MAX;
/// A cell of 16 bytes needs both halves of a word for its bits. So one with undefined bits has this
/// tag, as has one whose high half is this number, and the rest of its word is an index into [`WIDE`].
const WIDE_TAG: u64 = 0x0ddc_0ffe_e0dd_f00d;
static WIDE: LazyLock<Mutex<Table<Wide, Value>>> = LazyLock::new(Mutex::default);

id!(Wide);

/// It holds the size too, so that it has a meaning whatever is learnt later.
pub fn location(block: BlockId, offset: u32, size: u32) -> Location {
    Location { block: block.block(), offset: self::offset(offset, size) }
}

pub const fn offset(offset: u32, size: u32) -> u32 {
    offset | (size - 1) << 28
}

/// A cell that the kernel or the C library keeps from the program.
#[derive(Clone, Copy)]
pub enum Hidden {
    /// The number of the timeline that all threads share, or 0 before anyone has added to it.
    Clock,
    /// Whether the key with this number is deleted.
    Deletion(u32),
    /// Whether a thread is joined or detached.
    Claim(ThreadId),
    /// Is written by a thread that the bound on env threads stops.
    Bound,
}

pub const fn hidden(cell: Hidden) -> Location {
    let index = match cell {
        Hidden::Clock => 0,
        Hidden::Deletion(key) => 2 * key + 1,
        Hidden::Claim(thread) => 2 * thread.0 + 2,
        // Past the claims of all threads.
        Hidden::Bound => 1 << 20,
    };
    Location { block: Block::HIDDEN, offset: offset(8 * index, 8) }
}

/// What a report calls a hidden cell.
pub fn hidden_name(location: Location) -> String {
    match extent(location).0 / 8 {
        0 => "the clock".to_owned(),
        index if index % 2 == 1 => format!("the deletion of key {}", index / 2),
        index => format!("the handle of thread {}", index / 2 - 1),
    }
}

/// The offset and the size of a cell.
pub fn extent(location: Location) -> (u32, u32) {
    (location.offset % (1 << 28), (location.offset >> 28) + 1)
}

pub fn encode(value: Value, size: u32) -> Word {
    let mask = u128::MAX >> (128 - 8 * size);
    let (bits, undefined) = (value.bits & mask, value.undefined & mask);
    match size {
        ..=8 => Word { bits: bits as u64, tag: undefined as u64 },
        _ if undefined != 0 || (bits >> 64) as u64 == WIDE_TAG => {
            let Wide(index) = WIDE
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .intern(Value { bits, undefined });
            Word { bits: index.into(), tag: WIDE_TAG }
        }
        _ => Word { bits: bits as u64, tag: (bits >> 64) as u64 },
    }
}

pub fn decode(word: Word, size: u32) -> Value {
    match size {
        ..=8 => Value { bits: word.bits.into(), undefined: word.tag.into() },
        _ if word.tag == WIDE_TAG => {
            WIDE.lock().unwrap_or_else(PoisonError::into_inner)[Wide(word.bits as u32)]
        }
        _ => Value::new(u128::from(word.tag) << 64 | u128::from(word.bits)),
    }
}
