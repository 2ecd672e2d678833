//! What the advice asks of a program, in whatever language.

use super::assignment::Assignment;
use super::file::File;
use super::site::Site;
use crate::replay::{Counterexample, Replayer};
use crate::support::budget::{Budget, Limits};
use crate::verify::{Failure, Program};

/// A text with its sites.
#[derive(Default)]
pub struct Draft {
    pub files: Vec<File>,
    pub sites: Vec<Site>,
    /// Orderings that were not seen to be used, and are left alone.
    pub unused: Vec<Site>,
}

/// Makes the program of each assignment from its text, so that what is proved is what is advised.
pub trait Variants {
    /// One program, or one for each test.
    fn make(
        &mut self,
        draft: &Draft,
        assignment: &Assignment,
        limits: &Limits,
    ) -> Result<Vec<Program>, Failure>;

    /// Whether a variant is so cheap to make that [`recurs`] is worth asking.
    fn are_cheap(&self) -> bool;
}

/// Whether a counterexample of another variant is one of this too. It takes a replay, and no search.
pub fn recurs(programs: &[Program], found: &Counterexample, budget: &Budget) -> bool {
    let replays = |lowered| Replayer::new(lowered, budget).is_ok_and(|it| it.recurs(found).is_ok());
    programs.iter().any(|program| program.lowered().is_ok_and(replays))
}
