//! The execution graph as a picture.

use super::edges::{Edge, PATH_COLOUR, Relation};
use super::picture::{Node, Picture, Shape};
use crate::replay::Replayed;
use std::fmt::Write;

/// The width of a character in a label, and in the small print.
const CHARACTER: f64 = 7.9;
const SMALL_CHARACTER: f64 = 6.1;
/// In pixels, like the rest: two lines of text in a box, and room for an arrow between two rows.
const BOX_HEIGHT: f64 = 38.0;
const ROW: f64 = 64.0;
const MARGIN: f64 = 24.0;
/// The space between the boxes of neighbouring threads, for the edges.
const ALLEY: f64 = 88.0;
const HEADINGS: f64 = 36.0;
const LEGEND_ROW: f64 = 18.0;
const LEGEND_COLUMN: f64 = 250.0;

type Point = (f64, f64);

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

struct Column {
    centre: f64,
    /// Half the width of its boxes.
    half: f64,
}

struct Canvas<'a> {
    picture: &'a Picture,
    columns: Vec<Column>,
    text: String,
}

pub fn svg(run: &Replayed) -> String {
    let picture = &Picture::of(run);
    let mut canvas = Canvas { picture, columns: columns(picture), text: String::new() };
    let right = canvas.columns.last().map_or(0.0, |last| last.centre + last.half);
    let width = right.max(2.0 * LEGEND_COLUMN) + MARGIN;
    let rows = picture.nodes.iter().map(|node| node.row + 1).max().unwrap_or(1);
    let bottom = HEADINGS + (rows as f64 + 0.2) * ROW;
    let abreast = ((width - MARGIN) / LEGEND_COLUMN) as usize;
    let legend_rows = (picture.legend().count() + 1).div_ceil(abreast);

    canvas.frame(width, bottom + legend_rows as f64 * LEGEND_ROW + MARGIN, bottom);
    canvas.legend(bottom + LEGEND_ROW, abreast);
    let routes: Vec<_> = picture.edges.iter().map(|edge| (edge, canvas.route(edge))).collect();
    routes.iter().filter(|(edge, _)| edge.is_marked).for_each(|(_, (path, _))| canvas.shade(path));
    routes.iter().for_each(|(edge, (path, _))| canvas.line(path, edge.relation));
    for (edge, (_, at)) in routes.iter().filter(|(edge, _)| edge.relation.is_labelled()) {
        canvas.label(*at, edge.relation);
    }
    picture.nodes.iter().for_each(|node| canvas.node(node));
    canvas.text + "</svg>\n"
}

fn columns(picture: &Picture) -> Vec<Column> {
    let width = |text: &str, character: f64| text.chars().count() as f64 * character + 20.0;
    let mut widths: Vec<_> =
        picture.threads.iter().map(|name| width(name, CHARACTER).max(90.0)).collect();
    for Node { column, label, note, .. } in &picture.nodes {
        widths[*column] =
            widths[*column].max(width(label, CHARACTER)).max(width(note, SMALL_CHARACTER));
    }
    let mut left = MARGIN;
    let column = |width: f64| {
        let centre = left + width / 2.0;
        left += width + ALLEY;
        Column { centre, half: width / 2.0 }
    };
    widths.into_iter().map(column).collect()
}

