//! Where a thread is.

use crate::interpreter::chain::Chain;
use crate::llvm::concrete::Value;
use crate::llvm::ir::{FunctionId, Pc};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spot {
    pub function: FunctionId,
    pub pc: Pc,
}

impl Default for Spot {
    fn default() -> Self {
        Self { function: FunctionId(0), pc: Pc(0) }
    }
}

/// The live registers of a function that is not running.
#[derive(Clone, Default)]
pub struct Saved {
    pub values: Vec<Value>,
    /// Which of the first 64 are pointers by their type.
    pub pointers: u64,
}

/// A function that waits for a call to return.
#[derive(Default)]
pub struct Frame {
    pub spot: Spot,
    pub context: u64,
    pub registers: Saved,
    /// Unless it is empty, the call is of a modelled function that goes on with this.
    pub journal: Vec<Value>,
    /// Where its blocks start on the thread's stack.
    pub base: usize,
}

/// An instruction, with the calls that led to it.
#[derive(Clone)]
pub struct Position {
    pub spot: Spot,
    pub callers: Chain<Frame>,
    /// A hash of the callers' spots.
    pub context: u64,
}

impl Position {
    pub fn entry(function: FunctionId) -> Self {
        Self { spot: Spot { function, pc: Pc(0) }, callers: Chain::default(), context: 0 }
    }

    /// A hash of the position, which is the same in every run.
    #[inline]
    pub fn site(&self) -> u64 {
        let spot = u64::from(self.spot.function.0) << 32 | u64::from(self.spot.pc.0);
        let mixed = (self.context ^ spot).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        mixed ^ mixed >> 29
    }

    #[inline]
    pub fn is_at(&self, other: &Self) -> bool {
        self.spot == other.spot
            && self.context == other.context
            && self.callers.len() == other.callers.len()
    }

    /// The innermost first.
    pub fn spots(&self) -> impl Iterator<Item = Spot> {
        std::iter::once(self.spot).chain(self.callers.iter().map(|frame| frame.spot))
    }
}
