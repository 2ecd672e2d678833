//! Between two effects: threads compute, and read as early as they can, until they all rest.

use super::access::{self, Visit};
use super::{Stepper, ghosts, guesses, messages};
use crate::engines::modular::numbers::Stride;
use crate::engines::modular::plan::{Plan, Reading};
use crate::engines::modular::setback::{Alarm, Setback};
use crate::engines::modular::state::{Mode, State};
use crate::system::{Op, Pc};

/// After branching into this many states, paths are merged through the table of facts.
const MAX_BREADTH: usize = 24;

/// Runs the threads of `state` until they rest, or until that is better done from a stored fact:
/// at the head of a loop, or after much branching.
pub fn settle(stepper: &mut Stepper, state: State) -> Result<Vec<State>, Setback> {
    let (mut stack, mut next, mut out) = (vec![(state, 1)], Vec::new(), Vec::new());
    while let Some((state, breadth)) = stack.pop() {
        let awake = state.threads.iter().position(|thread| thread.mode != Mode::Resting);
        let Some(thread) = awake.filter(|_| breadth <= MAX_BREADTH) else {
            out.push(state);
            continue;
        };
        let pc = state.threads[thread].pc().expect("a thread that is nowhere rests");
        let unknowns = state.zone.size();
        step(stepper, state, thread, pc, &mut next)?;
        stepper.budget.spend(4 * next.len())?;
        let breadth = breadth * next.len();
        for mut state in next.drain(..) {
            let after = &mut state.threads[thread];
            if after.mode == Mode::Resting || after.pc().is_none_or(|target| target > pc) {
                let added = state.zone.size() - unknowns;
                stack.push((state, breadth + 2 * added));
                continue;
            }
            let mode = after.mode;
            after.mode = if mode == Mode::Committed { Mode::Looping } else { Mode::Running };
            if mode == Mode::Looping {
                // The loop may never end.
                let mut halted = state.clone();
                halted.threads[thread].halt(stepper.plan.system.at(pc).role);
                stack.push((halted, breadth));
            }
            out.push(state);
        }
    }
    Ok(out)
}

pub fn step(
    stepper: &mut Stepper,
    mut state: State,
    thread: usize,
    pc: Pc,
    next: &mut Vec<State>,
) -> Result<(), Setback> {
    let (plan, visit) = (stepper.plan, Visit { thread, pc, may_mark: false });
    if let Some(rest) = plan.rest(pc) {
        if rest.reading == Reading::Early {
            access::read(stepper, state.clone(), visit, next)?;
        }
        if let Some(guess) = rest.guess.filter(|_| state.threads[thread].mode != Mode::Woken) {
            guesses::forget(stepper, &mut state, thread, guess)?;
        }
        state.threads[thread].mode = Mode::Resting;
        next.push(state);
        return Ok(());
    }
    let moved = |mut state: State, target: Pc| {
        state.threads[thread].go_to(plan, target);
        state
    };
    let instruction = plan.system.at(pc);
    match instruction.op {
        Op::Assign { reg, .. } => {
            for (mut state, value) in stepper.result(state, thread, pc)? {
                value.into_iter().for_each(|value| state.threads[thread].assign(reg, value));
                next.extend(match value {
                    Some(_) => Some(moved(state, pc.next())),
                    None => blocked(plan, state, thread, pc),
                });
            }
        }
        Op::Any { reg, range } => {
            if plan.analysis.relevance.needs_result(plan.system, pc) {
                let value = state.zone.add(range, Stride::ANY);
                state.threads[thread].assign(reg, value);
            }
            next.push(moved(state, pc.next()));
        }
        Op::Assume(condition) => {
            for (state, holds) in stepper.test(state, thread, condition)? {
                next.extend(match holds {
                    true => Some(moved(state, pc.next())),
                    false => blocked(plan, state, thread, pc),
                });
            }
        }
        Op::Assert { holds, .. } => {
            stepper.findings.asserted.insert(instruction.span);
            let parts = stepper.test(state.clone(), thread, holds)?;
            if parts.iter().any(|(_, holds)| !holds) {
                return Err(Setback::Alarm(Alarm::Check(pc)));
            }
            next.push(moved(state, pc.next()));
        }
        Op::Branch { condition, otherwise } => {
            let parts = stepper.test(state, thread, condition)?.into_iter();
            next.extend(
                parts.map(|(state, holds)| moved(state, if holds { pc.next() } else { otherwise })),
            );
        }
        Op::Jump(target) => next.push(moved(state, target)),
        Op::Fork(target) => next.extend([moved(state.clone(), pc.next()), moved(state, target)]),
        Op::Fence(ordering) => {
            messages::fence(&plan.layout, &mut state, thread, ordering);
            next.push(moved(state, pc.next()));
        }
        Op::Load { .. } => {
            // The thread could not have rested here, so it stays as committed as it was.
            let mode = state.threads[thread].mode;
            access::read(stepper, state, visit, next)?;
            next.iter_mut().for_each(|state| state.threads[thread].mode = mode);
        }
        Op::Store { .. } | Op::Update { .. } | Op::Report(_) => next.push(moved(state, pc.next())),
        Op::Spawn(_) | Op::JoinAll(_) => unreachable!("a thread rests here"),
        Op::End => {
            let is_env = thread >= plan.dis;
            let ended = &mut state.threads[thread];
            ended.mode = Mode::Resting;
            if is_env {
                ghosts::check_lemmas(plan, ended, true)?;
            }
            if thread >= plan.system.threads.len() || !plan.system.is_awaited(thread) {
                ended.views.clear();
            }
            // Facts speak only of env threads that can still do something.
            next.extend((thread < state.fixed).then_some(state));
        }
    }
    Ok(())
}

/// The state in which `thread` goes no further, unless others stand for it.
fn blocked(plan: &Plan, mut state: State, thread: usize, pc: Pc) -> Option<State> {
    (state.threads[thread].mode != Mode::Running).then(|| {
        state.threads[thread].halt(plan.system.at(pc).role);
        state
    })
}
