//! What becomes of a state in a step. A part of it that has no successor must say why.

use crate::engines::modular::plan::Plan;
use crate::engines::modular::state::{Mode, State};

/// Why a part of a state has no successor.
pub enum DeadEnd {
    /// It stands for no real state.
    Impossible,
    /// Another step or another fact stands for all that it would lead to.
    Covered,
    /// It is real, but breaks an assumption that the verdict names.
    Assumed,
    /// This thread goes no further from this state. The others do, and see what it has done.
    Blocked(Box<State>, usize),
}

impl DeadEnd {
    pub fn blocked(state: State, thread: usize) -> Self {
        Self::Blocked(Box::new(state), thread)
    }
}

pub type Next<T = State> = Result<T, DeadEnd>;

/// The states that a step leads to.
pub struct Successors<'a> {
    plan: &'a Plan<'a>,
    pub states: Vec<State>,
}

impl<'a> Successors<'a> {
    pub fn new(plan: &'a Plan<'a>) -> Self {
        Self { plan, states: Vec::new() }
    }

    pub fn add(&mut self, next: Next) {
        let state = self.sift(next);
        self.states.extend(state);
    }

    /// Gives what the step goes on with, and deals with a dead end. Only here is one dropped.
    pub fn sift<T>(&mut self, next: Next<T>) -> Option<T> {
        match next {
            Ok(part) => return Some(part),
            Err(DeadEnd::Impossible | DeadEnd::Covered | DeadEnd::Assumed) => {}
            Err(DeadEnd::Blocked(mut state, thread)) => {
                // With no effect since it last rested, it is covered by the fact in which it rests on.
                let blocked = &mut state.threads[thread];
                if matches!(blocked.mode, Mode::Committed | Mode::Looping) {
                    let pc = blocked.pc().expect("a thread blocks at an instruction");
                    blocked.halt(self.plan.system.at(pc).role);
                    self.states.push(*state);
                }
            }
        }
        None
    }
}
