//! Lines of a source under a heading, as a compiler shows them.

use super::span::Span;
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use std::ops::Range;

/// A text that can be quoted.
pub(crate) trait Quote {
    fn excerpt(&self, span: Span) -> Excerpt;
}

/// One line of a source, with a part of it marked.
#[derive(Clone, Debug)]
pub(crate) struct Excerpt {
    pub file: String,
    pub line: u32,
    pub column: usize,
    /// `None` if the file is not at hand.
    pub text: Option<String>,
    pub marked: Range<usize>,
    /// What stands beside the mark.
    pub label: String,
}

impl Excerpt {
    pub fn labelled(self, label: String) -> Self {
        Self { label, ..self }
    }
}

/// A heading, its excerpts, and remarks such as `note: …` below them.
pub(crate) fn render(
    level: Level<'_>,
    title: &str,
    excerpts: &[Excerpt],
    remarks: &[(Level<'_>, &str)],
    colour: bool,
) -> String {
    let mut group = Group::with_title(level.primary_title(title));
    let mut notes = Vec::new();
    for same_line in excerpts.chunk_by(|a, b| (&a.file, a.line) == (&b.file, b.line)) {
        let Excerpt { file, line, column, .. } = &same_line[0];
        let text = same_line.iter().filter_map(|it| it.text.as_deref()).max_by_key(|it| it.len());
        let Some(text) = text else {
            let origin = Origin::path(file).line(*line as usize);
            group = group.element(if *column == 0 { origin } else { origin.char_column(*column) });
            notes.extend(same_line.iter().map(|it| &it.label).filter(|label| !label.is_empty()));
            continue;
        };
        let marks = same_line.iter().map(|it| {
            let label = Some(&it.label[..]).filter(|label| !label.is_empty());
            AnnotationKind::Primary.span(it.marked.clone()).label(label)
        });
        group = group.element(
            Snippet::source(text).line_start(*line as usize).path(file).annotations(marks),
        );
    }
    let notes = notes.into_iter().map(|label| Level::NOTE.message(label));
    let remarks = remarks.iter().map(|(level, text)| level.clone().message(*text));
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    renderer.render(&[group.elements(notes).elements(remarks)])
}
