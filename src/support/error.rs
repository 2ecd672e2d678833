//! Bad input, with the place and the cause.

use super::excerpt::{self, Excerpt, Quote};
use super::span::Span;
use annotate_snippets::Level;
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

    pub fn locate(self, source: &impl Quote) -> Error {
        let excerpt = Some(Box::new(source.excerpt(self.span)));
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
        let help = self.help.as_deref().map(|help| (Level::HELP, help));
        let excerpts = self.excerpt.as_deref().map_or(&[][..], std::slice::from_ref);
        let own = excerpt::render(Level::ERROR, &self.message, excerpts, help.as_slice(), colour);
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
