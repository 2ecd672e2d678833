//! The value that a CAS expects is a guess: if it is wrong, it is thrown away. So a thread that
//! rests at a CAS keeps only the set of classes that it may be in, and shapes stay few.
//!
//! Nothing is lost: it may then succeed on any value of those classes, and fail on any value at all.

use super::Stepper;
use super::successors::{DeadEnd, Next};
use crate::engines::modular::failure::Failure;
use crate::engines::modular::memory::Olds;
use crate::engines::modular::numbers::{Stride, Term};
use crate::engines::modular::plan::Guess;
use crate::engines::modular::state::State;

fn classes(
    stepper: &mut Stepper,
    state: &State,
    guess: Guess,
    value: Term,
) -> Result<Olds, Failure> {
    let cell = stepper.plan.analysis.sorts.variable(guess.var);
    stepper.olds.of(stepper.classes, (guess.var, cell), &state.zone, value)
}

/// For a thread that comes to rest.
pub fn forget(
    stepper: &mut Stepper,
    state: &mut State,
    thread: usize,
    guess: Guess,
) -> Result<(), Failure> {
    let expected = state.threads[thread].registers[guess.nth].1;
    state.threads[thread].guess = classes(stepper, state, guess, expected)?;
    state.threads[thread].assign(guess.reg, Term::exactly(guess.range.low));
    Ok(())
}

/// For a CAS that is to fail.
pub fn recall_any(state: &mut State, thread: usize, guess: Guess) {
    let expected = state.zone.add(guess.range, Stride::ANY);
    state.threads[thread].assign(guess.reg, expected);
}

/// For a CAS that is to succeed by reading `value`. That is impossible unless it may have expected it.
pub fn recall(
    stepper: &mut Stepper,
    state: &mut State,
    thread: usize,
    (guess, value): (Guess, Term),
) -> Result<Next<()>, Failure> {
    state.threads[thread].assign(guess.reg, value);
    let expected = classes(stepper, state, guess, value)?.0 & state.threads[thread].guess.0;
    Ok(if expected != 0 { Ok(()) } else { Err(DeadEnd::Impossible) })
}
