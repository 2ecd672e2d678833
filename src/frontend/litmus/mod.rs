//! C litmus tests, in the C11 and Linux-kernel spellings.

mod arithmetic;
mod ast;
mod call;
mod condition;
mod expression;
mod initial;
mod place;
mod primitives;
mod thread;
mod types;
mod widths;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/litmus.rs"
);

pub use ast::Quantifier;

use super::builder::{Builder, Exits};
use super::lexer::{Dialect, Lexer};
use super::{Parsed, Unexpected};
use crate::support::error::{Diagnostic, Error, suggest};
use crate::support::source::{Source, Span};
use crate::system::{EnvRole, Model, Pc, Reg, System, Thread, Var};
use rustc_hash::FxHashMap;
use types::{Integer, Type};
use widths::Guess;

#[rustfmt::skip]
static DIALECT: Dialect = Dialect {
    keywords: &[
        "if", "else", "while", "for", "do", "return", "break", "continue", "goto", "switch",
        "sizeof", "exists", "forall", "filter", "locations", "not", "true", "false",
    ],
    openers: &[],
    symbols: &[
        "<<=", ">>=", "==", "!=", "<=", ">=", "&&", "||", "/\\", "\\/", "=>", "<>", "<<", ">>",
        "->", "++", "--", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=",
    ],
    c_types: Some(types::is_type_word),
};

/// What a test says beyond its threads.
#[derive(Clone, Debug)]
pub struct Header {
    pub name: String,
    pub quantifier: Quantifier,
}

#[derive(Clone, Copy)]
struct Variable<'a> {
    var: Var,
    declared: Option<Type<'a>>,
}

#[derive(Clone, Copy)]
struct Local {
    reg: Reg,
    integer: Option<Integer>,
}

struct Lowering<'a> {
    text: &'a str,
    code: Builder,
    /// The type whose values are the system's domain.
    storage: Integer,
    /// What must hold if `storage` is to serve for wider types.
    guesses: Vec<Guess>,
    variables: FxHashMap<&'a str, Variable<'a>>,
    /// The current thread's parameters.
    parameters: FxHashMap<&'a str, Type<'a>>,
    /// The current thread's locals. As in herd7, each lives for the whole thread.
    locals: FxHashMap<&'a str, Local>,
    /// The locals of the threads before it.
    ended: Vec<FxHashMap<&'a str, Local>>,
    /// The declarations that C would have in scope.
    in_scope: Vec<&'a str>,
    /// The enclosing loops, innermost last.
    loops: Vec<Exits>,
    returns: Vec<Pc>,
}

impl<'a> Lowering<'a> {
    fn new(text: &'a str, storage: Integer, model: Model) -> Self {
        Self {
            text,
            code: Builder::new(storage.range(), model),
            storage,
            guesses: Vec::new(),
            variables: FxHashMap::default(),
            parameters: FxHashMap::default(),
            locals: FxHashMap::default(),
            ended: Vec::new(),
            in_scope: Vec::new(),
            loops: Vec::new(),
            returns: Vec::new(),
        }
    }
}

/// Whether the text starts as a litmus test does, and as no `.ra` program can.
pub fn has_header(source: &Source) -> bool {
    let start = Lexer::new(source.text(), 0, &DIALECT).skip_trivia().unwrap_or(0);
    source.text()[start..].split_whitespace().next() == Some("C")
}

/// Parses and lowers a test. Any number of further copies of the `replicated` threads run too.
pub fn compile(
    source: &Source,
    replicated: &[String],
    model: Model,
) -> Result<(Builder, Header), Error> {
    let (text, locate) = (source.text(), |diagnostic: Diagnostic| diagnostic.locate(source));
    let (name, body) = header(source).map_err(locate)?;
    let test = (grammar::TestParser::new().parse(Lexer::new(text, body, &DIALECT)))
        .map_err(|failure| Unexpected::from(failure).map_or_else(|it| it, |it| explain(text, &it)))
        .map_err(locate)?;
    let lower = |storage| {
        let mut lowering = Lowering::new(text, storage, model);
        lowering.test(&test).map_err(locate)?;
        let quantifier = lowering.epilogue(&test, source.span_of(name)).map_err(locate)?;
        replicate(&mut lowering.code.system, replicated, source)?;
        Ok::<_, Error>((lowering, quantifier))
    };
    let (mut lowering, quantifier) = lower(Integer::INT)?;
    if !widths::all_hold(&lowering.code.system, &lowering.guesses) {
        (lowering, _) = lower(Integer::LONG)?;
    }
    let name = name.strip_suffix(".litmus").unwrap_or(name).to_owned();
    Ok((lowering.code, Header { name, quantifier }))
}

fn replicate(system: &mut System, names: &[String], source: &Source) -> Result<(), Error> {
    for name in names {
        let Some(thread) = system.threads.iter().find(|thread| thread.name() == Some(name)) else {
            let message = format!("--replicate {name}: {} has no thread `{name}`", source.name());
            let known = system.threads.iter().filter_map(Thread::name);
            return Err(Error::new(message).help(suggest(name, known)));
        };
        let role = thread.roles()[0];
        if system.env_roles().all(|other| other != role) {
            system.env.push(EnvRole { role, stands_for: None });
        }
    }
    Ok(())
}

/// The test's name, and where its initial state starts.
fn header(source: &Source) -> Parsed<(&str, usize)> {
    let text = source.text();
    let mut at = Lexer::new(text, 0, &DIALECT).skip_trivia()?;
    let first_line = text[at..].split(['\n', '{']).next().unwrap_or_default();
    let mut words = first_line.split_whitespace();
    let name = match (words.next(), words.next()) {
        (Some("C"), Some(name)) => name,
        (first, _) => {
            let span = first.map_or(Span::new(at, at), |word| source.span_of(word));
            return Err(Diagnostic::new(span, "only C litmus tests are supported")
                .hint("a test starts with a line such as `C message-passing`"));
        }
    };
    at = source.span_of(name).end as usize;
    loop {
        at = Lexer::new(text, at, &DIALECT).skip_trivia()?;
        let rest = &text[at..];
        let word =
            rest.find(|c: char| c.is_whitespace() || "{\"(=".contains(c)).unwrap_or(rest.len());
        at += match rest.as_bytes() {
            [b'{', ..] => return Ok((name, at)),
            [b'"', ..] => rest[1..].find('"').map_or(1, |end| end + 2),
            [b'=', ..] => rest.find('\n').unwrap_or(rest.len()),
            [] => {
                return Err(Diagnostic::new(
                    source.span_of(name),
                    "the test has no initial state `{ ... }`",
                ));
            }
            _ => word.max(1),
        };
    }
}

fn unsupported(span: Span, what: &str) -> Diagnostic {
    Diagnostic::new(span, format!("{what} not supported"))
}

fn pointer(span: Span) -> Diagnostic {
    unsupported(span, "pointers as values are")
}

fn explain(text: &str, error: &Unexpected<'_>) -> Diagnostic {
    match &text[error.span.range()] {
        "[" if error.expects("=") => unsupported(error.span, "arrays are"),
        "." | "->" => unsupported(error.span, "structures are"),
        found @ ("goto" | "switch" | "sizeof" | "#") => {
            unsupported(error.span, &format!("`{found}` is"))
        }
        _ => error.describe(text),
    }
}
