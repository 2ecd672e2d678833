//! How threads start: at once, by a spawn, or as the epilogue; and how they are joined.

use super::ghosts;
use super::successors::{DeadEnd, Next, Successors};
use crate::engines::modular::failure::Failure;
use crate::engines::modular::memory::{Layout, ViewEntry};
use crate::engines::modular::numbers::{Term, Zone};
use crate::engines::modular::plan::Plan;
use crate::engines::modular::state::{AbstractView, Mode, Position, State, Thread, learn};
use crate::support::budget::Budget;
use crate::system::{Op, RoleId, Var};

/// The states before any thread has run, with every choice of env threads.
pub fn initial_states(plan: &Plan, budget: &Budget) -> Result<Vec<State>, Failure> {
    let Plan { system, layout, analysis, .. } = plan;
    let nothing = vec![ViewEntry::default(); layout.width];
    let start = |role| Thread::starting(plan, role, &nothing, &nothing);
    let mut groups = vec![Vec::new()];
    for thread in &system.threads {
        budget.spend(groups.len() * thread.roles().len() * system.threads.len())?;
        let committed = |&role| Thread { mode: Mode::Committed, ..start(role) };
        let choices: Vec<_> = thread.roles().iter().map(committed).collect();
        let with = |group: &Vec<_>, it| [&group[..], std::slice::from_ref(it)].concat();
        groups = groups.iter().flat_map(|group| choices.iter().map(|it| with(group, it))).collect();
    }
    groups.iter_mut().for_each(|group| group.resize(plan.dis, Thread::unborn()));
    let free: Vec<_> = system.env_roles().filter(|&role| !system.is_spawned(role)).collect();
    let mut kinds: Vec<_> = free.iter().copied().map(start).collect();
    // There have to be facts even if every env thread has ended.
    if free.len() < system.env.len() || !free.iter().any(|&role| surely_rests(plan, role)) {
        kinds.push(Thread::unborn());
    }
    let mut choices: Vec<_> = groups.into_iter().map(|group| (group, 0)).collect();
    for _ in 0..plan.settings.precision.threads {
        budget.spend(choices.len() * kinds.len() * (1 + plan.dis))?;
        let more = |(group, least): &(Vec<_>, usize)| {
            let with = |kind: usize| ([&group[..], &kinds[kind..=kind]].concat(), kind);
            (*least..kinds.len()).map(with).collect::<Vec<_>>()
        };
        choices = choices.iter().flat_map(more).collect();
    }
    let initial = |&(var, _)| Term::exactly(system.variable(var).initial.into());
    let totals = analysis.ghosts.iter().map(|_| Term::exactly(0));
    let values: Vec<_> = layout.values.iter().map(initial).chain(totals).collect();
    let state = |(threads, _)| State {
        threads,
        fixed: plan.dis,
        values: values.clone(),
        views: nothing.repeat(layout.memory_rows),
        zone: Zone::default(),
        mark: None,
        active: 0,
        fresh: None,
    };
    Ok(choices.into_iter().map(state).collect())
}

/// Whether a new thread of `role` can come to rest whatever else happens.
fn surely_rests(plan: &Plan, role: RoleId) -> bool {
    for (pc, op) in plan.system.ops(role) {
        match op {
            _ if plan.rest(pc).is_some() => return true,
            Op::Assign { .. } if plan.assumed_sum(pc).is_none() => {}
            Op::Any { .. } | Op::Fork(_) | Op::Fence(_) | Op::Load { .. } => {}
            Op::Branch { condition, .. }
                if plan.system.exprs.as_constant(*condition).is_some_and(|holds| holds != 0) => {}
            _ => break,
        }
    }
    false
}

