//! The execution graph, laid out on a grid: a column a thread, program order downward.

use crate::execution::counterexample::Counterexample;
use crate::execution::trace::Kind;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Initial,
    Event,
    Violation,
}

pub struct Node {
    /// Initial values belong to no thread, and count their columns by themselves.
    pub column: usize,
    pub row: usize,
    pub label: String,
    pub line: Option<u32>,
    pub shape: Shape,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    ProgramOrder,
    ReadsFrom,
    ModificationOrder,
    /// From one fence to the next.
    FenceOrder,
}

impl Relation {
    pub const ALL: [Self; 4] =
        [Self::ProgramOrder, Self::ReadsFrom, Self::ModificationOrder, Self::FenceOrder];

    pub fn label(self) -> &'static str {
        match self {
            Self::ProgramOrder => "po",
            Self::ReadsFrom => "rf",
            Self::ModificationOrder => "mo",
            Self::FenceOrder => "sc",
        }
    }

    pub fn colour(self) -> &'static str {
        match self {
            Self::ProgramOrder => "#444444",
            Self::ReadsFrom => "#1a7f37",
            Self::ModificationOrder => "#bc6200",
            Self::FenceOrder => "#0550ae",
        }
    }
}

pub const VIOLATION_COLOUR: &str = "#cf222e";

pub struct Graph {
    pub threads: Vec<String>,
    pub nodes: Vec<Node>,
    pub edges: Vec<(usize, Relation, usize)>,
}

impl Graph {
    pub fn of(counterexample: &Counterexample) -> Self {
        let trace = &counterexample.trace;
        let threads = trace.threads.iter().map(|thread| thread.name.clone()).collect();
        let columns: FxHashMap<_, _> =
            trace.threads.iter().zip(0..).map(|(it, column)| (&it.name, column)).collect();
        let mut graph = Self { threads, nodes: Vec::new(), edges: Vec::new() };
        let mut last = vec![None; columns.len()];

        // Step `id` is node `id - 1`. A load stands below its source, so reads-from points down.
        let mut last_fence = None;
        for step in &trace.events {
            let letter = match step.action {
                Kind::Load => "R",
                Kind::Store => "W",
                Kind::Update => "U",
                Kind::Fence => "fence",
            };
            let label = format!("{letter} {}", step.effect()).trim_end().replace("->", "→");
            let (source, relation) = match step.action {
                Kind::Fence => (last_fence.replace(step.id - 1), Relation::FenceOrder),
                _ => (step.reads_from.and_then(|from| from.checked_sub(1)), Relation::ReadsFrom),
            };
            let row = source.map_or(0, |source| graph.nodes[source].row + 1);
            let node = Node {
                column: columns[&step.thread],
                row,
                label,
                line: Some(step.line),
                shape: Shape::Event,
            };
            graph.append(node, &mut last);
            graph.edges.extend(source.map(|source| (source, relation, step.id - 1)));
        }
        let (column, line) = (columns[&trace.violation.thread], Some(trace.violation.line));
        let label = counterexample.failure.to_owned();
        graph.append(Node { column, row: 0, label, line, shape: Shape::Violation }, &mut last);

        let mut initial = FxHashMap::default();
        for step in &trace.events {
            let Some(name) = &step.variable else { continue };
            let column = initial.len();
            let node = *initial.entry(name).or_insert_with(|| {
                let label = format!("{name} = {}", counterexample.initial[name]);
                graph.nodes.push(Node { column, row: 0, label, line: None, shape: Shape::Initial });
                graph.nodes.len() - 1
            });
            graph.edges.extend((step.reads_from == Some(0)).then_some((
                node,
                Relation::ReadsFrom,
                step.id - 1,
            )));
        }
        for (name, writes) in
            trace.modification_order.iter().filter(|(_, writes)| !writes.is_empty())
        {
            let nodes = writes.iter().map(|id| id - 1);
            let sources = std::iter::once(initial[name]).chain(nodes.clone());
            graph.edges.extend(
                sources.zip(nodes).map(|(from, to)| (from, Relation::ModificationOrder, to)),
            );
        }
        graph
    }

    /// Adds a node at the bottom of its column, and no higher than its own `row`.
    fn append(&mut self, mut node: Node, last: &mut [Option<usize>]) {
        if last[node.column].is_none() && self.threads[node.column] == "final" {
            node.row = self.nodes.iter().map(|earlier| earlier.row + 1).max().unwrap_or(0);
        }
        if let Some(previous) = last[node.column].replace(self.nodes.len()) {
            node.row = node.row.max(self.nodes[previous].row + 1);
            self.edges.push((previous, Relation::ProgramOrder, self.nodes.len()));
        }
        self.nodes.push(node);
    }
}
