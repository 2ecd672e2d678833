//! Drops the steps and the values that cannot lead to a violation.
//!
//! A value is dropped if no test depends on it. An atomic access whose value is not needed only
//! raises views, so without it threads can do all that they could before. An access stays if its
//! cell has a plain one, since the two may race.

use super::graph::{Effect, Graph, Label, Step, lifetime};
use super::liveness::Liveness;
use super::program::Residual;

use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::Ordering;

/// How the threads use one cell.
#[derive(Clone, Copy, Default)]
struct Use {
    is_written: bool,
    can_race: bool,
    /// Whether an access of it orders others even if nobody looks at the value, as a proof may
    /// need.
    orders: bool,
}

fn uses(residual: &Residual) -> Vec<Use> {
    let mut uses = vec![Use::default(); residual.cells.len()];
    for effect in residual.effects() {
        let Some((cell, ordering)) = effect.access() else { continue };
        let it = &mut uses[cell.index()];
        it.is_written |= effect.writes().is_some();
        it.can_race |= !ordering.is_atomic();
        it.orders |= ordering == Ordering::SeqCst
            || (ordering.acquires() && matches!(effect, Effect::Update { .. }));
    }
    uses
}

pub fn remove(residual: &mut Residual, budget: &Budget) -> Result<(), Stop> {
    let (liveness, uses) = (Liveness::of(residual, budget)?, uses(residual));
    let Residual { terms, cells, roles } = residual;
    for (graph, live) in roles.iter_mut().map(|role| &mut role.graph).zip(&liveness.roles) {
        for label in graph.labels() {
            let halts = graph[label].successors().iter().all(|&next| graph[next] == Step::Halt);
            let (effect, next) = match &mut graph[label] {
                Step::Move(moves, next) => {
                    moves.retain(|(to, _)| live.before(*next).contains(to));
                    continue;
                }
                Step::Do(effect, next) => (effect, *next),
                _ => continue,
            };
            let is_used = effect.assigns().is_some_and(|to| live.before(next).contains(&to));
            let Some((cell, ordering)) = effect.access() else {
                if matches!(effect, Effect::Any(_)) && !is_used {
                    graph.skip(label);
                }
                continue;
            };
            let (variable, it) = (&cells[cell.index()], uses[cell.index()]);
            let initial = terms.known(variable.initial, variable.width);
            match effect {
                Effect::Load { to, .. } if !it.is_written => {
                    graph[label] = Step::Move(vec![(*to, initial)], next);
                }
                Effect::CheckAlive(_) if !it.is_written && variable.initial == lifetime::LIVE => {
                    graph.skip(label);
                }
                _ if !(liveness.matters(cell) || it.can_race || it.orders) => graph.skip(label),
                Effect::Load { .. } if halts && !it.can_race => graph.skip(label),
                Effect::Load { .. } if !(is_used || it.can_race || ordering.acquires()) => {
                    graph.skip(label);
                }
                Effect::Store { value, .. } | Effect::Update { value, .. }
                    if !liveness.matters(cell) =>
                {
                    *value = initial;
                }
                _ => {}
            }
        }
    }
    Ok(())
}

/// Drops a check of an object's lifetime, or a mark of an assertion, that every path has just
/// passed.
///
/// If one check happens before a free, so does all that follows it up to the next release.
pub fn remove_repeated_checks(graph: &mut Graph, budget: &Budget) -> Result<(), Stop> {
    let mut passed: Vec<Option<Vec<Effect>>> = vec![None; graph.len()];
    passed[graph.entry.index()] = Some(Vec::new());
    let mut shrunk = true;
    while std::mem::take(&mut shrunk) {
        for label in graph.labels() {
            let Some(mut after) = passed[label.index()].clone() else { continue };
            budget.spend(4 + after.len())?;
            match graph[label].effect() {
                Some(it @ (Effect::CheckAlive(_) | Effect::Reach(_))) if !after.contains(&it) => {
                    after.push(it);
                }
                Some(it) if releases(it) => after.retain(|it| matches!(it, Effect::Reach(_))),
                Some(Effect::Store { cell, .. }) => {
                    after.retain(|&it| it != Effect::CheckAlive(cell))
                }
                _ => {}
            }
            for next in graph[label].successors() {
                let before = passed[next.index()].as_ref().map(Vec::len);
                let theirs = passed[next.index()].get_or_insert_with(|| after.clone());
                theirs.retain(|it| after.contains(it));
                shrunk |= before != Some(theirs.len());
            }
        }
    }
    for (label, passed) in graph.labels().zip(passed) {
        if graph[label].effect().zip(passed).is_some_and(|(it, passed)| passed.contains(&it)) {
            graph.skip(label);
        }
    }
    Ok(())
}

fn releases(effect: Effect) -> bool {
    match effect {
        Effect::Store { ordering, .. }
        | Effect::Update { ordering, .. }
        | Effect::Fence(ordering) => ordering.releases(),
        Effect::Spawn(_) => true,
        _ => false,
    }
}

/// Ends a thread that nothing joins as soon as it has only joins and choices left.
pub fn remove_last_joins(residual: &mut Residual) {
    let joined = residual.joined();
    for role in &mut residual.roles {
        if role.origin.is_some_and(|origin| joined.contains(&origin)) {
            continue;
        }
        let graph = &mut role.graph;
        let predecessors = graph.predecessors();
        let acts = |&label: &Label| match graph[label] {
            Step::Do(effect, _) => !matches!(effect, Effect::Join(_) | Effect::Any(_)),
            ref step => matches!(step, Step::Fail(_)),
        };
        let mut pending: Vec<_> = graph.labels().filter(acts).collect();
        let mut leads_on = vec![false; graph.len()];
        while let Some(label) = pending.pop() {
            if !std::mem::replace(&mut leads_on[label.index()], true) {
                pending.extend(&predecessors[label.index()]);
            }
        }
        for label in graph.labels().filter(|label| !leads_on[label.index()]) {
            if graph[label] != Step::Halt {
                graph[label] = Step::End;
            }
        }
    }
}