/// Adds the states in which the new thread is in the fact, and in which it is not.
pub fn spawn(
    plan: &Plan,
    mut state: State,
    parent: usize,
    role: RoleId,
    out: &mut Successors,
) -> Result<(), Failure> {
    let (layout, parent) = (&plan.layout, &mut state.threads[parent]);
    let view = &parent.views[layout.row(Layout::CURRENT)];
    let mut child = Thread::starting(plan, role, view, &state.views[layout.row(Layout::BOTTOM)]);
    for (index, ghost) in plan.analysis.ghosts.iter().enumerate() {
        child.shares[index] = ghost.dowry(role, parent.shares[index]);
        parent.shares[index] -= child.shares[index];
    }
    ghosts::check_lemmas(plan, &child, false)?;
    state.active |= plan.activity(role);
    let is_free = |&slot: &usize| state.threads[slot].position == Position::Unborn;
    if let Some(slot) = (state.fixed..state.threads.len()).find(is_free) {
        let mut state = state.clone();
        state.threads[slot] = child;
        out.add(Ok(state));
    }
    out.add(Ok(state));
    Ok(())
}

/// The state after `thread` has waited for `role`, unless a thread of it is still running.
pub fn join(plan: &Plan, mut state: State, thread: usize, role: RoleId) -> Next {
    let Plan { system, layout, .. } = plan;
    let is_running = |other: &Thread| match other.position {
        Position::Unborn => false,
        Position::At(pc) => system.at(pc).role == role && pc != system.role(role).exit,
        Position::Halted(halted) => halted == role,
    };
    let others = state.threads.iter().enumerate().skip(plan.dis).filter(|&(it, _)| it != thread);
    if plan.activity(role) != 0 && others.map(|(_, other)| other).any(is_running) {
        // By the fact in which `thread` rests on. A join is never part of a burst.
        return Err(DeadEnd::Covered);
    }
    state.active &= !plan.activity(role);
    if plan.joiner != Some(thread) {
        return Ok(state);
    }
    // It has seen all of a variable that only it, and threads that it has joined, have accessed.
    let is_behind = |role: &RoleId| {
        let is_joined = plan.activity(*role) & !state.active != 0;
        let is_later = system.epilogue.as_ref().is_some_and(|epilogue| epilogue.role == *role);
        let is_only_env = || system.threads.iter().all(|it| !it.roles().contains(role));
        (is_joined && is_only_env()) || is_later || system.threads[thread].roles() == [*role]
    };
    for var in (0..system.variables.len() as u32).map(Var) {
        let is_seen = |_: &usize| plan.analysis.accesses.usage(var).roles.iter().all(is_behind);
        if let Some(column) = layout.window(var).column.filter(is_seen) {
            state.threads[thread].update(layout, column, |_| ViewEntry::default());
        }
    }
    Ok(state)
}

/// The state in which the epilogue has just started, if it can.
pub fn start_epilogue(plan: &Plan, state: &State) -> Option<State> {
    let Plan { system, layout, .. } = plan;
    let (epilogue, slot) = (system.epilogue.as_ref()?, system.threads.len());
    let awaited = || (0..slot).filter(|&it| system.is_awaited(it)).map(|it| &state.threads[it]);
    let has_ended = |it: &Thread| it.pc().is_some_and(|pc| matches!(system.at(pc).op, Op::End));
    if state.threads[slot].position != Position::Unborn || !awaited().all(has_ended) {
        return None;
    }
    let bottom = &state.views[layout.row(Layout::BOTTOM)];
    let mut view = AbstractView::from_slice(bottom);
    awaited().for_each(|thread| learn(&mut view, &thread.views[layout.row(Layout::CURRENT)]));
    let mut thread = Thread::starting(plan, epilogue.role, &view, bottom);
    for import in &epilogue.imports {
        let exported = state.threads[import.thread].registers.iter().find(|it| it.0 == import.from);
        let imported = thread.registers.iter_mut().find(|it| it.0 == import.to);
        imported.zip(exported).into_iter().for_each(|(to, from)| to.1 = from.1);
    }
    let mut state = state.clone();
    state.threads[slot] = thread;
    Some(state)
}
