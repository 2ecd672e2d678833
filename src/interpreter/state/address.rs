//! Addresses: 47 bits that name a block and an offset in it.
//!
//! So a pointer keeps its block through integers, and programs can keep tags in the high bits. A
//! block uses at most the lower half of its offsets, and so has a gap on either side.

use crate::llvm::ir::{FunctionId, GlobalId, Symbol};
use crate::system::machine::{Block, ThreadId};
use serde::{Deserialize, Serialize};

/// The bits of an offset in a small block and in a large one. Most are small, and leave more bits for
/// their number.
const SMALL_BITS: u32 = 17;
const LARGE_BITS: u32 = 27;
/// The marks in a block's id. Its owner is in bits 20 to 27, and its serial number below.
const LARGE: u32 = 1 << 28;
const SYMBOL: u32 = 2 << 28;
const FUNCTION: u32 = 1 << 18;
const SHARED: u32 = 1 << 19;

/// Who made a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owner(u8);

impl Owner {
    /// The main thread before its first action.
    pub const PROLOGUE: Self = Self(1);

    pub fn of(thread: ThreadId) -> Option<Self> {
        u8::try_from(thread.0.checked_add(2)?).ok().map(Self)
    }

    pub fn thread(self) -> ThreadId {
        ThreadId(self.0.saturating_sub(2).into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BlockId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    Symbol(Symbol),
    /// Not known to escape when it was made.
    Private(Owner),
    /// The `nth` block that `owner` has made of a class of blocks that escape.
    Shared {
        owner: Owner,
        class: u32,
        nth: u32,
    },
}

impl BlockId {
    pub const MAX_SIZE: u64 = 1 << (LARGE_BITS - 1);
    pub const MAX_SYMBOLS: usize = FUNCTION as usize;
    pub const MAX_CLASSES: usize = 1 << 9;
    /// The bits of a word that are not free for tags.
    pub const MASK: u64 = (1 << 47) - 1;
    /// No smaller step leads from one block into another.
    pub const GAP: u64 = 1 << (SMALL_BITS - 1);

    pub fn of_symbol(symbol: Symbol) -> Self {
        match symbol {
            Symbol::Function(id) => Self(SYMBOL | FUNCTION | id.0),
            Symbol::Global(id) => Self(SYMBOL | id.0),
        }
    }

    /// How many private blocks of this size an owner can have at once.
    pub fn serials(size: u64) -> u32 {
        if size > Self::GAP { 1 << 9 } else { SHARED }
    }

    /// How many blocks of this size an owner can make of one class.
    pub fn batch(size: u64) -> u32 {
        if size > Self::GAP { 1 } else { 1 << 10 }
    }

    pub fn private(owner: Owner, size: u64, serial: u32) -> Self {
        let tier = if size > Self::GAP { LARGE } else { 0 };
        Self(tier | u32::from(owner.0) << 20 | (serial % Self::serials(size)))
    }

    pub fn shared(owner: Owner, size: u64, class: u32, nth: u32) -> Self {
        let batch = Self::batch(size);
        Self(Self::private(owner, size, class * batch + nth % batch).0 | SHARED)
    }

    /// The block and the offset of an address.
    #[inline]
    pub fn split(address: u64) -> Option<(Self, u32)> {
        let (number, offset) = ((address >> LARGE_BITS) as u32, address as u32 % (1 << LARGE_BITS));
        let (id, offset) = match address >> 45 {
            0 => ((address >> SMALL_BITS) as u32, address as u32 % (1 << SMALL_BITS)),
            1 => (
                LARGE | (number >> 10 & 0xff) << 20 | (number >> 9 & 1) << 19 | number & 0x1ff,
                offset,
            ),
            2 | 3 => return Some((Self(SYMBOL | (number % (2 * FUNCTION))), offset)),
            _ => return None,
        };
        (id >> 20 & 0xff != 0).then_some((Self(id), offset))
    }

    /// The blocks that a word may point to, beside a tag in its high or its low bits.
    pub fn suspects(word: u64) -> impl Iterator<Item = Self> {
        [word & Self::MASK, word >> 16].into_iter().filter_map(|it| Some(Self::split(it)?.0))
    }

    pub fn address(self) -> u64 {
        let id = u64::from(self.0);
        match self.0 >> 28 {
            0 => id << SMALL_BITS,
            1 => {
                1 << 45 | ((id >> 20 & 0xff) << 10 | (id >> 19 & 1) << 9 | id & 0x1ff) << LARGE_BITS
            }
            _ => 1 << 46 | (id % u64::from(2 * FUNCTION)) << LARGE_BITS,
        }
    }

    #[inline]
    pub fn region(self) -> Region {
        let (owner, serial) = (Owner((self.0 >> 20) as u8), self.0 % SHARED);
        match (self.0 & SYMBOL != 0, self.0 & SHARED != 0) {
            (true, _) if serial < FUNCTION => Region::Symbol(Symbol::Global(GlobalId(serial))),
            (true, _) => Region::Symbol(Symbol::Function(FunctionId(serial - FUNCTION))),
            (false, false) => Region::Private(owner),
            (false, true) if self.0 & LARGE != 0 => Region::Shared { owner, class: serial, nth: 0 },
            (false, true) => Region::Shared { owner, class: serial >> 10, nth: serial % (1 << 10) },
        }
    }

    /// The count at which its owner made a private block.
    pub fn serial(self) -> u32 {
        self.0 % SHARED
    }

    pub fn maker(self) -> Option<ThreadId> {
        match self.region() {
            Region::Symbol(_) => None,
            Region::Private(owner) | Region::Shared { owner, .. } => Some(owner.thread()),
        }
    }

    pub fn block(self) -> Block {
        Block(self.0)
    }

    /// Where the queues of threads that wait on this block are. They outlive it, as a kernel's do.
    pub fn queues(self) -> Block {
        Block(self.0 | 1 << 31)
    }

    /// The block itself, and whether `block` stands for its queues.
    pub fn of_block(block: Block) -> (Self, bool) {
        (Self(block.0 & !(1 << 31)), block.0 >> 31 == 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_give_back_their_blocks_and_offsets() {
        let owner = Owner::of(ThreadId(253)).unwrap();
        for size in [1, BlockId::GAP, BlockId::GAP + 1, BlockId::MAX_SIZE] {
            let nth = BlockId::batch(size) - 1;
            let shared = BlockId::shared(owner, size, 511, nth);
            assert_eq!(shared.region(), Region::Shared { owner, class: 511, nth });
            let private = BlockId::private(owner, size, u32::MAX);
            assert_eq!(private.region(), Region::Private(owner));
            let global = BlockId::of_symbol(Symbol::Global(GlobalId(FUNCTION - 1)));
            for id in [shared, private, global] {
                assert_eq!(BlockId::split(id.address() + size), Some((id, size as u32)));
                assert!(id.address() <= BlockId::MASK);
            }
        }
        assert_eq!(BlockId::split(u32::MAX.into()), None);
    }
}
