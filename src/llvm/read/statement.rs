//! Parses one statement, and takes off what is attached to its end.

use super::flaw::{Read, damaged, quote, unmodelled};
use super::syntax::Statement;
use super::token::Token;
use lalrpop_util::{ParseError, lalrpop_mod};

lalrpop_mod!(
    #[allow(clippy::all, clippy::pedantic, unused)]
    grammar,
    "/llvm.rs"
);

/// The alignment and the metadata at the end of a statement.
#[derive(Clone, Copy, Debug, Default)]
pub struct Notes {
    pub align: Option<u64>,
    /// The number of its `!dbg`.
    pub debug: Option<u32>,
    pub noundef: bool,
}

impl Notes {
    pub fn of(tokens: &[Token<'_>]) -> Self {
        let mut notes = Self::default();
        for pair in tokens.windows(2) {
            match pair {
                [_, Token::Align(bytes)] => notes.align = Some(*bytes),
                [Token::Metadata("dbg"), Token::Metadata(id)] => notes.debug = id.parse().ok(),
                [Token::Metadata("noundef"), _] => notes.noundef = true,
                _ => {}
            }
        }
        notes
    }
}

/// Splits `tokens` at the first place outside all brackets where what follows is `found`.
pub fn split<'t, 'a>(
    tokens: &'t [Token<'a>],
    found: impl Fn(&[Token<'a>]) -> bool,
) -> (&'t [Token<'a>], &'t [Token<'a>]) {
    let mut depth = 0;
    let at = (0..tokens.len()).find(|&at| {
        let outside = depth == 0;
        depth += tokens[at].nesting();
        outside && found(&tokens[at..])
    });
    tokens.split_at(at.unwrap_or(tokens.len()))
}

pub fn parse<'a>(tokens: &[Token<'a>]) -> Read<Statement<'a>> {
    if let Some(Token::Exotic(word)) = tokens.iter().find(|token| matches!(token, Token::Exotic(_)))
    {
        return unmodelled(format!("{} in LLVM IR", quote(word)));
    }
    let numbered = tokens.iter().enumerate().map(|(at, &token)| Ok((at, token, at + 1)));
    grammar::StatementParser::new().parse(numbered).or_else(|failure| match failure {
        ParseError::UnrecognizedEof { .. } => damaged("this statement is cut short"),
        _ => damaged("this statement is not well formed"),
    })
}
