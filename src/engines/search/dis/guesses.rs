//! What a search assumes in order to keep its states small.
//!
//! It may keep only the last message of a variable that has so far been accessed only there. Every
//! access checks that guess, and the search starts again without it if it fails. So a search that
//! comes to its end has left out only messages that no thread could have used.

use crate::support::intern::Id;
use crate::system::Var;

/// The numbers of states at which a search asks whether it would gain by starting again.
/// The programs of property tests are small.
const REVIEWS: [usize; 3] = if cfg!(test) { [4, 16, 64] } else { [1 << 11, 1 << 13, 1 << 15] };
/// After this many wrong guesses about variables no more are made, as each costs a whole search.
const MAX_MISSES: usize = 3;

/// How a variable has been used.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Habit {
    /// Only ever at its last message.
    Fresh,
    /// The same, and it has had older messages that could have been forgotten.
    Crowded,
    /// Taken to stay fresh, so that only its last message is kept.
    Trusted,
    Stale,
}

#[derive(Clone, Default)]
pub struct Guesses {
    /// How often views have proved too narrow.
    pub widenings: u32,
    habits: Vec<Habit>,
    misses: usize,
    reviews: usize,
    outdated: bool,
}

impl Guesses {
    /// Sets off a search. Only the `candidates` among the variables will ever be trusted.
    pub fn begin(&mut self, candidates: impl Iterator<Item = bool>) {
        self.outdated = false;
        if self.habits.is_empty() {
            self.habits.extend(candidates.map(|it| if it { Habit::Fresh } else { Habit::Stale }));
        }
    }

    /// Whether no thread is thought to access `var` without having seen its last message.
    #[inline]
    pub fn trusts(&self, var: Var) -> bool {
        self.habits[var.index()] == Habit::Trusted
    }

    #[inline]
    pub fn watches(&self, var: Var) -> bool {
        self.habits[var.index()] != Habit::Stale
    }

    pub fn note_stale_access(&mut self, var: Var) {
        if std::mem::replace(&mut self.habits[var.index()], Habit::Stale) == Habit::Trusted {
            (self.outdated, self.misses) = (true, self.misses + 1);
        }
    }

    /// A write in a loop has joined this many older messages.
    pub fn note_write(&mut self, var: Var, older: usize) {
        if older > 1 && self.habits[var.index()] == Habit::Fresh {
            self.habits[var.index()] = Habit::Crowded;
        }
    }

    pub fn note_narrow_views(&mut self) {
        self.widenings += u32::from(!std::mem::replace(&mut self.outdated, true));
    }

    /// Whether a search that has found this many states should start again.
    pub fn review(&mut self, states: usize) -> bool {
        if self.misses >= MAX_MISSES {
            self.habits.fill(Habit::Stale);
            self.misses = 0;
        } else if REVIEWS.get(self.reviews).is_some_and(|&due| states >= due) {
            self.reviews += 1;
            for habit in self.habits.iter_mut().filter(|habit| **habit == Habit::Crowded) {
                (*habit, self.outdated) = (Habit::Trusted, true);
            }
        }
        self.outdated
    }
}
