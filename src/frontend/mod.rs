//! From text to a [`System`](crate::system::System): parse, resolve names, lower.

mod builder;
mod caveats;
pub mod compile;
mod lexer;
pub mod limits;
pub mod litmus;
mod lowered;
pub mod ra;

pub use lowered::{Lowered, Parameters};

use crate::support::error::Diagnostic;
use crate::support::source::Span;
use lalrpop_util::ParseError;
use lexer::Token;

type Parsed<T> = Result<T, Diagnostic>;

#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// A syntax tree with its depth, which is checked as the tree is built so that no later pass can
/// overflow the stack.
#[derive(Debug)]
pub struct Node<T> {
    pub kind: Box<T>,
    pub span: Span,
    depth: usize,
}

/// Gives the depth of a node's deepest child.
pub trait Tree {
    fn depth_below(&self) -> usize;
}

type Failure<'a> = ParseError<usize, Token<'a>, Diagnostic>;

fn node<'a, T: Tree>(start: usize, kind: T, end: usize) -> Result<Node<T>, Failure<'a>> {
    let (span, depth) = (Span::new(start, end), kind.depth_below() + 1);
    limits::EXPRESSION.check(depth, span)?;
    Ok(Node { kind: Box::new(kind), span, depth })
}

fn deepest<'a, T: 'a>(nodes: impl IntoIterator<Item = &'a Node<T>>) -> usize {
    nodes.into_iter().map(|node| node.depth).max().unwrap_or(0)
}

/// A token that the grammar does not allow, and those that it does.
struct Unexpected<'a> {
    found: Option<Token<'a>>,
    span: Span,
    expected: Vec<String>,
}

impl<'a> Unexpected<'a> {
    /// `Err` if the failure is already a diagnostic.
    fn from(failure: Failure<'a>) -> Parsed<Self> {
        let (found, span, expected) = match failure {
            ParseError::User { error } => return Err(error),
            ParseError::InvalidToken { location: at } => (None, Span::new(at, at), Vec::new()),
            ParseError::UnrecognizedEof { location: at, expected } => {
                (None, Span::new(at, at), expected)
            }
            ParseError::ExtraToken { token: (start, token, end) } => {
                (Some(token), Span::new(start, end), Vec::new())
            }
            ParseError::UnrecognizedToken { token: (start, token, end), expected } => {
                (Some(token), Span::new(start, end), expected)
            }
        };
        let expected = expected.iter().map(|token| token.trim_matches('"').to_owned()).collect();
        Ok(Self { found, span, expected })
    }

    fn expects(&self, token: &str) -> bool {
        self.expected.iter().any(|expected| expected == token)
    }

    fn describe(&self, text: &str) -> Diagnostic {
        let found = match self.found {
            Some(_) => match &text[self.span.range()] {
                quote @ ("'" | "\"" | "\\") => format!("`{quote}`"),
                other => format!("`{}`", other.escape_debug()),
            },
            None => "the end of the file".to_owned(),
        };
        let mut wanted: Vec<_> = (self.expected.iter())
            .filter(|&token| token != "_Atomic")
            .filter(|token| {
                !self.expects("+") || [";", "{", ")", "]", ",", ".."].contains(&&token[..])
            })
            .map(|token| match token.as_str() {
                "name" | "number" | "type" => format!("a {token}"),
                _ => format!("`{token}`"),
            })
            .collect();
        if self.expects("if") && self.expects("while") {
            wanted = vec!["a statement".into()];
            wanted.extend(self.expects("}").then(|| "`}`".into()));
        } else if self.expects("number") && self.expects("(") {
            wanted = vec!["an expression".into()];
        } else if self.expects("+") {
            wanted.push("an operator".into());
        }
        let message = match wanted.split_last() {
            None => format!("unexpected {found}"),
            Some((last, [])) => format!("expected {last}, found {found}"),
            Some((last, rest)) => format!("expected {} or {last}, found {found}", rest.join(", ")),
        };
        Diagnostic::new(self.span, message)
    }
}
