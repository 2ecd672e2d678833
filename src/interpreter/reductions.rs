//! The reductions, each of which can be switched off. With none, every access is an action and no
//! two states are merged: that is the reference to which the tests hold them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// `code/`: variables in registers, and no dead code.
    Registers,
    /// `machine.rs`: what `main` does alone is the initial memory.
    Prologue,
    /// `memory/escape.rs`
    PrivateBlocks,
    /// `memory/layout.rs`
    UnsharedCells,
    /// `memory/lifetime.rs`
    FreshBlocks,
    /// `state/repeats.rs`
    RepeatedAccesses,
    /// `thread/idle.rs`. Without it a loop is cut off after [`Settings::patience`] rounds.
    ///
    /// [`Settings::patience`]: super::Settings::patience
    IdleRounds,
    /// `thread/idle.rs`
    LockedRounds,
    /// `thread/redundant_reads.rs`
    RedundantReads,
    /// `thread/acceleration.rs`
    Acceleration,
    /// `state/widening.rs`
    Widening,
    /// `thread/runner.rs`: no spurious failure that only leads to another attempt.
    SpuriousFailures,
    /// `thread/symmetry.rs`
    Symmetry,
    /// `library/waits.rs`: a wait ends at once, and nobody need wake it.
    QueuelessWaits,
    /// `library/contracts.rs`: Rust's locks have no slow path.
    Contracts,
    /// `thread/redundant_reads.rs`: no spurious failure whose back-off is then forgotten.
    BackOffs,
    /// `memory/layout.rs`: a cell that a loop writes and that no other thread uses.
    OwnCells,
    /// `thread/undone.rs`
    UndoneRounds,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reductions(u32);

impl Reductions {
    pub const ALL: Self = Self(u32::MAX);
    pub const NONE: Self = Self(0);

    pub fn with(self, reduction: Reduction) -> Self {
        Self(self.0 | 1 << reduction as u32)
    }

    #[inline]
    pub fn has(self, reduction: Reduction) -> bool {
        self.0 >> reduction as u32 & 1 == 1
    }
}

#[cfg(test)]
impl Reductions {
    pub const EACH: [Reduction; 18] = {
        use Reduction::*;
        [
            Registers,
            Prologue,
            PrivateBlocks,
            UnsharedCells,
            FreshBlocks,
            RepeatedAccesses,
            IdleRounds,
            LockedRounds,
            RedundantReads,
            Acceleration,
            Widening,
            SpuriousFailures,
            Symmetry,
            QueuelessWaits,
            Contracts,
            BackOffs,
            OwnCells,
            UndoneRounds,
        ]
    };

    pub fn without(self, reduction: Reduction) -> Self {
        Self(self.0 & !(1 << reduction as u32))
    }
}
