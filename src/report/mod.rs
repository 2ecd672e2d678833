//! A counterexample as text and as pictures.

mod dot;
mod edges;
mod findings;
mod narrative;
mod outline;
mod picture;
mod svg;
mod weak_links;

use crate::replay::Counterexample;

impl Counterexample {
    /// The violation in its source, then the steps that lead to it. A long trace is folded.
    pub fn render(&self, colour: bool) -> String {
        narrative::text(self.replayed(), colour)
    }

    /// The execution graph as an SVG picture.
    pub fn to_svg(&self) -> String {
        svg::svg(self.replayed())
    }

    /// The execution graph as input for Graphviz's `dot`.
    pub fn to_dot(&self) -> String {
        dot::dot(self.replayed())
    }
}

/// Text of the user's, which must not act on a terminal or break a file's syntax.
fn printable(text: &str) -> String {
    let is_odd = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|c| if is_odd(c) { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

/// At most `most` characters, from both ends.
fn clipped(text: &str, most: usize) -> String {
    let chars: Vec<_> = printable(text).chars().collect();
    if chars.len() <= most {
        return chars.into_iter().collect();
    }
    chars[..most / 2].iter().chain(&['…']).chain(&chars[chars.len() - (most - 1) / 2..]).collect()
}
