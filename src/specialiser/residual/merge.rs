//! Merges registers that only copy each other, and steps that behave alike.

use super::graph::{Graph, Label, Step};
use super::liveness::Live;
use super::term::{Node, Register, Terms};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use rustc_hash::{FxHashMap, FxHashSet};

/// Gives the two sides of a copy one name, unless they are needed apart.
pub fn registers(
    graph: &mut Graph,
    live: &Live,
    terms: &mut Terms,
    budget: &Budget,
) -> Result<(), Stop> {
    let mut apart = FxHashSet::default();
    let mut copies = Vec::new();
    for label in graph.labels() {
        let assigned: Vec<_> = graph[label].assigned_mut().into_iter().map(|to| *to).collect();
        let step = &graph[label];
        let mut others: Vec<_> =
            step.successors().iter().flat_map(|&it| live.before(it)).copied().collect();
        others.extend(&assigned);
        match step {
            // An update's terms see the register that it has just written.
            Step::Do(..) => others.extend(step.terms().iter().flat_map(|&it| terms.registers(it))),
            Step::Move(moves, _) => {
                copies.extend(moves.iter().filter_map(|&(to, value)| match terms[value] {
                    Node::Register(from) => Some((to, from)),
                    _ => None,
                }));
            }
            _ => {}
        }
        budget.spend(1 + assigned.len() * others.len())?;
        apart.extend(assigned.iter().flat_map(|&a| others.iter().map(move |&b| (a, b))));
    }
    let mut names = FxHashMap::<Register, Register>::default();
    let mut members = FxHashMap::<Register, Vec<Register>>::default();
    for (to, from) in copies {
        let [a, b] = [to, from].map(|it| *names.entry(it).or_insert(it));
        let [ours, theirs] = [a, b].map(|it| members.get(&it).cloned().unwrap_or(vec![it]));
        budget.spend(ours.len() * theirs.len())?;
        let clash = |x, y| apart.contains(&(x, y)) || apart.contains(&(y, x));
        if a != b && !ours.iter().any(|&x| theirs.iter().any(|&y| clash(x, y))) {
            names.extend(theirs.iter().map(|&it| (it, a)));
            members.insert(a, [ours, theirs].concat());
        }
    }
    let reads: FxHashMap<_, _> = names.iter().map(|(&old, &new)| (old, terms.read(new))).collect();
    for label in graph.labels() {
        let step = &mut graph[label];
        for term in step.terms_mut() {
            *term = terms.substitute(*term, &|it| reads.get(&it).copied());
        }
        step.assigned_mut().into_iter().for_each(|to| *to = *names.get(to).unwrap_or(to));
        if let Step::Move(moves, _) = step {
            moves.retain(|&(to, value)| value != terms.read(to));
        }
    }
    graph.tidy();
    Ok(())
}

/// Keeps one of each set of steps that do the same and go on to the same.
pub fn steps(graph: &mut Graph, budget: &Budget) -> Result<(), Stop> {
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
