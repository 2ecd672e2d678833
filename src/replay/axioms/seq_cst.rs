//! The axiom for `seq_cst`: this relation, where `F` is a `seq_cst` fence, has no cycle.
//!
//! ```text
//! scb = po | (po \ loc ; hb ; po \ loc) | (hb & loc) | co | fr
//! ([SC] | [F] ; hb?) ; scb ; ([SC] | hb? ; [F])  |  [F] ; (hb | hb ; eco ; hb) ; [F]
//! ```
//!
//! Each part of the expression is a layer of one graph, whose paths spell the relation. No layer
//! has a cycle of its own, so the graph has one exactly if the relation does.

use super::causality::{Causality, Vertex};
use super::{Access, Graph, Kind};
use crate::support::budget::{Budget, Stop};
use crate::system::{Ordering, Var};
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::BTreeMap;

/// Consecutive nodes of the product, by the first of them.
#[derive(Clone, Copy)]
struct Layer(usize);

impl Layer {
    fn at(self, index: usize) -> NodeIndex {
        NodeIndex::new(self.0 + index)
    }
}

struct Product<'a> {
    graph: &'a Graph,
    causality: &'a Causality,
    budget: &'a Budget,
    paths: DiGraph<(), ()>,
    /// The `seq_cst` events themselves.
    sc: Layer,
    /// After `[F] ; hb?`, and before `hb? ; [F]`.
    after_fence: Layer,
    before_fence: Layer,
    /// The two ends of `scb`.
    from: Layer,
    to: Layer,
}

pub fn holds(
    graph: &Graph,
    causality: &Causality,
    times: &[usize],
    budget: &Budget,
) -> Result<bool, Stop> {
    if graph.events.iter().all(|event| event.ordering != Ordering::SeqCst) {
        return Ok(true);
    }
    let size = causality.before.len();
    let [sc, after_fence, before_fence, from, to] = [0, 1, 2, 3, 4].map(|it| Layer(it * size));
    let paths = DiGraph::new();
    let mut product =
        Product { graph, causality, budget, paths, sc, after_fence, before_fence, from, to };
    product.layer(5 * size)?;
    product.ends();
    product.program_order()?;
    let mut accesses = BTreeMap::<Var, Vec<_>>::new();
    for (index, event) in graph.events.iter().enumerate() {
        event
            .access()
            .into_iter()
            .for_each(|it| accesses.entry(it.var).or_default().push((index, it)));
    }
    for accesses in accesses.values() {
        product.coherence(accesses, times)?;
        product.same_place(accesses)?;
    }
    Ok(petgraph::algo::toposort(&product.paths, None).is_ok())
}

