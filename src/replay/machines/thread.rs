//! A machine's thread during a replay.

use crate::replay::refusal::Refusal;
use crate::support::budget::{Budget, Stop};
use crate::system::machine::{Action, Runner, Word};

/// A thread that closes this many loops in a row, with no action between, never acts again.
pub const MAX_IDLE: usize = 64;

/// Why a run cannot go on.
pub enum Interruption {
    Refused(Refusal),
    /// The machine has learnt something that voids the run.
    Restarted,
}

impl From<Refusal> for Interruption {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<Stop> for Interruption {
    fn from(stop: Stop) -> Self {
        Self::Refused(stop.into())
    }
}

pub struct Thread<'m> {
    pub runner: Box<dyn Runner<'m> + 'm>,
    /// The action that it has asked for, if that has no answer yet.
    asked: Option<Action>,
    answer: Word,
}

impl<'m> Thread<'m> {
    pub fn new(runner: Box<dyn Runner<'m> + 'm>) -> Self {
        Self { runner, asked: None, answer: Word::default() }
    }

    pub fn fork(&self) -> Self {
        Self { runner: self.runner.fork(), ..*self }
    }

    /// What the thread does next. It stays there until it is answered.
    pub fn next(&mut self, budget: &Budget) -> Result<Action, Interruption> {
        budget.spend(1)?;
        let action = match self.asked {
            Some(action) => action,
            None => self.runner.resume(self.answer, budget)?,
        };
        self.asked = Some(action);
        if action == Action::Restart { Err(Interruption::Restarted) } else { Ok(action) }
    }

    /// As [`Self::next`], past the ends of idle rounds.
    pub fn next_step(&mut self, budget: &Budget) -> Result<Action, Interruption> {
        for _ in 0..MAX_IDLE {
            match self.next(budget)? {
                Action::Idle { .. } => self.answer(Word::default()),
                action => return Ok(action),
            }
        }
        self.next(budget)
    }

    pub fn answer(&mut self, answer: Word) {
        (self.asked, self.answer) = (None, answer);
    }
}
