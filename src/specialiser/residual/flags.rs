//! Turns spawns and joins into hidden flags, which every method understands.
//!
//! A release store that an acquire load must read orders just what a spawn or a join does. A loop
//! that only spawns raises its flag before the first round. That leaves out how many threads it
//! starts, and so allows any number.

use super::graph::{Cell, Effect, Graph, Label, Origin, Role, Step};
use super::program::Residual;
use super::term::Terms;
use crate::support::intern::Id;
use crate::system::Ordering;
use std::collections::{BTreeMap, BTreeSet};

/// Puts before `label` a wait for `flag`.
fn wait(graph: &mut Graph, label: Label, flag: Cell, terms: &mut Terms) {
    let (site, to) = (graph.site(label), terms.fresh(1));
    let targets = [graph.displace(label), graph.add(Step::Halt, site)];
    let test = graph.add(Step::Branch(terms.read(to), targets), site);
    graph[label] = Step::Do(Effect::Load { to, cell: flag, ordering: Ordering::Acquire }, test);
}

fn raise(flag: Cell, terms: &mut Terms) -> Effect {
    Effect::Store { cell: flag, value: terms.known(1, 1), ordering: Ordering::Release }
}

fn spawned(step: &Step) -> Option<Role> {
    match *step {
        Step::Do(Effect::Spawn(role), _) => Some(role),
        _ => None,
    }
}

/// The env roles whose threads nothing joins, and that start only in loops that do nothing else.
fn uncounted(residual: &Residual, joined: &BTreeSet<Origin>) -> BTreeSet<Role> {
    let is_free = |role: &Role| {
        let code = &residual.roles[role.index()];
        code.is_env && !code.origin.is_some_and(|origin| joined.contains(&origin))
    };
    let mut uncounted: BTreeSet<_> =
        (0..residual.roles.len()).map(Role::new).filter(is_free).collect();
    for graph in residual.roles.iter().map(|role| &role.graph) {
        for component in graph.components(&graph.labels().collect::<Vec<_>>()) {
            let mut effects = component.iter().filter_map(|&label| graph[label].effect());
            if !graph.is_loop(&component) || effects.any(|it| it.access().is_some()) {
                let roles = component.iter().filter_map(|&label| spawned(&graph[label]));
                roles.for_each(|role| _ = uncounted.remove(&role));
            }
        }
    }
    uncounted
}

/// Returns the flags that start threads.
pub fn replace_spawns(residual: &mut Residual) -> BTreeSet<Cell> {
    let joined = residual.joined();
    let uncounted = uncounted(residual, &joined);
    let (mut starts, mut ends) = (BTreeMap::new(), BTreeMap::new());
    for role in (1..residual.roles.len()).map(Role::new) {
        let code = &residual.roles[role.index()];
        let (is_env, origin) = (code.is_env, code.origin.filter(|it| joined.contains(it)));
        if !is_env || uncounted.contains(&role) {
            starts.insert(role, residual.add_flag());
        }
        if let Some(origin) = origin.filter(|_| !is_env) {
            ends.entry(origin).or_insert_with(|| residual.add_flag());
        }
    }
    let Residual { terms, roles, .. } = residual;
    for (index, code) in roles.iter_mut().enumerate() {
        let graph = &mut code.graph;
        for &role in &uncounted {
            hoist(graph, role, raise(starts[&role], terms));
        }
        let end = code.origin.and_then(|origin| ends.get(&origin));
        for label in graph.labels() {
            match (&graph[label], end) {
                (&Step::Do(Effect::Spawn(role), next), _) if starts.contains_key(&role) => {
                    graph[label] = Step::Do(raise(starts[&role], terms), next);
                }
                (&Step::Do(Effect::Join(origin), _), _) if ends.contains_key(&origin) => {
                    graph.skip(label);
                    wait(graph, label, ends[&origin], terms);
                }
                (Step::End, Some(&flag)) => {
                    graph[label] = Step::Do(raise(flag, terms), graph.displace(label));
                }
                _ => {}
            }
        }
        if let Some(&flag) = starts.get(&Role::new(index)) {
            graph.entry = graph.add(Step::goto(graph.entry), graph.site(graph.entry));
            wait(graph, graph.entry, flag, terms);
            code.is_flagged = true;
        }
    }
    starts.into_values().collect()
}

/// Replaces the spawns of `role` by `start` on each way into their loops.
fn hoist(graph: &mut Graph, role: Role, start: Effect) {
    graph.entry = graph.add(Step::goto(graph.entry), graph.site(graph.entry));
    for component in graph.components(&graph.labels().collect::<Vec<_>>()) {
        let spawns = component.iter().copied().filter(|&it| spawned(&graph[it]) == Some(role));
        let spawns: Vec<_> = spawns.collect();
        let Some(site) = spawns.first().map(|&it| graph.site(it)) else { continue };
        spawns.into_iter().for_each(|label| graph.skip(label));
        let is_inside = |label: &Label| component.binary_search(label).is_ok();
        for label in graph.labels().filter(|it| !is_inside(it)) {
            for (index, next) in graph[label].successors().to_vec().into_iter().enumerate() {
                if is_inside(&next) {
                    graph[label].successors_mut()[index] = graph.add(Step::Do(start, next), site);
                }
            }
        }
    }
}

/// Raises from the start those of `flags` that the main thread raises before any other access. They
/// have nothing to order.
pub fn raise_first(residual: &mut Residual, flags: &BTreeSet<Cell>) {
    let graph = &mut residual.roles[0].graph;
    let mut at = graph.entry;
    for _ in 0..graph.len() {
        match graph[at] {
            Step::Do(Effect::Store { cell, .. }, _) if flags.contains(&cell) => {
                residual.cells[cell.index()].initial = 1;
                graph.skip(at);
            }
            Step::Do(Effect::Reach(_) | Effect::Any(_), _) | Step::Move(..) => {}
            _ => break,
        }
        at = graph[at].successors()[0];
    }
}
