//! An order of the events in which few reads are stale and few writes come late.
//!
//! An interleaving is an order that follows causes, modification order, and each read's being
//! before the write that replaces its source. Where those form a cycle, the given order stays.

use super::Graph;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub fn of(graph: &Graph) -> Vec<usize> {
    let (size, edges) = (graph.events.len(), edges(graph));
    let mut paths = DiGraph::<(), ()>::new();
    (0..size).for_each(|_| _ = paths.add_node(()));
    paths.extend_with_edges(edges.iter().map(|&(from, to)| (from as u32, to as u32)));

    // Each knot of events goes by the first of them.
    let (mut knots, mut leader) = (vec![Vec::new(); size], vec![0; size]);
    for knot in petgraph::algo::kosaraju_scc(&paths) {
        let mut events: Vec<_> = knot.into_iter().map(NodeIndex::index).collect();
        events.sort_unstable();
        let first = events[0];
        events.iter().for_each(|&event| leader[event] = first);
        knots[first] = events;
    }
    let (mut later, mut waits) = (vec![Vec::new(); size], vec![0; size]);
    for (from, to) in edges
        .into_iter()
        .map(|(from, to)| (leader[from], leader[to]))
        .filter(|(from, to)| from != to)
    {
        later[from].push(to);
        waits[to] += 1;
    }
    let mut ready: BinaryHeap<_> = (0..size).filter(|&it| waits[it] == 0).map(Reverse).collect();
    let mut order = Vec::new();
    while let Some(Reverse(knot)) = ready.pop() {
        order.append(&mut knots[knot]);
        for &next in &later[knot] {
            waits[next] -= 1;
            ready.extend((waits[next] == 0).then_some(Reverse(next)));
        }
    }
    order
}

fn edges(graph: &Graph) -> Vec<(usize, usize)> {
    let (mut edges, mut replaced_by) = (Vec::new(), FxHashMap::default());
    for (&var, writes) in &graph.order {
        let earlier = std::iter::once(None).chain(writes.iter().copied().map(Some));
        replaced_by.extend(earlier.zip(writes).map(|(old, &new)| ((var, old), new)));
        edges.extend(writes.windows(2).map(|pair| (pair[0], pair[1])));
    }
    for (index, causes) in graph.causes().into_iter().enumerate() {
        edges.extend(causes.into_iter().map(|cause| (cause, index)));
        let read = graph.events[index].access().filter(|access| access.reads);
        edges.extend(
            read.and_then(|it| replaced_by.get(&(it.var, it.source))).map(|&new| (index, new)),
        );
    }
    edges
}
