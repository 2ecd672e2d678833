//! A file of the user's, and edits that leave the rest of it as it is, byte for byte.

use crate::support::error::Error;
use crate::support::source::{MAX_BYTES, Source, Span, encoding, unreadable};
use encoding_rs::{UTF_16BE, UTF_16LE};
use std::io::Read;

#[derive(Clone, Debug)]
pub struct Edit {
    pub span: Span,
    pub text: String,
}

impl Edit {
    pub fn replace(span: Span, text: impl Into<String>) -> Self {
        Self { span, text: text.into() }
    }

    pub fn insert(at: u32, text: impl Into<String>) -> Self {
        Self::replace(Span { start: at, end: at }, text)
    }
}

#[derive(Clone, Debug)]
pub struct File {
    pub source: Source,
    bytes: Vec<u8>,
}

/// Edits at one place apply in the order in which they are given.
pub fn apply(text: &str, mut edits: Vec<Edit>) -> String {
    edits.sort_by_key(|edit| edit.span.start);
    let (mut result, mut done) = (String::new(), 0);
    for Edit { span, text: new } in edits {
        result += &text[done..span.range().start];
        result += &new;
        done = span.range().end;
    }
    result + &text[done..]
}

impl File {
    pub fn read(name: &str, reader: impl Read) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        reader
            .take(MAX_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(|cause| unreadable(name, &cause))?;
        Ok(Self { source: Source::new(name, &bytes)?, bytes })
    }

    /// With the line ends that `edits` would remove put back, so that messages name the right lines.
    pub fn keeping_lines(&self, mut edits: Vec<Edit>) -> Vec<Edit> {
        for edit in &mut edits {
            edit.text.extend(self.source.text()[edit.span.range()].matches('\n'));
        }
        edits
    }

    /// With each removal widened to the space that it would leave behind.
    pub fn tidily(&self, mut edits: Vec<Edit>) -> Vec<Edit> {
        let text = self.source.text();
        edits.sort_by_key(|edit| edit.span.start);
        let mut done = 0;
        for Edit { span, text: new } in &mut edits {
            if new.is_empty() {
                let before = text[..span.range().start].trim_end_matches([' ', '\t']);
                let after = text[span.range().end..].trim_start_matches([' ', '\t']);
                let (start, end) = (before.len().max(done), text.len() - after.len());
                *span =
                    match (before.ends_with('\n') && before.len() >= done, after.starts_with('\n'))
                    {
                        (true, true) => Span::new(start, end + 1),
                        (false, true) => Span::new(start, end),
                        (_, false) => Span::new(span.range().start, end),
                    };
            }
            done = span.range().end;
        }
        edits
    }

    /// The file in its own encoding, and with its own line ends.
    pub fn edited(&self, mut edits: Vec<Edit>) -> Vec<u8> {
        let (encoding, mark) = encoding(&self.bytes);
        let saved = encoding.decode_without_bom_handling(&self.bytes[mark..]).0;
        edits.sort_by_key(|edit| edit.span.start);
        // The source has one character for each that is saved, except at the end of a line.
        let (mut seen, mut rest) = (0, &saved[..]);
        let mut locate = |offset: u32| {
            for _ in self.source.text()[seen..offset as usize].chars() {
                let line_end = ["\r\r\n", "\r\n"].iter().find_map(|end| rest.strip_prefix(end));
                rest = line_end.unwrap_or(&rest[rest.ceil_char_boundary(1)..]);
            }
            seen = offset as usize;
            saved.len() - rest.len()
        };
        for edit in &mut edits {
            edit.span = Span::new(locate(edit.span.start), locate(edit.span.end));
        }
        let (text, mut bytes) = (apply(&saved, edits), self.bytes[..mark].to_vec());
        match encoding {
            _ if encoding == UTF_16LE => {
                bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes))
            }
            _ if encoding == UTF_16BE => {
                bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes))
            }
            _ => bytes.extend_from_slice(&encoding.encode(&text).0),
        }
        bytes
    }
}
