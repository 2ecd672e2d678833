//! Text as people save it, decoded in one place, and positions in it.

pub(crate) use super::span::Span;

use super::error::Error;
use super::excerpt::{Excerpt, Quote};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

/// The largest program, formula or circuit, in bytes. It keeps an endless input from filling the memory.
pub(crate) const MAX_BYTES: u64 = 16 << 20;

/// A named input: a program, a formula or a circuit.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    line_starts: Vec<u32>,
}

impl Source {
    /// Decodes `bytes` from UTF-8, UTF-16 or a legacy code page, with any line ends.
    /// Messages call the input `name`.
    pub fn new(name: impl Into<String>, bytes: impl AsRef<[u8]>) -> Result<Self, Error> {
        Self::read(name, bytes.as_ref())
    }

    /// Reads and decodes a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let name = path.as_ref().display().to_string();
        let file = std::fs::File::open(path).map_err(|cause| unreadable(&name, &cause))?;
        Self::read(name, file)
    }

    /// Reads and decodes a stream.
    pub fn read(name: impl Into<String>, reader: impl Read) -> Result<Self, Error> {
        let name = name.into();
        let text = read_text(&name, reader, MAX_BYTES)?;
        let breaks = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        Ok(Self { name, text, line_starts })
    }

    /// What messages call this input.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// The line on which `span` starts, from 1.
    pub(crate) fn line(&self, span: Span) -> u32 {
        self.line_starts.partition_point(|&start| start <= span.start) as u32
    }

    /// The column at which `span` starts, in characters from 1.
    pub(crate) fn column(&self, span: Span) -> usize {
        let start = self.line_starts[self.line(span) as usize - 1];
        self.text[start as usize..span.start as usize].chars().count() + 1
    }

    /// The text of a line, numbered from 1.
    pub(crate) fn line_text(&self, line: u32) -> &str {
        let start = line.checked_sub(1).and_then(|index| self.line_starts.get(index as usize));
        start.and_then(|&start| self.text[start as usize..].lines().next()).unwrap_or("")
    }

    /// Where `part`, a slice of this text, stands in it.
    pub(crate) fn span_of(&self, part: &str) -> Span {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();
        Span::new(start, start + part.len())
    }

    /// The word at a compiler's line and column, or the whole line if the column is 0.
    pub(crate) fn word_at(&self, line: u32, column: u32) -> Option<Span> {
        let text = Some(self.line_text(line)).filter(|text| !text.trim().is_empty())?;
        let Some((start, first)) = text.char_indices().nth((column as usize).wrapping_sub(1))
        else {
            return Some(self.span_of(text.trim()));
        };
        let word = first_word(&text[start..]);
        Some(self.span_of(&text[start..start + word.len().max(first.len_utf8())]))
    }
}

impl Quote for Source {
    fn excerpt(&self, span: Span) -> Excerpt {
        let (line, column) = (self.line(span), self.column(span));
        let text = self.line_text(line);
        let start = text.char_indices().nth(column - 1).map_or(text.len(), |(at, _)| at);
        // The renderer shows only the neighbourhood of the mark, but measures the whole line.
        let text = &text[..text.ceil_char_boundary(start + 400)];
        let marked = start..(start + span.range().len()).min(text.len());
        let (file, text) = (self.name.clone(), Some(text.to_owned()));
        Excerpt { file, line, column, text, marked, label: String::new() }
    }
}

pub(crate) fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The name or number that `text` starts with, which may be empty.
pub(crate) fn first_word(text: &str) -> &str {
    &text[..text.find(|c| !is_word(c)).unwrap_or(text.len())]
}

pub(crate) fn unreadable(name: &str, cause: &std::io::Error) -> Error {
    Error::new(format!("cannot read {name}: {cause}"))
}

/// Reads at most `limit` bytes as text with `\n` line ends and plain spaces.
pub(crate) fn read_text(name: &str, reader: impl Read, limit: u64) -> Result<String, Error> {
    let mut bytes = Vec::with_capacity(4096);
    reader.take(limit + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(name, &cause))?;
    if bytes.len() as u64 > limit {
        return Err(Error::new(format!("{name} is larger than the limit of {} MB", limit >> 20)));
    }
    if let [b'a', b'i', b'g', b' ', b'0'..=b'9', ..] = bytes[..] {
        return Err(Error::new(format!("{name} is binary AIGER, and only ASCII AIGER is read"))
            .help("convert it with `aigtoaig circuit.aig circuit.aag`".to_owned()));
    }
    let decoded = decode(&bytes);
    // DOS editors end a file with Ctrl-Z.
    let text = decoded.trim_end_matches('\u{1a}');
    if text.contains('\0') {
        return Err(Error::new(format!("{name} is not text in UTF-8, UTF-16 or a code page")));
    }
    if text.is_ascii() && !text.contains('\r') {
        return Ok(text.to_owned());
    }
    // One character for another, so that columns stay right.
    let plain = |c: char| match c {
        '\r' => '\n',
        '\u{feff}' | '\u{200b}' | '\u{2060}' => ' ',
        _ if c.is_whitespace() && !c.is_ascii() => ' ',
        _ => c,
    };
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").chars().map(plain).collect())
}

fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) = encoding(bytes);
    encoding.decode_without_bom_handling(&bytes[mark..]).0
}

/// The encoding of a text, and the length of its byte order mark.
pub(crate) fn encoding(bytes: &[u8]) -> (&'static Encoding, usize) {
    // Code pages agree on ASCII, which holds all the syntax, so a wrong guess changes no meaning.
    let narrow = || if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_utf16(bytes).unwrap_or_else(narrow), 0))
}

/// ASCII in UTF-16 has a zero in every other byte, and no other text has zeros.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let first_zero = bytes.iter().position(|&byte| byte == 0)?;
    let zeros = |parity| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    let likely = first_zero < 256 && even.max(odd) * 8 > bytes.len();
    likely.then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}
