//! Where the types, globals, functions and metadata of one file stand. It takes the file to be laid
//! out as LLVM prints it: a line for each, and a function up to a line that starts with `}`.

use super::flaw::{Flaw, Read, damaged, quote};
use super::layout::Target;
use super::lexer::Lexer;
use super::text::{self, Page, Text};
use super::token::{Key, Token, unescape_text};
use crate::support::error::Error;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// The largest file of LLVM IR.
pub const MAX_BYTES: u64 = 256 << 20;

/// Names the form and the meaning of [`Unit::index`], so that none is read by another rule.
pub const INDEX_FORMAT: u32 = 1;

/// What a file is to the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Default)]
pub enum Role {
    #[default]
    Program,
    /// Rust's standard library, out of a link that has made all its symbols internal. They serve
    /// whatever the other files leave undefined, and its constructors do not run.
    Library,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Linkage {
    Strong,
    /// A definition that gives way to another.
    Weak,
    Internal,
    Private,
    Declared,
    /// `extern_weak`
    Optional,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    Function,
    Variable,
    Alias(Box<str>),
}

/// Something with a name that starts with `@`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Item {
    pub name: Box<str>,
    pub kind: Kind,
    pub linkage: Linkage,
    /// Without a function's closing brace.
    pub text: Range<usize>,
}

/// One file of LLVM IR.
#[derive(Clone, Default)]
pub struct Unit {
    pub(super) name: String,
    pub(super) text: Arc<Text>,
    pub(super) role: Role,
    pub(super) is_unoptimised: bool,
    pub(super) outline: Arc<Outline>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Outline {
    pub target: Target,
    pub items: Vec<Item>,
    pub types: FxHashMap<Box<str>, usize>,
    /// Where each node starts, by its number; 0 if there is none.
    pub metadata: Vec<u32>,
}

impl Outline {
    /// Notes what starts on the line at `start`, and gives the line after it.
    fn note(&mut self, text: &str, start: usize) -> Read<usize> {
        let end = line_end(text, start);
        let line = text[start..end].trim_ascii_start();
        let word =
            || line.split(|c: char| !c.is_ascii_lowercase() && c != '_').next().unwrap_or("");
        match line.as_bytes().first() {
            None | Some(b';' | b'$' | b'^') => {}
            Some(b'!') => self.note_metadata(line, end, text.len())?,
            Some(b'@') => self.items.push(global(line, start..end)?),
            Some(b'%') => {
                let mut lexer = Lexer::new(line);
                let head = [lexer.token()?, lexer.token()?, lexer.token()?];
                let [Some(Token::Local(name)), _, Some(Token::Key(Key::Type))] = head else {
                    return damaged("an instruction stands outside all functions");
                };
                self.types.insert(name.into(), start);
            }
            _ => match word() {
                "declare" => self.items.push(function(line, Linkage::Declared, start..end)?),
                "define" => {
                    let close = closing_line(text, end)?;
                    self.items.push(function(line, Linkage::Strong, start..close)?);
                    return Ok(line_end(text, close) + 1);
                }
                "target" if line.contains("datalayout") => {
                    self.target = Target::parse(line.split('"').nth(1).unwrap_or(""))?;
                }
                "target" | "source_filename" | "attributes" | "module" | "uselistorder"
                | "uselistorder_bb" => {}
                _ => return damaged(format!("{} is not LLVM IR", quote(line.trim_end()))),
            },
        }
        Ok(end + 1)
    }

    fn note_metadata(&mut self, line: &str, end: usize, length: usize) -> Read<()> {
        let Some((name, node)) = line[1..].split_once('=') else {
            return damaged("this metadata is cut short");
        };
        let Ok(number) = name.trim_ascii_end().parse::<usize>() else { return Ok(()) };
        if number > length / 4 + (1 << 16) {
            return damaged("the number of this metadata is out of all proportion to the file");
        } else if !node.trim_ascii_end().ends_with([')', '}', '"']) && !node.contains(';') {
            return damaged("this metadata is cut short");
        } else if number >= self.metadata.len() {
            self.metadata.resize(number + 1, 0);
        }
        self.metadata[number] = (end - node.len()) as u32;
        Ok(())
    }
}

impl Unit {
    /// Messages call the file `name`.
    pub fn new(name: &str, text: String, role: Role) -> Result<Self, Error> {
        if text.len() as u64 > MAX_BYTES {
            return Err(Error::new(format!(
                "{name} is larger than the limit of {} MB",
                MAX_BYTES >> 20
            )));
        }
        let mut at = text.len() - text.trim_start_matches('\u{feff}').len();
        let text = Arc::new(Text::whole(text));
        let unit = Self { name: name.to_owned(), text, role, ..Self::default() };
        let (mut outline, text) = (Outline::default(), unit.text.rest(0).unwrap_or_default());
        while at < text.len() {
            at = outline.note(text, at).map_err(|flaw| unit.error(at, &flaw))?;
        }
        Ok(Self { outline: Arc::new(outline), ..unit })
    }

