//! The one loop over growing bounds on threads and writes.

use super::attempt::{Abort, Attempt, Cleared};
use super::constants::{DEFAULT_THREADS, DEFAULT_WRITES};
use super::options::Options;
use crate::support::budget::Budget;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    /// Env threads.
    pub threads: usize,
    /// Writes in loops by each thread.
    pub writes: u32,
}

impl Bounds {
    /// The largest that are tried.
    pub fn of(options: &Options) -> Self {
        let threads = options.threads.or(options.max_threads).unwrap_or(DEFAULT_THREADS);
        Self { threads, writes: options.max_writes.unwrap_or(DEFAULT_WRITES) }
    }

    /// Those at which a search up to these starts.
    pub fn first(self) -> Self {
        Self { threads: self.threads.min(1), writes: self.writes.min(1) }
    }
}

/// The next bound to try. Steps are small at first, where each costs many times the one before.
pub fn grow(bound: usize, max: usize) -> usize {
    (bound + 1).max(bound + bound / 3).min(max)
}

/// Gives `attempt` bounds from `first` to `max`, until it has an answer. It notes what it has
/// cleared, and the bound on writes grows only if that was met. No number of threads up to
/// `stepwise` is skipped.
pub fn deepen<T>(
    [first, max]: [Bounds; 2],
    stepwise: usize,
    budget: &Budget,
    mut attempt: impl FnMut(Bounds, &mut Option<Cleared>) -> Attempt<Option<T>>,
) -> Attempt<T> {
    let (mut bounds, mut cleared) = (first, None);
    let abort = loop {
        let before = cleared;
        match attempt(bounds, &mut cleared) {
            Ok(Some(answer)) => return Ok(answer),
            Ok(None) => {}
            Err(abort) => break abort,
        }
        if let Some(now) = cleared.filter(|_| cleared != before) {
            budget.log(format_args!("{now}"));
        }
        let Bounds { threads, mut writes } = bounds;
        if cleared.is_some_and(|it| it.writes.is_some()) {
            writes = grow(writes as usize, max.writes as usize) as u32;
        }
        let most = if threads < stepwise { max.threads.min(threads + 1) } else { max.threads };
        let next = Bounds { threads: grow(threads, most), writes };
        if next == std::mem::replace(&mut bounds, next) {
            break Abort::SILENT;
        }
    };
    Err(abort.amended(|why| why.cleared = cleared))
}
