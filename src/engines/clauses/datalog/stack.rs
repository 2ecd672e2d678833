//! Linearization with a stack. The atom on top gives the linear predicate its name, and the atoms
//! that wait below it are further columns.

use super::cell::{Cell, Layout, tag};
use super::{Atom, Predicate, Program, Rule};
use crate::support::arith::Int;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef, Walker};
use std::collections::{BTreeMap, BTreeSet};

/// An edge from each head to each atom of its body, with that atom's position as its weight.
fn dependencies(program: &Program) -> DiGraph<(), usize> {
    let mut graph = DiGraph::new();
    program.predicates.iter().for_each(|_| _ = graph.add_node(()));
    for rule in &program.rules {
        for (position, atom) in rule.body.iter().enumerate() {
            graph.add_edge(node(rule.head.predicate), node(atom.predicate), position);
        }
    }
    graph
}

fn node(predicate: Predicate) -> NodeIndex {
    NodeIndex::new(predicate.0)
}

pub fn add_rules(linear: &mut Program, program: &Program, k: usize) {
    // For each predicate that can wait on the stack, those that it can wait for.
    let mut awaited = BTreeMap::<Predicate, BTreeSet<Predicate>>::new();
    for pair in program.rules.iter().flat_map(|rule| rule.body.windows(2)) {
        awaited.entry(pair[0].predicate).or_default().insert(pair[1].predicate);
    }
    let layout = Layout::new(program, awaited.keys().copied());
    let legend =
        awaited.keys().map(|&it| format!("tag {} is {}", tag(it), program.predicates[it.0].name));
    linear.comments.extend(legend.filter(|_| k > 1));
    for signature in &program.predicates[1..] {
        let below = (2..=k).flat_map(|place| layout.names(place));
        linear.add_predicate(
            format!("top_{}", signature.name),
            signature.columns.iter().cloned().chain(below),
        );
    }
    // Once the goal is derived, the rest of the stack is of no interest.
    let stack = |top: &Atom, below: &[Cell]| match top.predicate == program.goal() {
        true => top.clone(),
        false => {
            Atom::new(top.predicate, top.arguments.iter().chain(below.iter().flatten()).cloned())
        }
    };
    let pop = |original: &Rule| {
        let (top, popped) = original.body.split_last().filter(|(_, popped)| popped.len() < k)?;
        let mut rule = original.clone();
        let kept: Vec<_> =
            (popped.len() + 2..=k).map(|place| layout.anything(&mut rule, place)).collect();
        let before: Vec<_> =
            popped.iter().rev().map(|atom| layout.holding(atom)).chain(kept.clone()).collect();
        let after = [kept, vec![layout.empty(); popped.len()]].concat();
        Some(Rule { head: stack(&original.head, &after), body: vec![stack(top, &before)], ..rule })
    };
    linear.rules.extend(program.rules.iter().filter_map(pop));

    // A fact is only pushed where it can grow into something that is wanted there.
    let graph = dependencies(program);
    let leftmost = petgraph::visit::EdgeFiltered::from_fn(&graph, |edge| *edge.weight() == 0);
    let facts_for = |wanted: &BTreeSet<Predicate>| {
        let starts: BTreeSet<_> =
            wanted.iter().flat_map(|&it| Dfs::new(&leftmost, node(it)).iter(&leftmost)).collect();
        program
            .rules
            .iter()
            .filter(move |rule| rule.body.is_empty() && starts.contains(&node(rule.head.predicate)))
    };
    for fact in facts_for(&[program.goal()].into()) {
        linear
            .rules
            .push(Rule { head: stack(&fact.head, &vec![layout.empty(); k - 1]), ..fact.clone() });
    }
    let ranges = program.column_ranges();
    for (&waiting, wanted) in awaited.iter().filter(|_| k > 1) {
        for mut rule in facts_for(wanted).cloned() {
            let columns = program.predicates[waiting.0].columns.iter().zip(&ranges[waiting.0]);
            let top = Atom::new(
                waiting,
                columns.map(|(name, &range)| rule.add_variable(format!("waiting_{name}"), range)),
            );
            let kept: Vec<_> = (2..k).map(|place| layout.anything(&mut rule, place)).collect();
            rule.body = vec![stack(&top, &[&kept[..], &[layout.empty()]].concat())];
            rule.head = stack(&rule.head, &[&[layout.holding(&top)], &kept[..]].concat());
            linear.rules.push(rule);
        }
    }
}

/// The predicates that a derivation of their own may hold.
pub fn recursive_predicates(program: &Program) -> Vec<Predicate> {
    let graph = dependencies(program);
    let cycles = petgraph::algo::kosaraju_scc(&graph).into_iter();
    let members = cycles.filter(|it| it.len() > 1 || graph.contains_edge(it[0], it[0])).flatten();
    members.map(|it| Predicate(it.index())).collect()
}

/// A stack with which `program` derives its goal if it does at all.
///
/// Deriving the atom at position `i` of a body takes `i` more cells than deriving the head starts
/// with, so a branch of a derivation needs one cell plus the sum of its positions. `repeats` must
/// bound how often each predicate that stands behind the first in a body needs to occur on a branch.
pub fn sufficient_stack(program: &Program, repeats: impl Fn(Predicate) -> Int) -> Int {
    let graph = dependencies(program);
    let mut needs = vec![None::<Int>; graph.node_count()];
    for component in petgraph::algo::kosaraju_scc(&graph) {
        let (mut beyond, mut inside) = (1, BTreeMap::new());
        for edge in component.iter().flat_map(|&member| graph.edges(member)) {
            let (target, position) = (edge.target().index(), *edge.weight() as Int);
            match needs[target] {
                Some(need) => beyond = beyond.max(need + position),
                None => {
                    _ = inside
                        .entry(target)
                        .and_modify(|it| *it = position.max(*it))
                        .or_insert(position)
                }
            }
        }
        let cycles = inside.into_iter().filter(|&(_, position)| position > 0);
        let need = beyond
            + cycles.map(|(target, position)| position * repeats(Predicate(target))).sum::<Int>();
        component.iter().for_each(|member| needs[member.index()] = Some(need));
    }
    needs[program.goal().0].unwrap_or(1)
}
