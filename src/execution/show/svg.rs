//! The execution graph as a picture.

use super::graph::{Graph, Node, Relation, Shape, VIOLATION_COLOUR};
use crate::execution::counterexample::Counterexample;
use std::fmt::Write;

const CHARACTER: f64 = 7.9;
const BOX_HEIGHT: f64 = 38.0;
const ROW: f64 = 70.0;
const MARGIN: f64 = 24.0;
/// The space between the boxes of neighbouring threads, for the edges.
const ALLEY: f64 = 84.0;
const HEADINGS: f64 = 118.0;

type Point = (f64, f64);

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn text_width(text: &str) -> f64 {
    text.chars().count() as f64 * CHARACTER + 20.0
}

struct Canvas<'a> {
    graph: &'a Graph,
    box_width: f64,
    width: f64,
    initial_values: usize,
    text: String,
}

impl Counterexample {
    /// The execution graph as an SVG picture.
    pub fn to_svg(&self) -> String {
        let graph = &Graph::of(self);
        let labels = graph.nodes.iter().map(|node| &node.label).chain(&graph.threads);
        let box_width = labels.map(|label| text_width(label)).fold(90.0, f64::max);
        let initial_values = graph.nodes.iter().filter(|node| node.shape == Shape::Initial).count();
        let width = (graph.threads.len() as f64 * (box_width + ALLEY))
            .max(initial_values as f64 * (box_width + 16.0))
            + 2.0 * MARGIN;
        let rows = graph.nodes.iter().map(|node| node.row + 1).max().unwrap_or(1);
        let height = HEADINGS + rows as f64 * ROW + 2.0 * MARGIN;

        let mut canvas = Canvas { graph, box_width, width, initial_values, text: String::new() };
        canvas.frame(height);
        graph.edges.iter().for_each(|&(from, relation, to)| {
            canvas.edge(&graph.nodes[from], relation, &graph.nodes[to])
        });
        graph.nodes.iter().for_each(|node| canvas.node(node));
        canvas.text + "</svg>\n"
    }
}

