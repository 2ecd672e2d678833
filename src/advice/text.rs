//! The variants of a `.ra` program or a litmus test.

use super::assignment::Assignment;
use super::file::{File, apply};
use super::scan::{self, Syntax};
use super::site::{Reader, Site};
use super::variants::{Draft, Variants};
use super::{calls, ra};
use crate::frontend::{Lowered, Parameters};
use crate::support::budget::Limits;
use crate::support::error::Error;
use crate::support::source::Source;
use crate::verify::{Failure, Program};

pub struct Texts(pub Parameters);

pub fn draft(file: File, program: &Lowered) -> Result<Draft, Error> {
    let sites =
        if program.litmus.is_some() { litmus_sites(program) } else { ra::sites(&file.source)? };
    Ok(Draft { files: vec![file], sites, unused: Vec::new() })
}

/// A test's header and its comments are free text, so only the threads are read.
fn litmus_sites(Lowered { source, system, .. }: &Lowered) -> Vec<Site> {
    let mut sites = Vec::new();
    let starts: Vec<_> = system.roles.iter().map(|role| system.at(role.exit).span.start).collect();
    let mut blanked = source.text().to_owned();
    for &start in &starts[..system.threads.len()] {
        blanked.replace_range(..start as usize, &" ".repeat(start as usize));
        let mut tokens = scan::tokens(&blanked, Syntax::C);
        tokens.truncate(
            tokens
                .iter()
                .position(|it| it.text == "}" && it.inside.is_none())
                .map_or(0, |end| end + 1),
        );
        let known = calls::mentions(&tokens, Syntax::C, 0).into_iter().filter(|it| it.is_known);
        sites.extend(known.map(|mention| mention.site));
    }
    sites
}

impl Variants for Texts {
    fn make(
        &mut self,
        draft: &Draft,
        assignment: &Assignment,
        _: &Limits,
    ) -> Result<Vec<Program>, Failure> {
        let file = &draft.files[0];
        let edits = file.keeping_lines(assignment.edits(&draft.sites, 0, Reader::Compiler));
        let source = Source::new(file.source.name(), apply(file.source.text(), edits))?;
        Ok(vec![Program::parse(source, &self.0)?])
    }

    fn are_cheap(&self) -> bool {
        true
    }
}
