//! Splits a program that counts references into two that are proved apart.
//!
//! One has the counts and the lifetimes of objects, and the other has all else. A thread that skips
//! an access, and takes any value for it, has lower views and more behaviours. So the first
//! violation of any execution is one of the part to which its check or its cell belongs. That holds
//! for any split; this one spares a proof the product of the count's states with those of a lock.

use super::graph::{Cell, Effect, Graph, Label, Step};
use super::program::Residual;
use super::term::{Node, Register, Terms};
use crate::llvm::ir::Binary;
use crate::support::intern::Id;
use std::collections::BTreeSet;

/// `None` unless there is a reference count, and an atomic variable beside it.
pub fn split(residual: &Residual) -> Option<[Residual; 2]> {
    let is_lifetime =
        |effect| if let Effect::CheckAlive(cell) = effect { Some(cell) } else { None };
    let lifetimes: BTreeSet<_> = residual.effects().filter_map(is_lifetime).collect();
    let (mut counts, mut afterwards) = (BTreeSet::new(), Vec::new());
    for graph in residual.roles.iter().map(|role| &role.graph) {
        for label in graph.labels() {
            let Some(Effect::Update { cell, value, ordering, .. }) = graph[label].effect() else {
                continue;
            };
            if ordering.releases() && matches!(residual.terms[value], Node::Binary(Binary::Add, ..))
            {
                let later: Vec<_> =
                    graph.reachable(label).iter().filter_map(|&it| graph[it].effect()).collect();
                if later.iter().any(|it| it.writes().is_some_and(|it| lifetimes.contains(&it.0))) {
                    counts.insert(cell);
                    afterwards.extend(later.into_iter().filter_map(Effect::access));
                }
            }
        }
    }
    let is_flag = |cell: Cell| residual.cells[cell.index()].name.is_empty();
    let is_counted = |cell: Cell| lifetimes.contains(&cell) || counts.contains(&cell);
    let mut accesses = residual.effects().filter_map(Effect::access);
    if counts.is_empty()
        || !accesses.any(|(it, how)| how.is_atomic() && !is_counted(it) && !is_flag(it))
    {
        return None;
    }
    // A destructor relies on the count to come after all other uses.
    let has_destructor = afterwards.iter().any(|&(cell, _)| !is_counted(cell) && !is_flag(cell));
    let (mut counting, mut rest) = (residual.clone(), residual.clone());
    for (ours, theirs) in counting.roles.iter_mut().zip(&mut rest.roles) {
        let checks = checks_of(&ours.graph, &residual.terms, &is_counted);
        keep(&mut ours.graph, &residual.terms, &|it| is_counted(it) || is_flag(it), &|it| {
            checks.contains(&it)
        });
        let stays = |it| !is_counted(it) || (has_destructor && counts.contains(&it));
        keep(&mut theirs.graph, &residual.terms, &stays, &|it| !checks.contains(&it));
    }
    Some([counting, rest])
}

/// The registers that the cells which pass `test` are read into.
fn readers(graph: &Graph, test: &dyn Fn(Cell) -> bool) -> BTreeSet<Register> {
    let reads = graph.effects().filter(|it| it.access().is_some_and(|it| test(it.0)));
    reads.filter_map(Effect::assigns).collect()
}

/// The failures that follow a test of one of these cells.
fn checks_of(graph: &Graph, terms: &Terms, cells: &dyn Fn(Cell) -> bool) -> BTreeSet<Label> {
    let registers = readers(graph, cells);
    let tests = graph.steps().filter(|step| {
        matches!(**step, Step::Branch(test, _) if terms.registers(test).iter().any(|it| registers.contains(it)))
    });
    tests.flat_map(Step::successors).copied().collect()
}

/// Leaves only these cells and these failures.
fn keep(
    graph: &mut Graph,
    terms: &Terms,
    cells: &dyn Fn(Cell) -> bool,
    failures: &dyn Fn(Label) -> bool,
) {
    let unknown = readers(graph, &|cell| !cells(cell));
    for label in graph.labels() {
        match graph[label] {
            Step::Fail(_) if !failures(label) => graph[label] = Step::Halt,
            Step::Do(effect, next) if effect.access().is_some_and(|it| !cells(it.0)) => {
                graph[label] =
                    effect.assigns().map_or(Step::goto(next), |to| Step::Do(Effect::Any(to), next));
            }
            Step::Branch(test, both)
                if terms.registers(test).iter().any(|it| unknown.contains(it)) =>
            {
                graph[label] = Step::Fork(both);
            }
            _ => {}
        }
    }
}
