//! Cuts LLVM IR into statements of tokens.

use super::flaw::{Read, damaged, quote};
use super::token::{Key, Token};

/// Types and constants are trees, and this keeps the passes over them within the stack.
pub const MAX_NESTING: i32 = 100;
const MAX_TOKENS: usize = 1 << 22;

pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
}

fn is_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'$' | b'-')
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    /// Skips blank lines and comments, and gives what is left.
    pub fn rest(&mut self) -> &'a str {
        loop {
            self.take_while(|byte| byte.is_ascii_whitespace());
            if self.peek() != Some(b';') {
                return &self.text[self.at..];
            }
            self.take_while(|byte| byte != b'\n');
        }
    }

    /// A label, or the tokens up to the end of a line that leaves no bracket open.
    pub fn statement(&mut self) -> Read<Vec<Token<'a>>> {
        let (mut tokens, mut depth) = (Vec::with_capacity(24), 0);
        self.rest();
        loop {
            let Some(token) = self.token()? else {
                if self.rest().is_empty() || (depth <= 0 && !self.continues()) {
                    return Ok(tokens);
                }
                continue;
            };
            tokens.push(token);
            depth = (depth + token.nesting()).max(0);
            if depth > MAX_NESTING {
                return damaged(format!(
                    "this passes the limit of {MAX_NESTING} levels of nesting"
                ));
            } else if tokens.len() > MAX_TOKENS {
                return damaged(format!("this passes the limit of {MAX_TOKENS} words and symbols"));
            } else if let Token::Label(_) = token {
                return Ok(tokens);
            }
        }
    }

    /// `invoke` and `landingpad` go on over several lines.
    fn continues(&self) -> bool {
        let word =
            Self::new(&self.text[self.at..]).take_while(|byte| is_name(byte) || byte == b':');
        matches!(word, "to" | "cleanup" | "catch" | "filter")
    }

    /// `None` at the end of the line.
    pub fn token(&mut self) -> Read<Option<Token<'a>>> {
        loop {
            self.take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r'));
            let token = match self.peek() {
                None | Some(b'\n' | b';') => return Ok(None),
                Some(b'"') => {
                    let text = self.string()?;
                    Some(if self.eat(":") { Token::Label(text) } else { Token::String(text) })
                }
                Some(b'%') => Some(Token::Local(self.name()?)),
                Some(b'@') => Some(Token::Global(self.name()?)),
                Some(b'!') => Some(self.metadata()?),
                Some(b'#') => {
                    Some(self.name()?).filter(|name| name.starts_with("dbg_")).map(Token::Record)
                }
                Some(byte) if is_name(byte) => self.word()?,
                _ if self.eat("<{") => Some(Token::Key(Key::OpenPacked)),
                _ if self.eat("}>") => Some(Token::Key(Key::ClosePacked)),
                Some(byte) if b"()[]{}<>,*=".contains(&byte) => {
                    self.at += 1;
                    Some(Token::Mark(byte.into()))
                }
                Some(_) => {
                    let end = self.text.ceil_char_boundary(self.at + 1);
                    return damaged(format!("unexpected {}", quote(&self.text[self.at..end])));
                }
            };
            if token.is_some() {
                return Ok(token);
            }
        }
    }

    fn word(&mut self) -> Read<Option<Token<'a>>> {
        let start = self.at;
        let word = self.take_while(is_name);
        if self.eat(":") {
            return Ok(Some(Token::Label(word)));
        } else if word == "c" && self.peek() == Some(b'"') {
            return Ok(Some(Token::Bytes(self.string()?)));
        } else if word.starts_with(|first: char| first.is_ascii_digit() || first == '-') {
            return Ok(Some(self.number(start)));
        } else if word == "align" && self.eat(" ") {
            let bytes = self.take_while(|byte| byte.is_ascii_digit()).parse().ok();
            return match bytes.filter(|bytes: &u64| bytes.is_power_of_two()) {
                Some(bytes) => Ok(Some(Token::Align(bytes))),
                None => damaged("an alignment must be a power of two"),
            };
        }
        Ok(match Token::of_word(word) {
            Some(Token::Word(_)) | None if self.peek() == Some(b'(') => {
                self.skip_group()?;
                Some(Token::Word(&self.text[start..self.at]))
            }
            token => token,
        })
    }

    fn number(&mut self, start: usize) -> Token<'a> {
        if self.eat("+") {
            self.take_while(|byte| byte.is_ascii_digit());
        }
        let text = &self.text[start..self.at];
        match text.parse().or_else(|_| text.parse().map(i128::cast_unsigned)) {
            Ok(bits) => Token::Integer(bits),
            Err(_) if text.bytes().skip(1).all(|byte| byte.is_ascii_digit()) => Token::Exotic(text),
            Err(_) => Token::Float(text),
        }
    }

    fn metadata(&mut self) -> Read<Token<'a>> {
        self.at += 1;
        let start = self.at;
        self.take_while(is_name);
        match self.peek() {
            Some(b'(' | b'{') => self.skip_group()?,
            Some(b'"') => _ = self.string()?,
            _ => {}
        }
        Ok(Token::Metadata(&self.text[start..self.at]))
    }

    fn skip_group(&mut self) -> Read<()> {
        let mut depth = 0_usize;
        loop {
            match self.peek() {
                None | Some(b'\n') => return damaged("a bracket is not closed"),
                Some(b'"') => _ = self.string()?,
                Some(byte) => {
                    self.at += 1;
                    depth += usize::from(matches!(byte, b'(' | b'{'));
                    depth -= usize::from(matches!(byte, b')' | b'}'));
                    if depth == 0 {
                        return Ok(());
                    }
                }
            }
        }
    }

    /// What follows a sigil.
    fn name(&mut self) -> Read<&'a str> {
        self.at += 1;
        if self.peek() == Some(b'"') {
            return self.string();
        }
        match self.take_while(is_name) {
            "" => damaged("a name is missing"),
            name => Ok(name),
        }
    }

    fn string(&mut self) -> Read<&'a str> {
        self.at += 1;
        let text = self.take_while(|byte| byte != b'"' && byte != b'\n');
        if self.eat("\"") { Ok(text) } else { damaged("a string is not closed") }
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.text[self.at..].starts_with(text);
        self.at += if found { text.len() } else { 0 };
        found
    }

    /// `wanted` must give the same answer for all bytes outside ASCII.
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let length = rest.bytes().position(|byte| !wanted(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }
}
