//! What threads do to a [`State`].
//!
//! A run is a sequence of *effects*: writes, spawns, joins, and accesses that can race. Between two of
//! them, threads run on until they all rest. All other schedules are left out. Any order in which each
//! read follows its write builds the same execution, so two choices are free:
//!
//! - An atomic read comes directly after its thread's last step, or directly after its write.
//! - Plain accesses directly follow their thread's last effect. Nothing new happens before them, so
//!   each either commutes with what it overtakes, or races with it in any order.

mod access;
mod effects;
mod ghosts;
mod guesses;
mod local;
mod messages;
mod races;
mod successors;
mod threads;

pub use effects::{Actor, effects};
pub use ghosts::apply_lemmas;
pub use local::settle;
pub use threads::{initial_states, start_epilogue};

use super::failure::Failure;
use super::memory::OldValues;
use super::numbers::{Cases, Classes, Evaluator, Linear, Term, wrap};
use super::plan::Plan;
use super::state::State;
use crate::support::arith::Interval;
use crate::support::budget::Budget;
use crate::support::source::Span;
use crate::system::overflow::Counter;
use crate::system::{ExprId, Pc, Place, Var};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeSet;
use successors::{DeadEnd, Next};

/// What an attempt has come across.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// The checks that some fact reaches.
    pub asserted: FxHashSet<Span>,
    /// The counters for whose overflow a step was left out.
    pub counters: BTreeSet<Counter>,
}

/// What every step works with.
pub struct Stepper<'a> {
    pub plan: &'a Plan<'a>,
    pub classes: &'a mut Classes,
    pub olds: &'a mut OldValues,
    pub findings: &'a mut Findings,
    pub budget: &'a Budget,
}

/// Parts of a state, each with something that is known in it. Together they cover it.
type Parts<T> = SmallVec<[(State, T); 1]>;
/// The same, where some parts go no further.
type Outcomes<T> = SmallVec<[Next<(State, T)>; 1]>;

impl Stepper<'_> {
    fn evaluator<'a>(&'a self, state: &'a State, thread: usize) -> Evaluator<'a> {
        let registers = &state.threads[thread].registers;
        Evaluator { exprs: &self.plan.system.exprs, registers, budget: self.budget }
    }

    fn cases(&self, state: &mut State, thread: usize, expr: ExprId) -> Result<Cases, Failure> {
        let zone = std::mem::take(&mut state.zone);
        self.evaluator(state, thread).cases(expr, zone)
    }

    fn test(&self, mut state: State, thread: usize, expr: ExprId) -> Result<Parts<bool>, Failure> {
        let zone = std::mem::take(&mut state.zone);
        let cases = self.evaluator(&state, thread).truths(expr, zone)?;
        Ok(state.in_cases(cases).map(|(state, it)| (state, it == Linear::exactly(1))).collect())
    }

    /// The variable that `place` names. A check before the access has excluded other indexes.
    fn locate(&self, mut state: State, thread: usize, place: Place) -> Result<Parts<Var>, Failure> {
        let Some(index) = place.index else { return Ok(smallvec![(state, place.base)]) };
        let (cases, mut parts) = (self.cases(&mut state, thread, index)?, Parts::new());
        for (state, index) in state.in_cases(cases) {
            self.budget.spend(place.len as usize)?;
            for (offset, var) in (0..).zip(place.cells()) {
                let zone = state.zone.with(index, Interval::point(offset));
                parts.extend(zone.map(|zone| (State { zone, ..state.clone() }, var)));
            }
        }
        Ok(parts)
    }

    /// What the instruction at `pc` assigns or stores. A value that does not matter is 0. The thread
    /// stops before a sum that is assumed not to overflow, and would.
    fn result(
        &mut self,
        mut state: State,
        thread: usize,
        pc: Pc,
    ) -> Result<Outcomes<Term>, Failure> {
        let Plan { system, analysis, .. } = self.plan;
        let needed = system.result(pc).filter(|_| analysis.relevance.needs_result(system, pc));
        let Some((_, value)) = needed else {
            return Ok(smallvec![Ok((state, Term::exactly(0)))]);
        };
        let (mut cases, mut overflows) = (Cases::new(), Cases::new());
        match self.plan.assumed_sum(pc) {
            None => cases = self.cases(&mut state, thread, value)?,
            Some(sum) => {
                for (mut zone, value) in self.cases(&mut state, thread, sum.unwrapped)? {
                    if zone.greatest(value) > sum.domain.high {
                        self.findings.counters.insert(sum.counter);
                        overflows.push((zone.clone(), value));
                    }
                    if zone.at_most(value, sum.domain.high) {
                        wrap(zone, value, sum.domain, &mut cases);
                    }
                }
            }
        }
        let fitting = cases.len();
        cases.extend(overflows);
        let parts = state.in_cases(cases).enumerate().map(|(index, (mut state, value))| {
            if index >= fitting {
                return Err(DeadEnd::blocked(state, thread));
            }
            let term = state.zone.term(value);
            Ok((state, term))
        });
        Ok(parts.collect())
    }
}
