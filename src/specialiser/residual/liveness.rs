//! The registers and cells whose values can decide anything.
//!
//! Those that a test reads are live, and those from which a live one gets its value, across
//! threads.

use super::graph::{Cell, Effect, Graph, Label, Step};
use super::program::Residual;
use super::term::{Register, Terms};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use std::collections::BTreeSet;

/// The live registers before each step of one graph.
pub struct Live(Vec<BTreeSet<Register>>);

pub struct Liveness {
    /// By role.
    pub roles: Vec<Live>,
    cells: Vec<bool>,
}

impl Live {
    pub fn before(&self, label: Label) -> &BTreeSet<Register> {
        &self.0[label.index()]
    }

    /// Goes over the graph once, and tells whether it has found more.
    fn sweep(&mut self, graph: &Graph, terms: &Terms, cells: &mut [bool]) -> bool {
        let mut grown = false;
        for label in graph.labels().rev() {
            let successors = graph[label].successors().iter();
            let mut live: BTreeSet<_> =
                successors.flat_map(|&it| self.before(it)).copied().collect();
            match graph[label] {
                Step::Branch(condition, _) => live.extend(terms.registers(condition)),
                Step::Move(ref moves, _) => {
                    let used: Vec<_> = moves.iter().filter(|(to, _)| live.remove(to)).collect();
                    live.extend(used.into_iter().flat_map(|&(_, value)| terms.registers(value)));
                }
                Step::Do(effect, _) => {
                    if let Effect::Update { condition, .. } = effect {
                        live.extend(terms.registers(condition));
                    }
                    if let Some((_, value)) = effect.writes().filter(|it| cells[it.0.index()]) {
                        live.extend(terms.registers(value));
                    }
                    let is_used = effect.assigns().is_some_and(|to| live.remove(&to));
                    if let Some((cell, _)) = effect.access()
                        && (is_used || matches!(effect, Effect::CheckAlive(_)))
                    {
                        grown |= !std::mem::replace(&mut cells[cell.index()], true);
                    }
                }
                _ => {}
            }
            grown |= live.len() > self.before(label).len();
            self.0[label.index()] = live;
        }
        grown
    }
}

impl Liveness {
    pub fn of(residual: &Residual, budget: &Budget) -> Result<Self, Stop> {
        let graphs = || residual.roles.iter().map(|role| &role.graph);
        let mut roles: Vec<_> = graphs().map(|it| Live(vec![BTreeSet::new(); it.len()])).collect();
        let mut cells = vec![false; residual.cells.len()];
        let mut grown = true;
        while std::mem::take(&mut grown) {
            for (live, graph) in roles.iter_mut().zip(graphs()) {
                grown |= live.sweep(graph, &residual.terms, &mut cells);
                budget.spend(live.0.iter().map(|it| 4 + it.len()).sum())?;
            }
        }
        Ok(Self { roles, cells })
    }

    pub fn matters(&self, cell: Cell) -> bool {
        self.cells[cell.index()]
    }
}