impl Product<'_> {
    fn layer(&mut self, size: usize) -> Result<Layer, Stop> {
        self.budget.spend(size)?;
        let layer = Layer(self.paths.node_count());
        (0..size).for_each(|_| _ = self.paths.add_node(()));
        Ok(layer)
    }

    fn edge(&mut self, from: NodeIndex, to: NodeIndex) {
        self.paths.add_edge(from, to, ());
    }

    fn var(&self, vertex: Vertex) -> Option<Var> {
        Some(self.graph.events[self.causality.events[vertex]?].access()?.var)
    }

    /// What stands on either side of `scb`. `[F] ; hb ; [F]` needs no edges of its own, since each
    /// such path holds a step of `po` or of `eco`.
    fn ends(&mut self) {
        let Self { causality, sc, after_fence, before_fence, from, to, .. } = *self;
        for (vertex, before) in causality.before.iter().enumerate() {
            let event = causality.events[vertex].map(|index| self.graph.events[index]);
            let event = event.filter(|event| event.ordering == Ordering::SeqCst);
            if event.is_some() {
                self.edge(sc.at(vertex), from.at(vertex));
                self.edge(to.at(vertex), sc.at(vertex));
            }
            let is_fence = event.is_some_and(|event| matches!(event.kind, Kind::Fence));
            if is_fence {
                self.edge(sc.at(vertex), after_fence.at(vertex));
                self.edge(before_fence.at(vertex), sc.at(vertex));
            }
            self.edge(after_fence.at(vertex), from.at(vertex));
            self.edge(to.at(vertex), before_fence.at(vertex));
            for &earlier in before {
                self.edge(after_fence.at(earlier), after_fence.at(vertex));
                self.edge(before_fence.at(earlier), before_fence.at(vertex));
            }
        }
    }

    /// `po` and `po \ loc ; hb ; po \ loc`.
    fn program_order(&mut self) -> Result<(), Stop> {
        let Self { causality, from, to, .. } = *self;
        let size = causality.before.len();
        let (later, between) = (self.layer(size)?, self.layer(size)?);
        for (vertex, before) in causality.before.iter().enumerate() {
            before.iter().for_each(|&earlier| self.edge(between.at(earlier), between.at(vertex)));
        }
        for thread in &causality.threads {
            for pair in thread.windows(2) {
                self.edge(from.at(pair[0]), later.at(pair[1]));
                self.edge(later.at(pair[0]), later.at(pair[1]));
                self.edge(later.at(pair[1]), to.at(pair[1]));
            }
            // The nearest event at another place stands for all that lie beyond it.
            let same =
                |&a: &Vertex, &b: &Vertex| self.var(a).is_some() && self.var(a) == self.var(b);
            let runs: Vec<_> = thread.chunk_by(same).collect();
            for pair in runs.windows(2) {
                let (last, first) = (pair[0][pair[0].len() - 1], pair[1][0]);
                pair[0].iter().for_each(|&it| self.edge(from.at(it), between.at(first)));
                pair[1].iter().for_each(|&it| self.edge(between.at(last), to.at(it)));
            }
        }
        Ok(())
    }

    /// `co | fr` and `[F] ; hb ; eco ; hb ; [F]`, for one variable. Writes stand at the even places
    /// of a line, and their readers directly after them.
    fn coherence(&mut self, accesses: &[(usize, Access)], times: &[usize]) -> Result<(), Stop> {
        let Self { causality, after_fence, before_fence, from, to, .. } = *self;
        let places = 2 * accesses.iter().filter(|(_, access)| access.writes).count() + 3;
        let (writes, all) = (self.layer(places)?, self.layer(places)?);
        for place in 1..places {
            self.edge(writes.at(place - 1), writes.at(place));
            self.edge(all.at(place - 1), all.at(place));
        }
        for &(index, access) in accesses {
            let (vertex, read) =
                (causality.vertices[index], access.source.map_or(0, |it| times[it]));
            let place = if access.writes { 2 * times[index] } else { 2 * read + 1 };
            self.edge(from.at(vertex), writes.at(place + 1));
            if access.writes {
                self.edge(writes.at(place), to.at(vertex));
            }
            self.edge(after_fence.at(vertex), all.at(place + 1));
            self.edge(all.at(place), before_fence.at(vertex));
        }
        Ok(())
    }

    /// `hb & loc`, for one variable. The other parts cover it within a thread, toward a write, and
    /// between two fences.
    fn same_place(&mut self, accesses: &[(usize, Access)]) -> Result<(), Stop> {
        let Self { graph, causality, from, to, .. } = *self;
        let events = || accesses.iter().map(|&(index, _)| graph.events[index]);
        let (first, Access { var, .. }) = accesses[0];
        let Some(&(last, _)) = accesses.iter().rfind(|(_, access)| !access.writes) else {
            return Ok(());
        };
        if events().all(|event| event.ordering != Ordering::SeqCst)
            || events().all(|event| event.thread == graph.events[first].thread)
        {
            return Ok(());
        }
        let (low, high) = (causality.vertices[first], causality.vertices[last]);
        let between = self.layer(high - low + 1)?;
        for vertex in low..=high {
            let is_here = self.var(vertex) == Some(var);
            if is_here {
                self.edge(from.at(vertex), between.at(vertex - low));
            }
            for &earlier in causality.before[vertex].iter().filter(|&&earlier| earlier >= low) {
                self.edge(between.at(earlier - low), between.at(vertex - low));
                if is_here {
                    self.edge(between.at(earlier - low), to.at(vertex));
                }
            }
        }
        Ok(())
    }
}
