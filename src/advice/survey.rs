//! The sites of a C or Rust program: what its text has, and what its runs were seen to use.

use super::calls::{self, Mention, Reach};
use super::file::File;
use super::scan::{self, Syntax, Token};
use super::site::{Form, Site, Spelling};
use super::usage::Usage;
use super::variants::Draft;
use crate::frontend::ra::Ordered;
use crate::support::source::Span;
use crate::system::Ordering;
use std::collections::BTreeSet;

struct Survey<'a> {
    files: &'a [File],
    usages: &'a [Usage],
    tokens: Vec<Vec<Token<'a>>>,
    syntax: Syntax,
}

/// To `fix` a program any ordering may be raised, and fences added. Only used ones are lowered.
pub fn draft(files: Vec<File>, usages: &[Usage], syntax: Syntax, fix: bool) -> Draft {
    let tokens = files.iter().map(|file| scan::tokens(file.source.text(), syntax)).collect();
    let survey = Survey { files: &files, usages, tokens, syntax };
    let (mut sites, mut unused) = (Vec::new(), Vec::new());
    for file in 0..files.len() {
        sites.extend(survey.new_fences(file).into_iter().filter(|_| fix));
        for Mention { mut site, is_known, reach } in
            calls::mentions(&survey.tokens[file], syntax, file)
        {
            let kinds = survey.kinds(&site, reach);
            if let Some(kind) = common_kind(&kinds, site.written).filter(|_| !is_known) {
                (site.kind, site.levels) = (kind, kind.allowed());
            }
            match () {
                _ if !kinds.is_empty() || (fix && is_known) => sites.push(site),
                _ if is_known && site.written != Ordering::Relaxed => unused.push(site),
                _ => {}
            }
        }
    }
    Draft { files, sites, unused }
}

/// What an ordering must suit, if all that gets it is of a kind.
fn common_kind(kinds: &BTreeSet<Ordered>, written: Ordering) -> Option<Ordered> {
    let only =
        |allowed: &[Ordered]| !kinds.is_empty() && kinds.iter().all(|it| allowed.contains(it));
    match written {
        _ if only(&[Ordered::Fence]) => Some(Ordered::Fence),
        _ if only(&[Ordered::Load, Ordered::Failure]) => Some(Ordered::Load),
        _ if only(&[Ordered::Store]) => Some(Ordered::Store),
        _ if only(&[Ordered::Update, Ordered::Failure]) => Some(Ordered::Update),
        Ordering::Acquire => Some(Ordered::Load),
        Ordering::Release => Some(Ordered::Store),
        Ordering::AcqRel => Some(Ordered::Update),
        _ => None,
    }
}

impl<'a> Survey<'a> {
    /// The operations with the site's ordering that were seen where it reaches.
    fn kinds(&self, site: &Site, reach: Reach<'a>) -> BTreeSet<Ordered> {
        let places = match reach {
            Reach::Call(span) => vec![(site.file, span)],
            Reach::Name(name) => self.uses(name),
        };
        let seen = |(file, span): (usize, Span)| {
            let source = &self.files[file].source;
            let lines = source.line(span)..=source.line(Span { start: span.end, ..span });
            self.usages[file]
                .orderings
                .iter()
                .filter(move |it| lines.contains(&it.0) && it.2 == site.written)
        };
        places.into_iter().flat_map(seen).map(|&(_, kind, _)| kind).collect()
    }

    /// Where a name is used, also by way of macros: from the call around it to the name itself.
    fn uses(&self, name: &'a str) -> Vec<(usize, Span)> {
        let (mut names, mut done, mut places) = (vec![name], 0, Vec::new());
        while let Some(&name) = names.get(done) {
            for (file, tokens) in self.tokens.iter().enumerate() {
                for token in tokens.iter().filter(|token| token.text == name) {
                    let call = token.inside.filter(|&open| open > 0 && tokens[open].text == "(");
                    let start = call.map_or(token.span.start, |open| tokens[open - 1].span.start);
                    match token.defines {
                        Some(outer) if !names.contains(&outer) => names.push(outer),
                        Some(_) => {}
                        None => places.push((file, Span { start, ..token.span })),
                    }
                }
            }
            done += 1;
        }
        places
    }

    /// A fence may stand before each statement that was seen to access shared memory.
    fn new_fences(&self, file: usize) -> Vec<Site> {
        let (source, tokens) = (&self.files[file].source, &self.tokens[file]);
        let start = |&(line, column): &(u32, u32)| {
            let at = tokens.partition_point(|it| {
                (source.line(it.span), source.column(it.span)) < (line, column as usize)
            });
            // Compilers count columns in other ways, and give the end of a block for its brace.
            let on_line = |&at: &usize| {
                tokens
                    .get(at)
                    .is_some_and(|it| source.line(it.span) == line && it.defines.is_none())
            };
            scan::statement_start(tokens, [at, at.wrapping_sub(1)].into_iter().find(on_line)?)
        };
        let starts: BTreeSet<_> = self.usages[file].accesses.iter().filter_map(start).collect();
        let spelling = if self.syntax == Syntax::C { Spelling::C } else { Spelling::RustImported };
        let (kind, written) = (Ordered::Fence, Ordering::Relaxed);
        let site =
            |at: usize| Site::new(file, tokens[at].span, kind, written, Form::NewFence, spelling);
        starts.into_iter().map(site).collect()
    }
}