impl Canvas<'_> {
    fn column(&self, column: usize, of: usize) -> f64 {
        MARGIN + (column as f64 + 0.5) * (self.width - 2.0 * MARGIN) / of as f64
    }

    fn centre(&self, node: &Node) -> Point {
        match node.shape {
            Shape::Initial => {
                (self.column(node.column, self.initial_values), MARGIN + BOX_HEIGHT / 2.0)
            }
            _ => (
                self.column(node.column, self.graph.threads.len()),
                HEADINGS + (node.row as f64 + 0.7) * ROW,
            ),
        }
    }

    fn frame(&mut self, height: f64) {
        let width = self.width;
        _ = writeln!(
            self.text,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="monospace" font-size="13" text-anchor="middle">
<rect width="100%" height="100%" fill="white"/>"#
        );
        for relation in Relation::ALL {
            let (label, colour) = (relation.label(), relation.colour());
            _ = writeln!(
                self.text,
                r#"<marker id="{label}" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0L10 5L0 10z" fill="{colour}"/></marker>"#
            );
        }
        for (column, name) in self.graph.threads.iter().enumerate() {
            let (x, lane) = (self.column(column, self.graph.threads.len()), self.box_width + 20.0);
            _ = writeln!(
                self.text,
                r##"<rect x="{:.0}" y="{:.0}" width="{lane:.0}" height="{:.0}" rx="8" fill="#f3f5f7"/><text x="{x:.0}" y="{HEADINGS}" font-weight="bold">{}</text>"##,
                x - lane / 2.0,
                HEADINGS - 20.0,
                height - HEADINGS,
                escaped(name)
            );
        }
    }

    fn node(&mut self, node: &Node) {
        let ((x, y), width) = (self.centre(node), self.box_width);
        let (fill, stroke, ink, border) = match node.shape {
            Shape::Initial => ("white", "#888888", "black", r#"stroke-dasharray="4 3""#),
            Shape::Event => ("white", "#444444", "black", ""),
            Shape::Violation => {
                ("#ffebe9", VIOLATION_COLOUR, VIOLATION_COLOUR, r#"stroke-width="2""#)
            }
        };
        let note = node.line.map_or("initial".to_owned(), |line| format!("line {line}"));
        _ = writeln!(
            self.text,
            r##"<rect x="{:.0}" y="{:.0}" width="{width:.0}" height="{BOX_HEIGHT}" rx="6" fill="{fill}" stroke="{stroke}" {border}/><text x="{x:.0}" y="{:.0}" fill="{ink}">{}</text><text x="{x:.0}" y="{:.0}" font-size="10" fill="#666666">{note}</text>"##,
            x - width / 2.0,
            y - BOX_HEIGHT / 2.0,
            y - 2.0,
            escaped(&node.label),
            y + 12.0
        );
    }

    /// Edges other than program order leave and enter boxes at their sides, and bend in the alleys.
    fn edge(&mut self, from: &Node, relation: Relation, to: &Node) {
        let ((x1, y1), (x2, y2)) = (self.centre(from), self.centre(to));
        let (half_width, half_height) = (self.box_width / 2.0, BOX_HEIGHT / 2.0);
        // Reads-from and modification order often join the same two boxes.
        let lean = if relation == Relation::ReadsFrom { 1.0 } else { -1.0 };
        let curve = if relation == Relation::ProgramOrder {
            let (start, end) = ((x1, y1 + half_height), (x2, y2 - half_height));
            [start, start, end, end]
        } else if from.shape == Shape::Initial {
            let side = if (x1 - x2).abs() < half_width { lean } else { (x1 - x2).signum() };
            let (start, end) = (
                (x1 + 12.0 * lean, y1 + half_height),
                (x2 + side * half_width, y2 - 10.0 - 3.0 * lean),
            );
            let alley = end.0 + side * (52.0 + 12.0 * lean);
            [start, (alley, start.1 + 24.0), (alley, end.1 - 8.0), end]
        } else if from.column == to.column {
            let (x, reach) = (
                x1 + lean * half_width,
                lean * (26.0 + 5.0 * from.row.abs_diff(to.row).min(6) as f64),
            );
            [(x, y1 + 10.0), (x + reach, y1 + 10.0), (x + reach, y2 - 6.0), (x, y2 - 6.0)]
        } else {
            let side = (x2 - x1).signum();
            let (start, end) = (
                (x1 + side * half_width, y1 + 6.0 * lean),
                (x2 - side * half_width, y2 + 6.0 * lean),
            );
            // Past other threads, keep between two rows of boxes.
            let dip = if from.column.abs_diff(to.column) > 1 && from.row == to.row {
                0.6 * ROW
            } else {
                0.0
            };
            [
                start,
                (start.0 + side * ALLEY * 0.6, start.1 + dip),
                (end.0 - side * ALLEY * 0.6, end.1 + dip),
                end,
            ]
        };
        let (label_x, label_y) = match relation {
            Relation::ProgramOrder => (x1 + 13.0, y1.midpoint(y2)),
            _ => self.place_for_label(curve, 0.6 + 0.12 * lean),
        };
        let points = curve.map(|(x, y)| format!("{x:.0} {y:.0}"));
        let (label, colour) = (relation.label(), relation.colour());
        let dashes =
            if relation == Relation::ModificationOrder { r#" stroke-dasharray="5 3""# } else { "" };
        _ = writeln!(
            self.text,
            r#"<path d="M{} C{}" fill="none" stroke="{colour}" stroke-width="1.4"{dashes} marker-end="url(#{label})"/><text x="{label_x:.0}" y="{:.0}" font-size="11" fill="{colour}" stroke="white" stroke-width="4" paint-order="stroke">{label}</text>"#,
            points[0],
            points[1..].join(" "),
            label_y + 3.0
        );
    }

    /// The point of `curve` nearest to `along` that lies in an alley, where no box can hide it.
    fn place_for_label(&self, curve: [Point; 4], along: f64) -> Point {
        let pitch = (self.width - 2.0 * MARGIN) / self.graph.threads.len() as f64;
        let in_alley = |&(x, _): &Point| {
            ((x - MARGIN).rem_euclid(pitch) - pitch / 2.0).abs() > self.box_width / 2.0 + 8.0
        };
        let nearby = (0..25).flat_map(|step| [-0.02, 0.02].map(|it| along + it * f64::from(step)));
        let mut points = nearby.filter(|t| (0.1..0.9).contains(t)).map(|t| point_on(curve, t));
        points.find(in_alley).unwrap_or(point_on(curve, along))
    }
}

/// A point of a cubic Bézier curve.
fn point_on(curve: [Point; 4], t: f64) -> Point {
    let weights =
        [(1.0 - t).powi(3), 3.0 * t * (1.0 - t).powi(2), 3.0 * t * t * (1.0 - t), t.powi(3)];
    curve
        .iter()
        .zip(weights)
        .fold((0.0, 0.0), |(x, y), (point, weight)| (x + point.0 * weight, y + point.1 * weight))
}
