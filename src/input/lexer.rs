//! Tokens of both languages. Written by hand: a generated lexer builds its automaton at start-up,
//! which takes longer than most checks.

use super::{Parsed, limits};
use crate::support::arith::Int;
use crate::support::error::Diagnostic;
use crate::support::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Name(&'a str),
    Number(Int),
    /// A keyword or punctuation.
    Symbol(&'a str),
    /// One word of a C type.
    Type,
}

/// What differs between the languages.
pub struct Dialect {
    pub keywords: &'static [&'static str],
    /// Words that are keywords only where a declaration starts, and names elsewhere.
    pub openers: &'static [&'static str],
    /// The symbols of two characters.
    pub pairs: &'static [&'static str],
    /// Litmus tests have C types, C numbers, and `(* *)` comments outside their threads.
    pub litmus: bool,
}

pub(super) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    dialect: &'static Dialect,
    brackets: usize,
    braces: usize,
    /// The outermost blocks that have been opened.
    blocks: usize,
    tokens: usize,
    /// Whether the last token ended a declaration, or there was none.
    between_items: bool,
}

const TYPE_WORDS: &[&str] = &[
    "int",
    "long",
    "short",
    "char",
    "unsigned",
    "signed",
    "const",
    "volatile",
    "void",
    "bool",
    "_Bool",
    "_Atomic",
    "register",
    "static",
    "u8",
    "u16",
    "u32",
    "u64",
    "s8",
    "s16",
    "s32",
    "s64",
    "__int128",
    "atomic_int",
    "atomic_uint",
    "atomic_long",
    "atomic_ulong",
    "atomic_llong",
    "atomic_ullong",
    "atomic_short",
    "atomic_ushort",
    "atomic_char",
    "atomic_bool",
    "atomic_flag",
];

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, at: usize, dialect: &'static Dialect) -> Self {
        Self {
            text,
            at,
            dialect,
            brackets: 0,
            braces: 0,
            blocks: 0,
            tokens: 0,
            between_items: true,
        }
    }

    /// Moves past space and comments, and tells where it stopped.
    pub fn skip_trivia(&mut self) -> Parsed<usize> {
        loop {
            let rest = self.text[self.at..].trim_start();
            self.at = self.text.len() - rest.len();
            let in_thread = self.braces > 0 && self.blocks > 1;
            let length = match rest.as_bytes() {
                [b'/', b'/', ..] => Some(rest.find('\n').unwrap_or(rest.len())),
                [b'/', b'*', ..] => rest[2..].find("*/").map(|end| end + 4),
                [b'(', b'*', ..] if self.dialect.litmus && !in_thread => nested_comment(rest),
                _ => return Ok(self.at),
            };
            let open = Span::new(self.at, self.at + 2);
            self.at += length.ok_or_else(|| Diagnostic::new(open, "this comment never ends"))?;
        }
    }

    fn word(&mut self) -> &'a str {
        let rest = &self.text[self.at..];
        let word = &rest[..rest.find(|c| !is_word(c)).unwrap_or(rest.len())];
        self.at += word.len();
        word
    }

    fn token(&mut self, first: char) -> Parsed<Token<'a>> {
        let start = self.at;
        self.tokens = limits::TOKENS.check(self.tokens + 1, Span::new(start, start))?;
        let opens = std::mem::take(&mut self.between_items);
        if !is_word(first) {
            return self.symbol(first);
        }
        let word = self.word();
        Ok(if first.is_ascii_digit() {
            Token::Number(self.number(word, Span::new(start, self.at))?)
        } else if self.dialect.keywords.contains(&word)
            || (opens && self.dialect.openers.contains(&word))
        {
            Token::Symbol(word)
        } else if self.dialect.litmus && word == "struct" {
            self.skip_trivia()?;
            self.word();
            Token::Type
        } else if self.dialect.litmus && (TYPE_WORDS.contains(&word) || is_typedef(word)) {
            Token::Type
        } else {
            Token::Name(word)
        })
    }

    fn symbol(&mut self, first: char) -> Parsed<Token<'a>> {
        let rest = &self.text[self.at..];
        let pair = rest.get(..2).filter(|pair| self.dialect.pairs.contains(pair));
        let symbol = pair.unwrap_or(&rest[..first.len_utf8()]);
        let span = Span::new(self.at, self.at + symbol.len());
        self.at += symbol.len();
        match first {
            '(' | '[' => self.brackets += 1,
            ')' | ']' => self.brackets = self.brackets.saturating_sub(1),
            '{' => {
                self.blocks += usize::from(self.braces == 0);
                self.braces += 1;
            }
            '}' => self.braces = self.braces.saturating_sub(1),
            _ => {}
        }
        self.between_items = self.braces == 0 && matches!(first, ';' | '}');
        limits::NESTING.check(self.brackets + self.braces, span)?;
        Ok(Token::Symbol(symbol))
    }

    fn number(&self, word: &str, span: Span) -> Parsed<Int> {
        let suffixes: &[char] = if self.dialect.litmus { &['u', 'U', 'l', 'L'] } else { &[] };
        let digits = word.trim_end_matches(suffixes).replace('_', "");
        let parsed = match digits.split_at_checked(2) {
            Some(("0x" | "0X", hex)) => Int::from_str_radix(hex, 16),
            Some(("0b", binary)) => Int::from_str_radix(binary, 2),
            _ => digits.parse(),
        };
        parsed.map_err(|error| match error.kind() {
            std::num::IntErrorKind::PosOverflow => {
                Diagnostic::new(span, "this number is too large")
            }
            _ => Diagnostic::new(span, "this is neither a number nor a name"),
        })
    }
}

/// `intptr_t` and its kin, but not a short variable name such as `x_t`.
fn is_typedef(word: &str) -> bool {
    word.len() > 5 && word.ends_with("_t")
}

/// The length of the `(* *)` comment that `text` starts with. They nest, as in OCaml, but prose
/// such as `READ_ONCE(*x)` opens none.
fn nested_comment(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        match text.as_bytes().get(at..)? {
            [b'*', b')', ..] => (depth, at) = (depth - 1, at + 2),
            [b'(', b'*', b' ' | b'\n', ..] => (depth, at) = (depth + 1, at + 2),
            _ => at += 1,
        }
    }
    Some(at)
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Parsed<(usize, Token<'a>, usize)>;

    fn next(&mut self) -> Option<Self::Item> {
        let start = match self.skip_trivia() {
            Ok(start) => start,
            Err(error) => return Some(Err(error)),
        };
        let first = self.text[start..].chars().next()?;
        Some(self.token(first).map(|token| (start, token, self.at)))
    }
}
