//! Which entries of a view are worth keeping where: those that may have come from an access that
//! raises them, and may yet come to one that asks about them.

use super::view::{Entry, Layer, Slot};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::{Op, Ordering, Pc, System, Var};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeFiltered, GraphRef, IntoNeighbors, Reversed, Visitable};
use std::collections::{BTreeMap, BTreeSet};

/// What an edge of the graph passes on, from least to most.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Passes {
    Clock,
    Positions,
    Mark,
}

/// What there is to track beside positions.
pub struct Needs<'a> {
    pub clocks: bool,
    /// The variables on which two threads may race.
    pub racy: &'a BTreeSet<Var>,
    /// The variable that stands for `seq_cst` fences. It orders them, but not as happens-before.
    pub barrier: Option<Var>,
}

pub struct Flow {
    /// For each control point, and then for the messages of each variable.
    entries: Vec<Vec<Entry>>,
    /// Those of each role.
    layers: Vec<Vec<Layer>>,
    code: usize,
}

impl Flow {
    pub fn of(system: &System, needs: &Needs<'_>, budget: &Budget) -> Result<Self, Stop> {
        let code = system.code.len();
        let layers = (0..system.roles.len()).map(|role| layers(system, role)).collect();
        let mut flow =
            Self { entries: vec![Vec::new(); code + system.variables.len()], layers, code };
        let mut graph = DiGraph::<(), Passes>::new();
        flow.entries.iter().for_each(|_| _ = graph.add_node(()));
        let (point, message) =
            (|pc: Pc| NodeIndex::new(pc.index()), |var: Var| NodeIndex::new(code + var.index()));
        // For each entry, where it is raised and where it is asked about.
        let mut ends = BTreeMap::<Entry, [Vec<NodeIndex>; 2]>::new();
        let dis = system.non_env_roles();
        for role in system.active_roles() {
            let has = |layer| flow.layers[role.index()].contains(&layer);
            for (pc, op) in system.ops(role) {
                budget.spend(op.accesses().map_or(1, |place| 4 * place.len as usize))?;
                op.successors(pc)
                    .into_iter()
                    .for_each(|to| _ = graph.add_edge(point(pc), point(to), Passes::Mark));
                let Some((place, ordering)) = op.access() else { continue };
                let around = [point(pc), point(pc.next())];
                for var in place.cells() {
                    let passes = |synchronizes: bool| match synchronizes && ordering.is_atomic() {
                        false => Passes::Clock,
                        true if Some(var) == needs.barrier => Passes::Positions,
                        true => Passes::Mark,
                    };
                    let [raised, asked] = ends.entry(Entry::At(var)).or_default();
                    raised.push(around[1]);
                    asked.push(around[0]);
                    if op.reads().is_some() {
                        let acquires = ordering.acquires()
                            || matches!(op, Op::Update { failure, .. } if failure.acquires());
                        graph.add_edge(
                            message(var),
                            around[1],
                            passes(acquires || has(Layer::Pending)),
                        );
                    }
                    if op.writes().is_some() {
                        graph.add_edge(
                            around[0],
                            message(var),
                            passes(ordering.releases() || has(Layer::Released)),
                        );
                        raised.push(message(var));
                        asked.push(message(var));
                    }
                    if needs.racy.contains(&var) {
                        let [raised, asked] = ends.entry(Entry::Mark).or_default();
                        raised.extend(dis.contains(&role).then_some(around[0]));
                        asked.push(around[1]);
                    }
                    if needs.clocks && dis.contains(&role) {
                        let [raised, asked] = ends.entry(Entry::Clock).or_default();
                        raised.extend(op.writes().map(|_| around[0]));
                        asked.push(around[1]);
                    }
                }
            }
        }
        if let Some(epilogue) = &system.epilogue {
            for thread in system.threads.iter().filter(|thread| thread.name().is_some()) {
                let (exit, entry) =
                    (system.role(thread.roles()[0]).exit, system.role(epilogue.role).entry);
                graph.add_edge(point(exit), point(entry), Passes::Mark);
            }
        }
        for (entry, [raised, asked]) in ends {
            let least = match entry {
                Entry::At(var) if !raised.contains(&message(var)) => continue,
                Entry::At(_) => Passes::Positions,
                Entry::Mark => Passes::Mark,
                Entry::Clock => Passes::Clock,
            };
            budget.spend(graph.node_count())?;
            let open = EdgeFiltered::from_fn(&graph, |edge| *edge.weight() >= least);
            for node in reached(&open, raised).intersection(&reached(Reversed(&open), asked)) {
                flow.entries[node.index()].push(entry);
            }
        }
        Ok(flow)
    }

    /// What a message of `var` carries, in order.
    pub fn of_message(&self, var: Var) -> &[Entry] {
        &self.entries[self.code + var.index()]
    }

    /// What a thread holds before the instruction at `pc`, in order.
    pub fn of_thread(&self, system: &System, pc: Pc) -> Vec<Slot> {
        let slots = |&layer| self.entries[pc.index()].iter().map(move |&entry| (layer, entry));
        let all = self.layers[system.at(pc).role.index()].iter().flat_map(slots);
        all.filter(|&(layer, entry)| layer == Layer::Current || entry != Entry::Clock).collect()
    }
}

/// A role needs the views of fences only if it has such a fence.
fn layers(system: &System, role: usize) -> Vec<Layer> {
    let has = |half: fn(Ordering) -> bool| {
        system
            .ops(Id::new(role))
            .any(|(_, op)| matches!(*op, Op::Fence(ordering) if half(ordering)))
    };
    let fenced = [
        has(Ordering::acquires).then_some(Layer::Pending),
        has(Ordering::releases).then_some(Layer::Released),
    ];
    [Layer::Current].into_iter().chain(fenced.into_iter().flatten()).collect()
}

fn reached<G>(graph: G, from: Vec<NodeIndex>) -> BTreeSet<NodeIndex>
where
    G: GraphRef + IntoNeighbors + Visitable<NodeId = NodeIndex>,
{
    let mut search = Dfs::from_parts(from, graph.visit_map());
    std::iter::from_fn(|| search.next(graph)).collect()
}
