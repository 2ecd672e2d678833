//! Cells and their contents, as an engine sees them.

use crate::interpreter::state::BlockId;
use crate::llvm::concrete::Value;
use crate::system::machine::{Location, Word};

/// A cell of 16 bytes needs both halves of a word, so it is undefined as a whole or not at all.
const UNDEFINED_PAIR: Word = Word { bits: 0xdead_5eed_0bad_f00d, tag: 0x0ddc_0ffe_e0dd_f00d };

/// It holds the size too, so that it has a meaning whatever is learnt later.
pub fn location(block: BlockId, offset: u32, size: u32) -> Location {
    Location { block: block.block(), offset: offset | (size - 1) << 28 }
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
        _ if undefined == mask => UNDEFINED_PAIR,
        _ => Word { bits: bits as u64, tag: (bits >> 64) as u64 },
    }
}

pub fn decode(word: Word, size: u32) -> Value {
    match size {
        ..=8 => Value { bits: word.bits.into(), undefined: word.tag.into() },
        _ if word == UNDEFINED_PAIR => Value::UNDEFINED,
        _ => Value::new(u128::from(word.tag) << 64 | u128::from(word.bits)),
    }
}
