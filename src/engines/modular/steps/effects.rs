//! The step of a resting thread: one effect, and the plain accesses that directly follow it.

use super::access::{self, Visit};
use super::successors::{DeadEnd, Next, Successors};
use super::{Stepper, ghosts, local, messages, threads};
use crate::engines::modular::failure::Failure;
use crate::engines::modular::plan::{Burst, Reading};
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
pub fn effects(stepper: &mut Stepper, state: &State, actor: Actor) -> Result<Vec<State>, Failure> {
    let (plan, Actor::Inside(thread) | Actor::Outside(thread)) = (stepper.plan, actor);
    let (mut out, is_outside) = (Successors::new(plan), matches!(actor, Actor::Outside(_)));
    let Some(pc) = state.threads[thread].pc().filter(|&pc| plan.rest(pc).is_some()) else {
        return Ok(out.states);
    };
    let (may_mark, mut next) = (is_outside || thread < state.fixed, Successors::new(plan));
    let mut stack = vec![(state.clone(), pc, Burst::default())];
    while let Some((before, pc, burst)) = stack.pop() {
        let is_committed = before.threads[thread].mode == Mode::Committed;
        match plan.rest(pc) {
            Some(_) => effect(stepper, before, Visit { thread, pc, may_mark }, &mut next)?,
            None => local::step(stepper, before, thread, pc, &mut next)?,
        }
        stepper.budget.spend(next.states.len() * (8 + state.views.len() / 4))?;
        for mut after in next.states.drain(..) {
            let own = &mut after.threads[thread];
            if is_committed && own.mode == Mode::Running {
                own.mode = Mode::Committed;
            }
            if thread >= plan.dis {
                ghosts::check_lemmas(plan, own, false)?;
            }
            match own.pc().and_then(|to| Some((to, plan.burst(burst, pc, to)?))) {
                Some((to, burst)) => stack.push((after, to, burst)),
                None => out.add(conclude(after, actor, state)),
            }
        }
    }
    Ok(out.states)
}

/// The state that is kept of a step from `before` to `after`.
///
/// The effect of an env thread in the fact is also that of an outsider to another fact. So here
/// the thread need not be committed to it, and the state is covered if the thread has halted.
fn conclude(mut after: State, actor: Actor, before: &State) -> Next {
    match actor {
        Actor::Inside(thread) if thread < after.fixed => {}
        Actor::Inside(thread) => {
            after.threads[thread].pc().ok_or(DeadEnd::Covered)?;
            after.threads[thread].mode = Mode::Running;
        }
        Actor::Outside(thread) if after.threads[thread].mode == Mode::Running => {
            // Nothing that others can tell has changed since `before`.
            return Err(DeadEnd::Covered);
        }
        Actor::Outside(thread) if after.mark == before.mark => _ = after.threads.remove(thread),
        Actor::Outside(thread) => {
            // Every fact from here on has to know where the thread of the mark is.
            after.threads[after.fixed..=thread].rotate_right(1);
            after.fixed += 1;
        }
    }
    Ok(after)
}

fn effect(
    stepper: &mut Stepper,
    mut state: State,
    visit: Visit,
    out: &mut Successors,
) -> Result<(), Failure> {
    let (plan, Visit { thread, pc, .. }) = (stepper.plan, visit);
    let op = &plan.system.at(pc).op;
    if op.accesses().is_some() {
        // An early read is no effect: it is made as the thread settles.
        if plan.rest(pc).is_some_and(|rest| rest.reading == Reading::Timed) {
            access::read(stepper, state.clone(), visit, out)?;
        }
        return op.writes().map_or(Ok(()), |_| access::write(stepper, state, visit, out));
    }
    state.threads[thread].go_to(plan, pc.next());
    state.threads[thread].mode = Mode::Committed;
    match *op {
        Op::Spawn(role) => threads::spawn(plan, state, thread, role, out)?,
        Op::JoinAll(role) => out.add(threads::join(plan, state, thread, role)),
        Op::Fence(ordering) => {
            messages::fence(&plan.layout, &mut state, thread, ordering);
            out.add(Ok(state));
        }
        _ => unreachable!("a thread rests at nothing else"),
    }
    Ok(())
}
