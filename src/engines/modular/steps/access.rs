//! Loads, stores and updates, from the choice of a message to the next instruction.

use super::messages::{self, Access, Write};
use super::successors::{DeadEnd, Successors};
use super::{Stepper, ghosts, guesses, races};
use crate::engines::modular::analysis::Kind;
use crate::engines::modular::failure::Failure;
use crate::engines::modular::memory::{Olds, Source};
use crate::engines::modular::plan::{Plan, Reading};
use crate::engines::modular::state::{Mode, State};
use crate::system::{Op, Ordering, Pc, Var};
use smallvec::{SmallVec, smallvec};

/// One thread at an instruction that accesses memory.
#[derive(Clone, Copy)]
pub struct Visit {
    pub thread: usize,
    pub pc: Pc,
    pub may_mark: bool,
}

/// Adds the states after a load, or an update that fails. A woken thread reads only what woke it.
pub fn read(
    stepper: &mut Stepper,
    mut state: State,
    Visit { thread, pc, may_mark }: Visit,
    out: &mut Successors,
) -> Result<(), Failure> {
    let plan = stepper.plan;
    let (reg, place, ordering, succeeds) = match plan.system.at(pc).op {
        Op::Load { reg, place, ordering } => (reg, place, ordering, None),
        Op::Update { reg, place, failure, condition, .. } => (reg, place, failure, Some(condition)),
        _ => unreachable!("the instruction makes no such access"),
    };
    let has_rested = matches!(state.threads[thread].mode, Mode::Resting | Mode::Woken);
    if let Some(guess) = plan.rest(pc).and_then(|rest| rest.guess).filter(|_| has_rested) {
        guesses::recall_any(&mut state, thread, guess);
    }
    let fresh = state.fresh.filter(|_| state.threads[thread].mode == Mode::Woken);
    for (state, var) in stepper.locate(state, thread, place)? {
        let is_offered = |&source: &Source| match (fresh, source) {
            // Unless it races, a plain read has seen the last write.
            (None, _) => ordering.is_atomic() || source == Source::Age(0),
            (Some((written, Source::Old(Olds(new)))), Source::Old(Olds(old))) => {
                written == var && new & old != 0
            }
            (Some(fresh), _) => fresh == (var, source),
        };
        let entry = state.threads[thread].entry(&plan.layout, var);
        let sources: SmallVec<[_; 4]> = entry.readable().filter(is_offered).collect();
        for (mut state, source) in std::iter::repeat_n(state, sources.len()).zip(sources) {
            let access = Access { thread, var, source };
            let Some(value) = out.sift(messages::value(stepper, &mut state, access)) else {
                continue;
            };
            state.threads[thread].assign(reg, value);
            state.threads[thread].mode = Mode::Running;
            let parts = match succeeds {
                Some(condition) => stepper.test(state, thread, condition)?,
                None => smallvec![(state, false)],
            };
            for (mut state, succeeds) in parts {
                if succeeds {
                    // By `write`.
                    out.add(Err(DeadEnd::Covered));
                    continue;
                }
                messages::observe(&plan.layout, &mut state, access, ordering);
                state.threads[thread].go_to(plan, pc.next());
                let kind = Kind::read(ordering);
                races::check(plan, state, (pc, access), kind, may_mark)?.for_each(|it| out.add(it));
            }
        }
    }
    Ok(())
}

/// Adds the states after a store, or an update that succeeds.
pub fn write(
    stepper: &mut Stepper,
    state: State,
    visit @ Visit { thread, pc, .. }: Visit,
    out: &mut Successors,
) -> Result<(), Failure> {
    let plan = stepper.plan;
    let (place, ordering, update) = match plan.system.at(pc).op {
        Op::Store { place, ordering, .. } => (place, ordering, None),
        Op::Update { reg, place, condition, ordering, .. } => {
            (place, ordering, Some((reg, condition)))
        }
        _ => unreachable!("the instruction makes no such access"),
    };
    for (state, var) in stepper.locate(state, thread, place)? {
        let entry = state.threads[thread].entry(&plan.layout, var);
        let mut sources: SmallVec<[_; 4]> = entry.open().collect();
        if !ordering.is_atomic() {
            sources = smallvec![Source::Age(0)];
        } else if update.is_none() && entry.old_open() != Olds::default() {
            // To a store, the old messages are all alike.
            sources.retain(|source| matches!(source, Source::Age(_)));
            sources.push(Source::Old(entry.old_open()));
        }
        for (mut state, source) in std::iter::repeat_n(state, sources.len()).zip(sources) {
            let access = Access { thread, var, source };
            let Some((reg, condition)) = update else {
                publish(stepper, state, visit, access, (ordering, false), out)?;
                continue;
            };
            let Some(value) = out.sift(messages::value(stepper, &mut state, access)) else {
                continue;
            };
            if let Some(guess) = plan.rest(pc).and_then(|rest| rest.guess)
                && out.sift(guesses::recall(stepper, &mut state, thread, (guess, value))?).is_none()
            {
                continue;
            }
            state.threads[thread].assign(reg, value);
            for (mut state, succeeds) in stepper.test(state, thread, condition)? {
                if succeeds {
                    messages::observe(&plan.layout, &mut state, access, ordering);
                    publish(stepper, state, visit, access, (ordering, true), out)?;
                } else {
                    // By `read`, or by the thread resting on if a failure would block it.
                    out.add(Err(DeadEnd::Covered));
                }
            }
        }
    }
    Ok(())
}

fn publish(
    stepper: &mut Stepper,
    state: State,
    Visit { thread, pc, may_mark }: Visit,
    access: Access,
    (ordering, is_glued): (Ordering, bool),
    out: &mut Successors,
) -> Result<(), Failure> {
    let plan = stepper.plan;
    let kind = Kind::write(ordering);
    if is_glued {
        // It reads even if its sum then stops it.
        races::exclude(plan, &state, (pc, access), kind)?;
    }
    for part in stepper.result(state, thread, pc)? {
        let Some((state, value)) = out.sift(part) else { continue };
        for checked in races::check(plan, state, (pc, access), kind, may_mark)? {
            let Some(state) = out.sift(checked) else { continue };
            for counted in ghosts::account(stepper, state, (pc, access), value) {
                let Some(mut state) = out.sift(counted) else { continue };
                let write = Write { value, ordering, is_glued };
                let message = messages::write(stepper, &mut state, access, write)?;
                state.threads[thread].go_to(plan, pc.next());
                state.threads[thread].mode = Mode::Committed;
                wake(plan, &mut state, access.var, message);
                out.add(Ok(state));
            }
        }
    }
    Ok(())
}

/// Offers a new message to the threads that rest at an early read of its variable.
fn wake(plan: &Plan, state: &mut State, var: Var, message: Source) {
    let is_early = |&pc: &Pc| plan.rest(pc).is_some_and(|it| it.reading == Reading::Early);
    for other in state.threads.iter_mut().filter(|other| other.mode == Mode::Resting) {
        let place = other.pc().filter(is_early).and_then(|pc| plan.system.at(pc).op.reads());
        if place.is_some_and(|place| place.cells().any(|it| it == var)) {
            other.mode = Mode::Woken;
        }
    }
    if plan.layout.window(var).messages.is_some() {
        state.fresh = Some((var, message));
    }
}