impl Canvas<'_> {
    fn centre(&self, node: &Node) -> Point {
        (self.columns[node.column].centre, HEADINGS + (node.row as f64 + 0.65) * ROW)
    }

    fn frame(&mut self, width: f64, height: f64, bottom: f64) {
        _ = writeln!(
            self.text,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="monospace" font-size="13" text-anchor="middle">
<rect width="100%" height="100%" fill="white"/>"#
        );
        for relation in self.picture.legend() {
            let (label, colour) = (relation.label(), relation.colour());
            _ = writeln!(
                self.text,
                r#"<marker id="{label}" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="9" markerHeight="9" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 0L10 5L0 10z" fill="{colour}"/></marker>"#
            );
        }
        for (Column { centre, half }, name) in self.columns.iter().zip(&self.picture.threads) {
            _ = writeln!(
                self.text,
                r##"<rect x="{:.0}" y="{:.0}" width="{:.0}" height="{:.0}" rx="8" fill="#f3f5f7"/><text x="{centre:.0}" y="{HEADINGS}" font-weight="bold">{}</text>"##,
                centre - half - 10.0,
                HEADINGS - 22.0,
                2.0 * half + 20.0,
                bottom - HEADINGS + 22.0,
                escaped(name)
            );
        }
    }

    fn legend(&mut self, top: f64, abreast: usize) {
        for (index, relation) in self.picture.legend().map(Some).chain([None]).enumerate() {
            let x = MARGIN + (index % abreast) as f64 * LEGEND_COLUMN;
            let y = top + (index / abreast) as f64 * LEGEND_ROW;
            let path = format!("M{x:.0} {y:.0} h28");
            match relation {
                Some(relation) => self.line(&path, relation),
                None => self.shade(&path),
            }
            let text = relation.map_or("the path to the violation".to_owned(), |it| {
                format!("{}: {}", it.label(), it.meaning())
            });
            _ = writeln!(
                self.text,
                r##"<text x="{:.0}" y="{:.0}" font-size="10" text-anchor="start" fill="#666666">{text}</text>"##,
                x + 36.0,
                y + 3.0
            );
        }
    }

    fn node(&mut self, node: &Node) {
        let ((x, y), half) = (self.centre(node), self.columns[node.column].half);
        let (border, fill) = node.shape.colours();
        let (ink, width) = if node.shape == Shape::Event { ("black", 1) } else { (border, 2) };
        _ = writeln!(
            self.text,
            r##"<rect x="{:.0}" y="{:.0}" width="{:.0}" height="{BOX_HEIGHT}" rx="6" fill="{fill}" stroke="{border}" stroke-width="{width}"/><text x="{x:.0}" y="{:.0}" fill="{ink}">{}</text><text x="{x:.0}" y="{:.0}" font-size="10" fill="#666666">{}</text>"##,
            x - half,
            y - BOX_HEIGHT / 2.0,
            2.0 * half,
            y - 2.0,
            escaped(&node.label),
            y + 12.0,
            escaped(&node.note)
        );
    }

    /// An edge's path, and the place of its label. Between threads it leaves and enters boxes at
    /// their sides, bends in the alleys, and passes other threads between two rows of boxes.
    fn route(&self, edge: &Edge) -> (String, Point) {
        let (from, to) = (&self.picture.nodes[edge.from], &self.picture.nodes[edge.to]);
        let ((x1, y1), (x2, y2)) = (self.centre(from), self.centre(to));
        if from.column == to.column {
            return (
                format!("M{x1:.0} {:.0} V{:.0}", y1 + BOX_HEIGHT / 2.0, y2 - BOX_HEIGHT / 2.0),
                (x1, y1),
            );
        }
        // A cause and another edge often share a box.
        let (side, lean) = ((x2 - x1).signum(), if edge.relation.is_cause() { -7.0 } else { 7.0 });
        let start = (x1 + side * self.columns[from.column].half, y1 + lean);
        let end = (x2 - side * self.columns[to.column].half, y2 + lean);
        let bend = |(xa, ya): Point, (xb, yb): Point| {
            let middle = xa.midpoint(xb);
            format!("C{middle:.0} {ya:.0} {middle:.0} {yb:.0} {xb:.0} {yb:.0}")
        };
        let (mut path, mut last) = (format!("M{:.0} {:.0} ", start.0, start.1), start);
        if from.column.abs_diff(to.column) > 1 {
            let gutter = y2 + if y1 < y2 { -ROW / 2.0 } else { ROW / 2.0 } + lean / 2.0;
            last = (end.0 - side * ALLEY, gutter);
            _ = write!(path, "{} H{:.0} ", bend(start, (start.0 + side * ALLEY, gutter)), last.0);
        }
        // Edges that cross in an alley do so in its middle.
        let t = if edge.relation.is_cause() { 0.5 } else { 0.68 };
        let label = (
            last.0 + (end.0 - last.0) * (1.5 * t * (1.0 - t) + t * t * t),
            last.1 + (end.1 - last.1) * t * t * (3.0 - 2.0 * t),
        );
        (path + &bend(last, end), label)
    }

    fn shade(&mut self, path: &str) {
        _ = writeln!(
            self.text,
            r#"<path d="{path}" fill="none" stroke="{PATH_COLOUR}" stroke-width="11"/>"#
        );
    }

    fn line(&mut self, path: &str, relation: Relation) {
        let (label, colour) = (relation.label(), relation.colour());
        let dashes = if relation.is_cause() { "" } else { r#" stroke-dasharray="5 3""# };
        let width =
            if matches!(relation, Relation::Synchronizes | Relation::Conflict | Relation::Lifetime)
            {
                2.2
            } else {
                1.4
            };
        _ = writeln!(
            self.text,
            r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{dashes} marker-end="url(#{label})"/>"#
        );
    }

    fn label(&mut self, (x, y): Point, relation: Relation) {
        let (label, colour) = (relation.label(), relation.colour());
        _ = writeln!(
            self.text,
            r#"<text x="{x:.0}" y="{:.0}" font-size="11" fill="{colour}" stroke="white" stroke-width="4" paint-order="stroke">{label}</text>"#,
            y + 3.0
        );
    }
}
