//! The step of a resting thread: one effect, and the plain accesses that directly follow it.

use super::access::{self, Visit};
use super::{Stepper, ghosts, local, messages, threads};
use crate::engines::modular::plan::{Burst, Reading};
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

/// The states just after the step of `actor`, in which threads have yet to settle.
pub fn effects(stepper: &mut Stepper, state: &State, actor: Actor) -> Result<Vec<State>, Setback> {
    let (plan, Actor::Inside(thread) | Actor::Outside(thread)) = (stepper.plan, actor);
    let (mut out, is_outside) = (Vec::new(), matches!(actor, Actor::Outside(_)));
    let Some(pc) = state.threads[thread].pc().filter(|&pc| plan.rest(pc).is_some()) else {
        return Ok(out);
    };
    let (may_mark, mut next) = (is_outside || thread < state.fixed, Vec::new());
    let mut stack = vec![(state.clone(), pc, Burst::default())];
    while let Some((before, pc, burst)) = stack.pop() {
        let is_committed = before.threads[thread].mode == Mode::Committed;
        match plan.rest(pc) {
            Some(_) => effect(stepper, before, Visit { thread, pc, may_mark }, &mut next)?,
            None => local::step(stepper, before, thread, pc, &mut next)?,
        }
        stepper.budget.spend(next.len() * (8 + state.views.len() / 4))?;
        for mut after in next.drain(..) {
            let own = &mut after.threads[thread];
            if is_committed && own.mode == Mode::Running {
                own.mode = Mode::Committed;
            }
            if thread >= plan.dis {
                ghosts::check_lemmas(plan, own, false)?;
            }
            match own.pc().and_then(|to| Some((to, plan.burst(burst, pc, to)?))) {
                Some((to, burst)) => stack.push((after, to, burst)),
                None => out.extend(conclude(after, actor, state)),
            }
        }
    }
    Ok(out)
}

/// The state that is kept of a step from `before` to `after`, if any.
fn conclude(mut after: State, actor: Actor, before: &State) -> Option<State> {
    match actor {
        Actor::Inside(thread) if thread < after.fixed => {}
        Actor::Inside(thread) => {
            after.threads[thread].pc()?;
            after.threads[thread].mode = Mode::Running;
        }
        Actor::Outside(thread) if after.threads[thread].mode == Mode::Running => return None,
        Actor::Outside(thread) if after.mark == before.mark => _ = after.threads.remove(thread),
        Actor::Outside(thread) => {
            // Every fact from here on has to know where the thread of the mark is.
            after.threads[after.fixed..=thread].rotate_right(1);
            after.fixed += 1;
        }
    }
    Some(after)
}

fn effect(
    stepper: &mut Stepper,
    mut state: State,
    visit: Visit,
    out: &mut Vec<State>,
) -> Result<(), Setback> {
    let (plan, Visit { thread, pc, .. }) = (stepper.plan, visit);
    let op = &plan.system.at(pc).op;
    if op.writes().is_some() {
        if plan.rest(pc).is_some_and(|rest| rest.reading == Reading::Timed) {
            access::read(stepper, state.clone(), visit, out)?;
        }
        return access::write(stepper, state, visit, out);
    }
    if op.reads().is_some() {
        let is_timed = plan.rest(pc).is_some_and(|rest| rest.reading == Reading::Timed);
        return if is_timed { access::read(stepper, state, visit, out) } else { Ok(()) };
    }
    state.threads[thread].go_to(plan, pc.next());
    state.threads[thread].mode = Mode::Committed;
    match *op {
        Op::Spawn(role) => threads::spawn(plan, state, thread, role, out)?,
        Op::JoinAll(role) => out.extend(threads::join(plan, state, thread, role)),
        Op::Fence(ordering) => {
            messages::fence(&plan.layout, &mut state, thread, ordering);
            out.push(state);
        }
        _ => unreachable!("a thread rests at nothing else"),
    }
    Ok(())
}
