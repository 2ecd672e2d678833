//! C litmus tests, in the C11 and Linux-kernel spellings.

pub(super) mod ast;
mod condition;
mod primitives;
mod thread;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/litmus.rs"
);

pub use ast::Quantifier;

use super::builder::Builder;
use super::lexer::{Dialect, Lexer};
use super::{Name, Parsed, Unexpected, limits};
use crate::support::arith::{Int, Interval};
use crate::support::error::{Diagnostic, Error, suggest};
use crate::support::source::{Source, Span};
use crate::system::{EnvRole, Model, Reg, Thread, Var};
use ast::{Expr, ExprKind, Test};
use rustc_hash::FxHashMap;

static DIALECT: Dialect = Dialect {
    keywords: &[
        "if",
        "else",
        "while",
        "exists",
        "forall",
        "filter",
        "locations",
        "not",
        "true",
        "false",
        "for",
        "do",
        "goto",
        "switch",
        "return",
        "break",
        "continue",
    ],
    openers: &[],
    pairs: &[
        "==", "!=", "<=", ">=", "&&", "||", "/\\", "\\/", "=>", "<>", "<<", ">>", "->", "++", "--",
    ],
    litmus: true,
};

/// C's `int`.
const DOMAIN: Interval = Interval::new(i32::MIN as Int, i32::MAX as Int);

/// What a test says beyond its threads.
#[derive(Clone, Debug)]
pub struct Header {
    pub name: String,
    pub quantifier: Quantifier,
}

struct Lowering<'a> {
    code: Builder,
    variables: FxHashMap<&'a str, Var>,
    /// The current thread's parameters.
    parameters: FxHashMap<&'a str, Var>,
    /// The current thread's locals. As in herd7, each lives for the whole thread.
    locals: FxHashMap<&'a str, Reg>,
}

/// Whether the text starts as a litmus test does, and as no `.ra` program can.
pub fn has_header(source: &Source) -> bool {
    let start = Lexer::new(source.text(), 0, &DIALECT).skip_trivia().unwrap_or(0);
    source.text()[start..].split_whitespace().next() == Some("C")
}

/// Parses and lowers a test. Any number of further copies of the `replicate` threads run too.
pub fn compile(
    source: &Source,
    replicate: &[String],
    model: Model,
) -> Result<(Builder, Header), Error> {
    let (mut code, header) =
        parse(source, model).map_err(|diagnostic| diagnostic.locate(source))?;
    let system = &mut code.system;
    for name in replicate {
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
    Ok((code, header))
}

fn parse(source: &Source, model: Model) -> Parsed<(Builder, Header)> {
    let text = source.text();
    let (name, body) = header(source)?;
    let test = match grammar::TestParser::new().parse(Lexer::new(text, body, &DIALECT)) {
        Ok(test) => test,
        Err(failure) => return Err(explain(text, &Unexpected::from(failure)?)),
    };
    let mut lowering = Lowering {
        code: Builder::new(DOMAIN, model),
        variables: FxHashMap::default(),
        parameters: FxHashMap::default(),
        locals: FxHashMap::default(),
    };
    lowering.test(&test)?;
    let quantifier = lowering.epilogue(&test, source.span_of(name))?;
    let name = name.strip_suffix(".litmus").unwrap_or(name).to_owned();
    Ok((lowering.code, Header { name, quantifier }))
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

fn explain(text: &str, error: &Unexpected<'_>) -> Diagnostic {
    let found = &text[error.span.range()];
    match found {
        "[" if error.expects("=") => unsupported(error.span, "arrays are"),
        "." | "->" => unsupported(error.span, "structures are"),
        "for" | "do" | "goto" | "switch" | "return" | "break" | "continue" | "<<" | ">>" | "?"
        | "++" | "--" | "#" => unsupported(error.span, &format!("`{found}` is")),
        _ => error.describe(text),
    }
}

fn initial_value(expr: &Expr<'_>) -> Parsed<Int> {
    match (&*expr.kind, expr.number()) {
        (_, Some(value)) => literal(value, expr.span),
        (ExprKind::Call(name, arguments), _)
            if name.text.ends_with("_INIT") && arguments.len() == 1 =>
        {
            initial_value(&arguments[0])
        }
        (ExprKind::Name(_) | ExprKind::Address(_), _) => Err(pointer(expr.span)),
        _ => Err(Diagnostic::new(expr.span, "an initial value must be a number")),
    }
}

fn pointer(span: Span) -> Diagnostic {
    unsupported(span, "pointers as values are")
}

fn literal(value: Int, span: Span) -> Parsed<Int> {
    Some(value)
        .filter(|&v| DOMAIN.contains(v))
        .ok_or_else(|| unsupported(span, "values beyond a 32-bit `int` are"))
}

impl<'a> Lowering<'a> {
    fn variable(&mut self, name: Name<'a>) -> Parsed<Var> {
        if let Some(&var) = self.variables.get(name.text) {
            return Ok(var);
        }
        let var = self.code.variable(name.text.to_owned(), 0, name.span)?;
        self.variables.insert(name.text, var);
        Ok(var)
    }

    fn test(&mut self, test: &Test<'a>) -> Parsed<()> {
        let mut registers = vec![Vec::new(); test.threads.len()];
        for (location, value) in &test.initial {
            let value = value.as_ref().map(initial_value).transpose()?;
            match condition::owner(test, *location)? {
                Some(thread) => registers[thread].push((location.name, value.unwrap_or(0))),
                None => {
                    let var = self.variable(location.name)?;
                    let initial = &mut self.code.system.variables[var.0 as usize].initial;
                    *initial = value.map_or(*initial, |value| value as _);
                }
            }
        }
        for (index, (thread, initial)) in test.threads.iter().zip(registers).enumerate() {
            let Name { text, span } = thread.name;
            limits::THREADS.check(index + 1, span)?;
            if thread.number().is_none()
                || test.threads[..index].iter().any(|t| t.number() == thread.number())
            {
                return Err(Diagnostic::new(
                    span,
                    "threads are named `P0`, `P1` and so on, each once",
                ));
            }
            let role = self.thread(thread, &initial)?;
            self.code.system.threads.push(Thread::Named { name: text.to_owned(), role });
        }
        Ok(())
    }
}
