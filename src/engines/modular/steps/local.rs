//! Between two effects: threads compute, and read as early as they can, until they all rest.

use super::access::{self, Visit};
use super::successors::{DeadEnd, Successors};
use super::{Stepper, ghosts, guesses, messages};
use crate::engines::modular::failure::{Alarm, Failure};
use crate::engines::modular::numbers::Stride;
use crate::engines::modular::plan::Reading;
use crate::engines::modular::state::{Mode, State};
use crate::system::{Op, Pc};

/// After branching into this many states, paths are merged through the table of facts. Storing a
/// fact costs about as much as that many local steps.
const MAX_BREADTH: usize = 24;

/// Runs the threads of `state` until they rest, or until that is better done from a stored fact:
/// at the head of a loop, or after much branching.
pub fn settle(stepper: &mut Stepper, state: State) -> Result<Vec<State>, Failure> {
    let (mut stack, mut next, mut out) =
        (vec![(state, 1)], Successors::new(stepper.plan), Vec::new());
    while let Some((state, breadth)) = stack.pop() {
        let awake = state.threads.iter().position(|thread| thread.mode != Mode::Resting);
        let Some(thread) = awake.filter(|_| breadth <= MAX_BREADTH) else {
            out.push(state);
            continue;
        };
        let pc = state.threads[thread].pc().expect("a thread that is nowhere rests");
        let unknowns = state.zone.size();
        step(stepper, state, thread, pc, &mut next)?;
        stepper.budget.spend(4 * next.states.len())?;
        let breadth = breadth * next.states.len();
        for mut state in next.states.drain(..) {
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
    next: &mut Successors,
) -> Result<(), Failure> {
    let (plan, visit) = (stepper.plan, Visit { thread, pc, may_mark: false });
    if let Some(rest) = plan.rest(pc) {
        if rest.reading == Reading::Early {
            access::read(stepper, state.clone(), visit, next)?;
        }
        if let Some(guess) = rest.guess.filter(|_| state.threads[thread].mode != Mode::Woken) {
            guesses::forget(stepper, &mut state, thread, guess)?;
        }
        state.threads[thread].mode = Mode::Resting;
        next.add(Ok(state));
        return Ok(());
    }
    let moved = |mut state: State, target: Pc| {
        state.threads[thread].go_to(plan, target);
        Ok(state)
    };
    let instruction = plan.system.at(pc);
    match instruction.op {
        Op::Assign { reg, .. } => {
            for part in stepper.result(state, thread, pc)? {
                next.add(part.and_then(|(mut state, value)| {
                    state.threads[thread].assign(reg, value);
                    moved(state, pc.next())
                }));
            }
        }
        Op::Any { reg, range } => {
            if plan.analysis.relevance.needs_result(plan.system, pc) {
                let value = state.zone.add(range, Stride::ANY);
                state.threads[thread].assign(reg, value);
            }
            next.add(moved(state, pc.next()));
        }
        Op::Assume(condition) => {
            for (state, holds) in stepper.test(state, thread, condition)? {
                next.add(match holds {
                    true => moved(state, pc.next()),
                    false => Err(DeadEnd::blocked(state, thread)),
                });
            }
        }
        Op::Assert { holds, .. } => {
            stepper.findings.asserted.insert(instruction.span);
            let parts = stepper.test(state.clone(), thread, holds)?;
            if parts.iter().any(|(_, holds)| !holds) {
                return Err(Failure::Alarm(Alarm::Check(pc)));
            }
            next.add(moved(state, pc.next()));
        }
        Op::Branch { condition, otherwise } => {
            for (state, holds) in stepper.test(state, thread, condition)? {
                next.add(moved(state, if holds { pc.next() } else { otherwise }));
            }
        }
        Op::Jump(target) => next.add(moved(state, target)),
        Op::Fork(target) => {
            next.add(moved(state.clone(), pc.next()));
            next.add(moved(state, target));
        }
        Op::Fence(ordering) => {
            messages::fence(&plan.layout, &mut state, thread, ordering);
            next.add(moved(state, pc.next()));
        }
        Op::Load { .. } => {
            // The thread could not have rested here, so it stays as committed as it was.
            let mode = state.threads[thread].mode;
            access::read(stepper, state, visit, next)?;
            next.states.iter_mut().for_each(|state| state.threads[thread].mode = mode);
        }
        Op::Store { .. } | Op::Update { .. } | Op::Report(_) => next.add(moved(state, pc.next())),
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
            // Facts speak only of env threads that can still do something. What this one has
            // done is in the facts to which it is an outsider.
            next.add((thread < state.fixed).then_some(state).ok_or(DeadEnd::Covered));
        }
    }
    Ok(())
}
