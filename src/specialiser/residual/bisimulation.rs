//! Keeps one of each set of steps that do the same and go on to the same.
//!
//! The sets are the coarsest bisimulation, found by partition refinement, so no run changes.

use super::graph::{Graph, Label, Step};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use rustc_hash::FxHashMap;

pub fn merge(graph: &mut Graph, budget: &Budget) -> Result<(), Stop> {
    let mut classes = vec![Label::default(); graph.len()];
    loop {
        budget.spend(4 * graph.len())?;
        let mut first = FxHashMap::default();
        let refine = |label: Label| {
            let mut step = graph[label].clone();
            step.successors_mut().iter_mut().for_each(|next| *next = classes[next.index()]);
            // A report names the line of an effect or a failure.
            let is_named = matches!(step, Step::Do(..) | Step::Fail(_));
            *first.entry((step, is_named.then(|| graph.site(label)))).or_insert(label)
        };
        let refined: Vec<_> = graph.labels().map(refine).collect();
        if refined == classes {
            break;
        }
        classes = refined;
    }
    for label in graph.labels() {
        graph[label].successors_mut().iter_mut().for_each(|next| *next = classes[next.index()]);
    }
    graph.tidy();
    Ok(())
}
