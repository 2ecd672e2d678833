//! Tokens of both languages. Written by hand: a generated lexer builds its automaton at start-up,
//! which takes longer than most checks.

use super::{Parsed, limits};
use crate::support::arith::Int;
use crate::support::error::Diagnostic;
use crate::support::source::{Span, first_word, is_word};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Name(&'a str),
    Number(Int),
    /// A keyword or punctuation.
    Symbol(&'a str),
    /// One word of a C type.
    Type(&'a str),
}

/// What differs between the languages.
pub struct Dialect {
    pub keywords: &'static [&'static str],
    /// Words that are keywords only where a declaration starts, and names elsewhere.
    pub openers: &'static [&'static str],
    /// The symbols of several characters, the longest first.
    pub symbols: &'static [&'static str],
    /// For litmus tests: the words of types. They also have C's numbers, and `(* *)` comments
    /// outside their threads.
    pub c_types: Option<fn(&str) -> bool>,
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
    last: Token<'a>,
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
            last: Token::Symbol(";"),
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
                [b'(', b'*', ..] if self.dialect.c_types.is_some() && !in_thread => {
                    nested_comment(rest)
                }
                _ => return Ok(self.at),
            };
            let open = Span::new(self.at, self.at + 2);
            self.at += length.ok_or_else(|| Diagnostic::new(open, "this comment never ends"))?;
        }
    }

    fn word(&mut self) -> &'a str {
        let word = first_word(&self.text[self.at..]);
        self.at += word.len();
        word
    }

    fn token(&mut self, first: char) -> Parsed<Token<'a>> {
        let start = self.at;
        self.tokens = limits::TOKENS.check(self.tokens + 1, Span::new(start, start))?;
        if !is_word(first) {
            return self.symbol(first);
        }
        let word = self.word();
        let opens = self.braces == 0 && matches!(self.last, Token::Symbol(";" | "}"));
        Ok(if first.is_ascii_digit() {
            Token::Number(self.number(word, Span::new(start, self.at))?)
        } else if self.dialect.keywords.contains(&word)
            || (opens && self.dialect.openers.contains(&word))
        {
            Token::Symbol(word)
        } else if let Some(is_type_word) = self.dialect.c_types {
            self.c_word(word, is_type_word)?
        } else {
            Token::Name(word)
        })
    }

    /// C cannot be parsed without knowing which words are types, and a test declares none. So a
    /// word that is not known is one where a declaration starts, if a declarator follows.
    fn c_word(&mut self, word: &'a str, is_type_word: fn(&str) -> bool) -> Parsed<Token<'a>> {
        let start = self.at - word.len();
        let rest = self.text[self.at..].trim_start();
        let next = first_word(rest);
        let names = next.starts_with(|c: char| !c.is_ascii_digit())
            && !self.dialect.keywords.contains(&next);
        let points = word.ends_with("_t") && rest.starts_with('*');
        let declares = match self.last {
            Token::Symbol(";" | "{" | "}") => names || points,
            Token::Symbol("(" | ",") => {
                let casts = || rest.trim_start_matches(['*', ' ']).starts_with(')');
                names || (points && (self.braces == 0 || casts()))
            }
            Token::Type(_) => word.ends_with("_t") && (names || points),
            _ => false,
        };
        Ok(match word {
            "_Atomic" if rest.starts_with('(') => Token::Symbol(word),
            "struct" | "union" | "enum" if names => {
                self.skip_trivia()?;
                self.word();
                Token::Type(&self.text[start..self.at])
            }
            _ if declares || is_type_word(word) => Token::Type(word),
            _ => Token::Name(word),
        })
    }

    fn symbol(&mut self, first: char) -> Parsed<Token<'a>> {
        let rest = &self.text[self.at..];
        let long = self.dialect.symbols.iter().find(|symbol| rest.starts_with(**symbol));
        let symbol = long.copied().unwrap_or(&rest[..first.len_utf8()]);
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
        limits::NESTING.check(self.brackets + self.braces, span)?;
        Ok(Token::Symbol(symbol))
    }

    fn number(&self, word: &str, span: Span) -> Parsed<Int> {
        let is_c = self.dialect.c_types.is_some();
        let suffixes: &[char] = if is_c { &['u', 'U', 'l', 'L'] } else { &[] };
        let digits = word.trim_end_matches(suffixes).replace('_', "");
        let parsed = match digits.split_at_checked(2) {
            Some(("0x" | "0X", hex)) => Int::from_str_radix(hex, 16),
            Some(("0b", binary)) => Int::from_str_radix(binary, 2),
            _ if is_c && digits.starts_with('0') => match digits.contains(['8', '9']) {
                true => return Err(Diagnostic::new(span, "this octal number has a digit above 7")),
                false => Int::from_str_radix(&digits, 8),
            },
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
        Some(self.token(first).map(|token| {
            self.last = token;
            (start, token, self.at)
        }))
    }
}
