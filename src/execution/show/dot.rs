//! The execution graph in Graphviz's language.

use super::graph::{Graph, Node, Relation, Shape, VIOLATION_COLOUR};
use crate::execution::counterexample::Counterexample;
use std::fmt::Write;

/// Aligning hundreds of threads takes `dot` minutes, where it otherwise needs a second.
const MAX_ALIGNED: usize = 16;

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

impl Counterexample {
    /// The execution graph as input for Graphviz's `dot`.
    pub fn to_dot(&self) -> String {
        let graph = Graph::of(self);
        // One list of nodes for each thread, and a last one for the initial values.
        let mut columns = vec![String::new(); graph.threads.len() + 1];
        for (index, node) in graph.nodes.iter().enumerate() {
            let label =
                node.line.map_or(node.label.clone(), |line| format!("{}\nline {line}", node.label));
            let (column, style) = match node.shape {
                Shape::Initial => (graph.threads.len(), ", style=\"rounded,dashed\"".to_owned()),
                Shape::Event => (node.column, String::new()),
                Shape::Violation => (
                    node.column,
                    format!(", color=\"{0}\", fontcolor=\"{0}\", penwidth=2", VIOLATION_COLOUR),
                ),
            };
            _ = writeln!(columns[column], "    n{index} [label={}{style}];", quoted(&label));
        }
        let mut text =
            "digraph execution {\n  newrank=true;\n  graph [fontname=Helvetica];\n".to_owned();
        text += "  node [shape=box, style=rounded, fontname=Helvetica];\n  edge [fontname=Helvetica];\n";
        _ = writeln!(text, "  {{\n    rank=same;\n{}  }}", columns[graph.threads.len()]);
        for (index, (name, nodes)) in graph.threads.iter().zip(&columns).enumerate() {
            _ = writeln!(
                text,
                "  subgraph cluster_{index} {{\n    label={};\n    color=gray;\n    top{index} [shape=point, style=invis];\n{nodes}  }}",
                quoted(name)
            );
        }
        if graph.threads.len() <= MAX_ALIGNED {
            text += &scaffold(&graph);
        }
        for &(from, relation, to) in &graph.edges {
            let style = match relation {
                Relation::ProgramOrder => "weight=100",
                Relation::ReadsFrom | Relation::FenceOrder => "weight=1",
                // Stores may take effect against the order in which they are made.
                Relation::ModificationOrder => "style=dashed, constraint=false",
            };
            let (label, colour) = (relation.label(), relation.colour());
            _ = writeln!(
                text,
                "  n{from} -> n{to} [label={label}, color=\"{colour}\", fontcolor=\"{colour}\", {style}];"
            );
        }
        text + "}\n"
    }
}

/// Unseen edges that hang each thread from one row, below the initial values. Without them `dot`
/// would put a thread that starts late under one that ends early.
fn scaffold(graph: &Graph) -> String {
    let tops: String = (0..graph.threads.len()).map(|column| format!(" top{column};")).collect();
    let (mut text, mut started) =
        (format!("  {{ rank=same;{tops} }}\n"), vec![false; graph.threads.len()]);
    for (index, Node { shape, column, row, .. }) in graph.nodes.iter().enumerate() {
        if *shape == Shape::Initial {
            _ = writeln!(text, "  n{index} -> top0 [style=invis, weight=0];");
        } else if !std::mem::replace(&mut started[*column], true) {
            let rows = row + 1;
            _ = writeln!(
                text,
                "  top{column} -> n{index} [style=invis, weight=100, minlen={rows}];"
            );
        }
    }
    text
}
