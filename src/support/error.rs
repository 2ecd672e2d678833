//! Bad input, with the place and the cause.

use crate::support::source::{Source, Span};
use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use std::fmt;

/// A complaint about a part of a source that is not at hand.
#[derive(Clone, Debug)]
pub(crate) struct Diagnostic {
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<Option<String>>) -> Self {
        Self { help: help.into(), ..self }
    }

    pub fn hint(self, help: &str) -> Self {
        self.help(help.to_owned())
    }

    pub fn locate(self, source: &Source) -> Error {
        let excerpt = Some(Box::new(Excerpt::new(source, self.span)));
        Error { message: self.message, help: self.help, excerpt, preface: None }
    }
}

/// "did you mean …", if one of `known` is a likely spelling of `name`.
pub(crate) fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let lower = name.to_lowercase();
    let tolerance = name.len().div_ceil(3).min(4);
    let comparable = |other: &&str| name.len() < 100 && other.len().abs_diff(name.len()) <= 4;
    let distance = |other: &'a str| (strsim::osa_distance(&lower, &other.to_lowercase()), other);
    let (distance, nearest) = known.into_iter().filter(comparable).map(distance).min()?;
    (distance <= tolerance).then(|| format!("did you mean `{nearest}`?"))
}

/// One line of a source, with a part of it marked.
#[derive(Clone, Debug)]
pub(crate) struct Excerpt {
    file: String,
    line: u32,
    column: usize,
    text: String,
    marked: std::ops::Range<usize>,
}

impl Excerpt {
    pub fn new(source: &Source, span: Span) -> Self {
        let line = source.line(span);
        let text = source.line_text(line);
        let column = source.column(span);
        let start = text.char_indices().nth(column - 1).map_or(text.len(), |(at, _)| at);
        let end = (start + span.range().len()).min(text.len());
        // The renderer shows only the neighbourhood of the mark, but measures the whole line.
        let text = &text[..text.ceil_char_boundary(start + 400)];
        let marked = start..end.min(text.len());
        Self { file: source.name().to_owned(), line, column, text: text.to_owned(), marked }
    }

    /// A heading such as `error: …` over this excerpt.
    pub fn render(
        &self,
        level: Level<'_>,
        title: &str,
        help: Option<&str>,
        colour: bool,
    ) -> String {
        let snippet = Snippet::source(&self.text)
            .line_start(self.line as usize)
            .path(&self.file)
            .annotation(AnnotationKind::Primary.span(self.marked.clone()));
        let help = help.map(|help| Level::HELP.message(help));
        renderer(colour).render(&[level.primary_title(title).element(snippet).elements(help)])
    }
}

fn renderer(colour: bool) -> Renderer {
    if colour { Renderer::styled() } else { Renderer::plain() }
}

/// Input that cannot be read, or a request that cannot be met.
#[derive(Clone, Debug)]
pub struct Error {
    message: String,
    help: Option<String>,
    excerpt: Option<Box<Excerpt>>,
    /// What another program has said about it.
    preface: Option<Box<str>>,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), help: None, excerpt: None, preface: None }
    }

    /// Shown after a compiler's own words.
    pub(crate) fn after(self, complaint: String) -> Self {
        Self { preface: Some(complaint.trim_end().into()), ..self }
    }

    pub(crate) fn help(self, help: impl Into<Option<String>>) -> Self {
        Self { help: help.into(), ..self }
    }

    /// The message for a terminal: the cause, the source line and a caret.
    pub fn render(&self, colour: bool) -> String {
        let help = self.help.as_deref();
        let own = match &self.excerpt {
            Some(excerpt) => excerpt.render(Level::ERROR, &self.message, help, colour),
            None => {
                let help = help.map(|help| Level::HELP.message(help));
                renderer(colour).render(&[Level::ERROR.primary_title(&self.message).elements(help)])
            }
        };
        self.preface.iter().map(|preface| format!("{preface}\n")).chain([own]).collect()
    }
}

/// The message on one line.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(excerpt) = &self.excerpt {
            write!(f, "{}:{}:{}: ", excerpt.file, excerpt.line, excerpt.column)?;
        }
        f.write_str(&self.message)?;
        let mut said = self.preface.iter().flat_map(|preface| preface.lines());
        said.find(|line| line.contains("error"))
            .iter()
            .try_for_each(|line| write!(f, ": {line}"))?;
        self.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Error {}
