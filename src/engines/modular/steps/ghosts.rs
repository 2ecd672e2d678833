//! Keeps the ghosts' books, and draws conclusions from them.
//!
//! A state is left out if the threads outside its fact would have a negative share, or break a lemma.
//! Every step of every env thread is checked against the lemmas, so by induction no real state does.

use super::Stepper;
use super::messages::Access;
use super::successors::{DeadEnd, Next};
use crate::engines::modular::analysis::Custom;
use crate::engines::modular::failure::{Failure, Lemma, Revision};
use crate::engines::modular::memory::Source;
use crate::engines::modular::numbers::{Linear, Term, UNBOUNDED};
use crate::engines::modular::plan::Plan;
use crate::engines::modular::state::{State, Thread};
use crate::support::arith::Int;
use crate::system::Pc;
use crate::system::overflow::Counter;
use smallvec::{SmallVec, smallvec};

/// Accounts for a write of `new`. Only one after the last message counts.
pub fn account(
    stepper: &mut Stepper,
    state: State,
    (pc, Access { thread, var, source }): (Pc, Access),
    new: Term,
) -> SmallVec<[Next; 1]> {
    let plan = stepper.plan;
    let last = state.value(plan, var, 0);
    let mut states: SmallVec<[Next; 1]> = smallvec![Ok(state)];
    let ghosts = plan.analysis.ghosts.iter().enumerate();
    for (index, ghost) in ghosts.filter(|(_, it)| it.var == var && source == Source::Age(0)) {
        let always = (Linear::exactly(0), 0);
        let tests = match ghost.custom {
            Custom::Counter(amount) => [(new.minus(last), amount), (new.minus(last), -amount)],
            Custom::Winner(value) => [value.map_or(always, |value| (last.into(), value)), always],
        };
        for next in std::mem::take(&mut states) {
            let Ok(state) = next else {
                states.push(next);
                continue;
            };
            let share = state.threads[thread].shares[index];
            let (can_take, can_give) = (ghost.can_take(pc, share), share > 0);
            if !can_take && !can_give {
                states.push(Ok(state));
                continue;
            }
            for (state, takes) in state.split(tests[0].0, tests[0].1) {
                for (mut state, gives) in state.split(tests[1].0, tests[1].1) {
                    let change = i8::from(takes && can_take) - i8::from(gives && can_give);
                    state.threads[thread].shares[index] = share.wrapping_add_signed(change);
                    let total = state.total(&plan.layout, index);
                    total.offset += Int::from(change) * ghost.unit();
                    let (total, most) =
                        (Linear::from(*total), plan.totals[index].unwrap_or(UNBOUNDED));
                    if state.zone.greatest(total) > most {
                        stepper.findings.counters.insert(Counter::Variable(var));
                    }
                    states.push(
                        state.zone.at_most(total, most).then_some(state).ok_or(DeadEnd::Assumed),
                    );
                }
            }
        }
    }
    states
}

/// Fails if an env thread breaks a lemma, all of which are taken for true until one does.
pub fn check_lemmas(plan: &Plan, thread: &Thread, has_ended: bool) -> Result<(), Failure> {
    let broken = plan.lemmas.iter().copied().filter(|&lemma| match lemma {
        Lemma::Nested(inner, outer) => thread.shares[inner] > thread.shares[outer],
        Lemma::Returned(ghost) => has_ended && thread.shares[ghost] > 0,
    });
    let broken: Vec<_> = broken.collect();
    if broken.is_empty() { Ok(()) } else { Err(Failure::Revise(Revision::Refute(broken))) }
}

/// The shares of the threads that are not in `state`, times the size of the ghost's unit.
fn elsewhere(plan: &Plan, state: &mut State, ghost: usize) -> Linear {
    let unit = plan.analysis.ghosts[ghost].unit();
    let here: Int = state.threads.iter().map(|thread| Int::from(thread.shares[ghost])).sum();
    let rest = Linear::from(*state.total(&plan.layout, ghost)).shifted(-here * unit);
    if unit < 0 { rest.negated() } else { rest }
}

/// Keeps the part of `state` that agrees with what holds of every other thread.
#[must_use]
pub fn apply_lemmas(plan: &Plan, state: &mut State) -> bool {
    let is_quiet =
        state.active == 0 && plan.system.env_roles().all(|role| plan.activity(role) != 0);
    let size = |ghost: usize| plan.analysis.ghosts[ghost].unit().abs();
    let bounded = (0..plan.totals.len()).all(|ghost| {
        let (rest, total) = (elsewhere(plan, state, ghost), *state.total(&plan.layout, ghost));
        state.zone.at_most(rest.negated(), 0)
            && state.zone.at_most(total.into(), plan.totals[ghost].unwrap_or(UNBOUNDED))
    });
    bounded
        && plan.lemmas.iter().all(|&lemma| match lemma {
            Lemma::Returned(ghost) => {
                let rest = elsewhere(plan, state, ghost);
                !is_quiet || state.zone.at_most(rest, 0)
            }
            Lemma::Nested(a, b) => {
                let (inner, outer) = (elsewhere(plan, state, a), elsewhere(plan, state, b));
                let most = state.zone.greatest(outer);
                match inner.plus(outer.negated()).filter(|_| size(a) == size(b)) {
                    Some(excess) => state.zone.at_most(excess, 0),
                    None if most == UNBOUNDED => true,
                    None => state.zone.at_most(inner, (most / size(b)).saturating_mul(size(a))),
                }
            }
        })
}
