//! The step of a resting thread.

use super::access::{self, Visit};
use super::{Stepper, ghosts, messages, threads};
use crate::engines::modular::plan::Reading;
use crate::engines::modular::setback::Setback;
use crate::engines::modular::state::{Mode, State};
use crate::system::Op;

/// The thread that steps, by its index.
#[derive(Clone, Copy)]
pub enum Actor {
    /// It stays in the state.
    Inside(usize),
    /// An env thread of which only the effect is wanted. It leaves the state, unless it marks.
    Outside(usize),
}

/// The states just after the effect of `actor`, in which threads have yet to settle.
pub fn effects(stepper: &mut Stepper, state: &State, actor: Actor) -> Result<Vec<State>, Setback> {
    let (plan, Actor::Inside(thread) | Actor::Outside(thread)) = (stepper.plan, actor);
    let (mut out, is_outside) = (Vec::new(), matches!(actor, Actor::Outside(_)));
    let Some(pc) = state.threads[thread].pc() else { return Ok(out) };
    let Some(rest) = plan.rest(pc) else { return Ok(out) };
    stepper.budget.spend(16 + state.views.len() / 2)?;
    let visit = Visit { thread, pc, may_mark: is_outside || thread < state.fixed };
    let op = &plan.system.at(pc).op;
    if rest.reading == Reading::Timed {
        access::read(stepper, state.clone(), visit, &mut out)?;
    }
    if op.writes().is_some() {
        access::write(stepper, state.clone(), visit, &mut out)?;
    } else if op.reads().is_none() {
        let mut state = state.clone();
        state.threads[thread].go_to(plan, pc.next());
        state.threads[thread].mode = Mode::Committed;
        match *op {
            Op::Spawn(role) => threads::spawn(plan, state, thread, role, &mut out)?,
            Op::JoinAll(role) => out.extend(threads::join(plan, state, thread, role)),
            Op::Fence(ordering) => {
                messages::fence(&plan.layout, &mut state, thread, ordering);
                out.push(state);
            }
            _ => unreachable!("a thread rests at nothing else"),
        }
    }
    out.retain(|after| !is_outside || after.threads[thread].mode == Mode::Committed);
    for after in &mut out {
        if thread >= plan.dis {
            ghosts::check_lemmas(plan, &after.threads[thread], false)?;
        }
        if !is_outside {
            if thread >= after.fixed {
                after.threads[thread].mode = Mode::Running;
            }
        } else if after.mark == state.mark {
            after.threads.remove(thread);
        } else {
            // Every fact from here on has to know where the thread of the mark is.
            after.threads[after.fixed..=thread].rotate_right(1);
            after.fixed += 1;
        }
    }
    Ok(out)
}
