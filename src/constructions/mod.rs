//! The paper's three constructions, each giving the text of a `.ra` program.

mod aiger;
mod env_cas;
mod gadgets;
mod qbf;
mod qdimacs;
mod succinct;

pub use env_cas::env_cas;
pub use qbf::qbf;
pub use succinct::succinct_sat;

use crate::support::error::{Diagnostic, Error};
use crate::support::source::Source;

/// Each variable or gate becomes a few shared variables, and the result must stay within the
/// limits of the language.
const MAX_WIRES: usize = 16_000;

/// An error about `part`, which is a slice of the source's text.
fn complain(source: &Source, part: &str, message: impl Into<String>) -> Error {
    Diagnostic::new(source.span_of(part), message).locate(source)
}

/// Lines of a program, indented by their braces.
#[derive(Default)]
struct Text {
    text: String,
    depth: usize,
}

impl Text {
    fn line(&mut self, line: impl AsRef<str>) {
        let line = line.as_ref();
        self.depth -= usize::from(line.starts_with('}'));
        if !line.is_empty() {
            self.text.extend(std::iter::repeat_n("    ", self.depth).chain([line]));
        }
        self.text.push('\n');
        self.depth += usize::from(line.ends_with('{'));
    }

    /// `choose { a } or { b }`, on one line. With no choices, the thread cannot go on.
    fn choose(&mut self, choices: impl IntoIterator<Item = String>) {
        match &choices.into_iter().collect::<Vec<_>>()[..] {
            [] => self.line("assume false;"),
            [only] => self.line(only),
            choices => self.line(format!("choose {{ {} }}", choices.join(" } or { "))),
        }
    }
}
