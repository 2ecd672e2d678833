//! The execution graph in Graphviz's language.

use super::edges::{Edge, PATH_COLOUR, Relation};
use super::picture::{Node, Picture, Shape};
use crate::replay::Replayed;
use std::fmt::Write;

/// Aligning hundreds of threads takes `dot` minutes, where it otherwise needs a second.
const MAX_ALIGNED: usize = 16;

/// Graphviz reads HTML's entities even in plain strings.
fn quoted(text: &str) -> String {
    let text = text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", text.replace('\n', "\\n"))
}

pub fn dot(run: &Replayed) -> String {
    let picture = Picture::of(run);
    let mut columns = vec![String::new(); picture.threads.len()];
    for (index, Node { column, label, note, shape, .. }) in picture.nodes.iter().enumerate() {
        let ((border, fill), label) = (shape.colours(), quoted(&format!("{label}\n{note}")));
        let style = match shape {
            Shape::Event => String::new(),
            _ => format!(", color=\"{border}\", fillcolor=\"{fill}\", penwidth=2"),
        };
        _ = writeln!(columns[*column], "    n{index} [label={label}{style}];");
    }
    let legend: Vec<_> =
        picture.legend().map(|it| format!("{}: {}", it.label(), it.meaning())).collect();
    let legend = quoted(&(legend.join("; ") + "\nshaded: the path to the violation"));
    let mut text =
        "digraph execution {\n  newrank=true;\n  graph [fontname=Helvetica];\n".to_owned();
    text += "  node [shape=box, style=\"rounded,filled\", fillcolor=white, fontname=Helvetica];\n";
    text += "  edge [fontname=Helvetica];\n";
    for (index, (name, nodes)) in picture.threads.iter().zip(&columns).enumerate() {
        _ = writeln!(
            text,
            "  subgraph cluster_{index} {{\n    label={};\n    color=gray;\n    top{index} [shape=point, style=invis];\n{nodes}  }}",
            quoted(name)
        );
    }
    if picture.threads.len() <= MAX_ALIGNED {
        text += &scaffold(&picture);
    }
    for &Edge { from, relation, to, is_marked } in &picture.edges {
        let style = match relation {
            Relation::ProgramOrder => "weight=100",
            _ if relation.is_cause() => "weight=1",
            // These may point upward.
            Relation::Conflict | Relation::Lifetime => "style=dashed, constraint=false, dir=both",
            _ => "style=dashed, constraint=false",
        };
        let (ink, label) =
            (relation.colour(), if relation.is_labelled() { relation.label() } else { "\"\"" });
        let (colour, width) =
            if is_marked { (format!("{ink}:{PATH_COLOUR}"), 3) } else { (ink.to_owned(), 1) };
        _ = writeln!(
            text,
            "  n{from} -> n{to} [label={label}, color=\"{colour}\", penwidth={width}, fontcolor=\"{ink}\", {style}];"
        );
    }
    text + &format!("  label={legend};\n}}\n")
}

/// Unseen edges that hang each thread from one row. Without them `dot` would put a thread that
/// starts late under one that ends early.
fn scaffold(picture: &Picture) -> String {
    let tops: String = (0..picture.threads.len()).map(|column| format!(" top{column};")).collect();
    let (mut text, mut started) =
        (format!("  {{ rank=same;{tops} }}\n"), vec![false; picture.threads.len()]);
    for (index, &Node { column, row, .. }) in picture.nodes.iter().enumerate() {
        if !std::mem::replace(&mut started[column], true) {
            let rows = row + 1;
            _ = writeln!(
                text,
                "  top{column} -> n{index} [style=invis, weight=100, minlen={rows}];"
            );
        }
    }
    text
}
