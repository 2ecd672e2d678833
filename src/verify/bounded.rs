//! The growing bounds of a search for violations.

use super::count;

/// Enough for the bugs that people write, and small enough for most searches to finish.
pub const DEFAULT_THREADS: usize = 8;
pub const DEFAULT_WRITES: u32 = 16;
/// With no bound and no timeout from the user, an undecidable problem is given up after this much
/// work, which is some seconds.
pub const DEFAULT_EFFORT: u64 = 1 << 28;

/// The next bound to try. Steps are small at first, where each costs many times the one before.
pub fn grow(bound: usize, max: usize) -> usize {
    (bound + 1).max(bound + bound / 3).min(max)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    /// `None` if no env role is bounded.
    pub threads: Option<usize>,
    pub writes: u32,
}

/// A search that has finished without a violation.
#[derive(Clone, Copy, Debug)]
pub struct Cleared {
    pub bounds: Bounds,
    /// Whether the bound on writes cut any run short.
    pub exhausted: bool,
}

impl Bounds {
    pub fn first(max: Self) -> Self {
        Self { threads: max.threads.map(|threads| threads.min(1)), writes: max.writes.min(1) }
    }
}

impl Cleared {
    /// Larger bounds, if there are any that could show more.
    pub fn next(self, max: Bounds) -> Option<Bounds> {
        let Bounds { threads, writes } = self.bounds;
        let next = Bounds {
            threads: threads.zip(max.threads).map(|(threads, max)| grow(threads, max)),
            writes: if self.exhausted {
                grow(writes as usize, max.writes as usize) as u32
            } else {
                writes
            },
        };
        (next != self.bounds).then_some(next)
    }

    /// Such as "no violation with up to 4 env threads".
    pub fn describe(self) -> String {
        let threads = self.bounds.threads.map(|threads| count(threads, "env thread"));
        let writes =
            self.exhausted.then(|| count(self.bounds.writes, "write") + " in loops by each thread");
        format!(
            "no violation with up to {}",
            threads.into_iter().chain(writes).collect::<Vec<_>>().join(" and ")
        )
    }
}