    /// The outline of a unit that [`Unit::new`] has made, with a checksum for each page of its text.
    pub fn index(&self) -> Vec<u8> {
        let items: Vec<_> = self.outline.items.iter().map(|item| item.text.clone()).collect();
        let pages = text::paginate(self.text.rest(0).unwrap_or_default(), &items);
        postcard::to_allocvec(&(&*self.outline, pages)).expect("each sequence has a length")
    }

    /// A [`Role::Library`] whose text is read only as it is needed. `index` must be undamaged.
    pub fn indexed(path: &Path, index: &[u8]) -> Result<Self, Error> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let error = |cause: &dyn std::fmt::Display| Error::new(format!("{name}: {cause}"));
        let (outline, pages): (Outline, Vec<Page>) =
            postcard::from_bytes(index).map_err(|cause| error(&cause))?;
        let text = Arc::new(Text::paged(path, pages).map_err(|cause| error(&cause))?);
        Ok(Self { name, text, role: Role::Library, is_unoptimised: false, outline: outline.into() })
    }

    /// The same file, known to have seen no optimiser, whatever its compiler was told and has noted.
    pub fn unoptimised(self) -> Self {
        Self { is_unoptimised: true, ..self }
    }

    /// The names that it declares or defines.
    pub fn symbols(&self) -> impl Iterator<Item = &str> {
        self.outline.items.iter().map(|item| &*item.name)
    }

    pub(super) fn source(&self, item: &Item) -> Read<&str> {
        Ok(&self.text.rest(item.text.start)?[..item.text.len()])
    }

    /// The rest of the line from `at`.
    pub(super) fn line(&self, at: usize) -> Read<&str> {
        self.text.rest(at).map(|rest| &rest[..line_end(rest, 0)])
    }

    pub(super) fn error(&self, at: usize, flaw: &Flaw) -> Error {
        let before = self.text.all().flat_map(str::bytes).take(at);
        let line = before.filter(|&byte| byte == b'\n').count() + 1;
        let (Flaw::Damaged(cause) | Flaw::Unmodelled(cause)) = flaw;
        Error::new(format!("{}:{line}: {cause}", self.name))
    }
}

fn line_end(text: &str, at: usize) -> usize {
    text[at..].find('\n').map_or(text.len(), |length| at + length)
}

/// The start of the first line after `end` that closes a function.
fn closing_line(text: &str, mut end: usize) -> Read<usize> {
    while end < text.len() {
        let start = end + 1;
        end = line_end(text, start);
        match text[start..end].trim_ascii_start() {
            line if line.starts_with('}') => return Ok(start),
            line if line.starts_with("define ") => break,
            _ => {}
        }
    }
    damaged("this function has no line that closes it")
}

fn linkage(word: &str) -> Option<Linkage> {
    Some(match word {
        "private" | "appending" => Linkage::Private,
        "internal" => Linkage::Internal,
        "weak" | "weak_odr" | "linkonce" | "linkonce_odr" | "common" | "available_externally" => {
            Linkage::Weak
        }
        "external" => Linkage::Declared,
        "extern_weak" => Linkage::Optional,
        _ => return None,
    })
}

fn function(line: &str, default: Linkage, text: Range<usize>) -> Read<Item> {
    let (mut lexer, mut found) = (Lexer::new(line), default);
    loop {
        match lexer.token()? {
            Some(Token::Word(word)) => {
                // Only `define` and `declare` say whether there is a body.
                let fits =
                    |it: &Linkage| (*it >= Linkage::Declared) == (default == Linkage::Declared);
                found = linkage(word).filter(fits).unwrap_or(found);
            }
            Some(Token::Global(name)) => {
                let name = unescape_text(name).into();
                return Ok(Item { name, kind: Kind::Function, linkage: found, text });
            }
            Some(_) => {}
            None => return damaged("this function has no name"),
        }
    }
}

fn global(line: &str, text: Range<usize>) -> Read<Item> {
    let mut lexer = Lexer::new(line);
    let (Some(Token::Global(name)), Some(Token::Mark('='))) = (lexer.token()?, lexer.token()?)
    else {
        return damaged("expected `=` after this name");
    };
    let mut item = Item {
        name: unescape_text(name).into(),
        kind: Kind::Variable,
        linkage: Linkage::Strong,
        text,
    };
    loop {
        match lexer.token()? {
            Some(Token::Variable(_)) => return Ok(item),
            // Only running its resolver would tell which function this is.
            Some(Token::Word("ifunc")) => {
                return Ok(Item { kind: Kind::Function, linkage: Linkage::Declared, ..item });
            }
            Some(Token::Word("alias")) => {
                let rest = lexer.statement()?;
                let whole = !rest.contains(&Token::Key(Key::GetElementPtr));
                let target = rest.iter().find_map(|token| match token {
                    Token::Global(name) if whole => Some(Kind::Alias(unescape_text(name).into())),
                    _ => None,
                });
                return Ok(Item { kind: target.unwrap_or(Kind::Variable), ..item });
            }
            Some(Token::Word(word)) => item.linkage = linkage(word).unwrap_or(item.linkage),
            Some(_) => {}
            None => return damaged("expected `global` or `constant`"),
        }
    }
}
