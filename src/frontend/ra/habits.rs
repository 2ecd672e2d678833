//! Explains syntax errors, above all those that come from writing C, Rust or the paper's notation.

use super::{DIALECT, ordering};
use crate::frontend::Unexpected;
use crate::frontend::lexer::{Lexer, Token};
use crate::support::error::{Diagnostic, suggest};
use crate::support::source::{Span, first_word, is_word};
use crate::system::Ordering;

const TYPES: &[&str] = &[
    "int",
    "unsigned",
    "long",
    "short",
    "char",
    "bool",
    "auto",
    "var",
    "volatile",
    "static",
    "size_t",
    "uint32_t",
    "uint64_t",
    "atomic",
    "atomic_int",
    "atomic_bool",
    "atomic_t",
    "u32",
    "usize",
];

/// Symbols from elsewhere, and ours.
const SYMBOLS: &[(&str, &str)] = &[
    ("≠", "`!=`"),
    ("≤", "`<=`"),
    ("≥", "`>=`"),
    ("∧", "`&&`"),
    ("∨", "`||`"),
    ("¬", "`!`"),
    ("−", "`-`"),
    ("–", "`-`"),
    ("≔", "`=`"),
    ("←", "`=`"),
    ("⊕", "`choose { ... } or { ... }`"),
];

pub fn explain(text: &str, error: &Unexpected<'_>) -> Diagnostic {
    let at = error.span.start as usize;
    // The tokens of the statement so far, and the end of the last token.
    let (mut statement, mut end, mut depth) = (Vec::new(), 0, 0);
    for (start, token, stop) in Lexer::new(&text[..at], 0, &DIALECT).map_while(Result::ok) {
        match token {
            Token::Symbol(symbol @ (";" | "{" | "}")) => {
                depth += i32::from(symbol == "{") - i32::from(symbol == "}");
                statement.clear();
            }
            _ => statement.push(&text[start..stop]),
        }
        end = stop;
    }
    if let Some(help) = habit(&statement, &text[at..], depth > 0, error) {
        return error.describe(text).help(help);
    }
    let begins_more = text[end..at].contains('\n')
        || matches!(error.found, None | Some(Token::Name(_) | Token::Symbol("}")))
        || DIALECT.keywords.contains(&&text[error.span.range()]);
    let in_condition = matches!(statement.first(), Some(&("if" | "while" | "else" | "for")));
    if error.expects(";") && begins_more && !in_condition && !statement.is_empty() {
        return Diagnostic::new(Span::new(end, end), "missing `;`").hint("add `;` here");
    }
    error.describe(text)
}

/// The ordering that `rest` names before its statement ends, as in `Ordering::Acquire`.
fn ordering_path(rest: &str) -> Option<Ordering> {
    let statement = rest.split([';', '{', '\n']).next()?;
    statement.split(|c| !is_word(c)).find_map(ordering::translate)
}

/// `statement` is what stands before the error, and `rest` the text from it on.
fn habit(
    statement: &[&str],
    rest: &str,
    in_thread: bool,
    error: &Unexpected<'_>,
) -> Option<String> {
    let found = &rest[..error.span.range().len()];
    let before = statement.concat();
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| rest.starts_with(prefix));
    let next_word = first_word(rest.trim_start_matches(['+', '-']));
    let declare = |name: &str| match in_thread {
        true => format!("registers have no types: write `let {name} = ...;`"),
        false => format!("variables have no types: write `shared {name};`"),
    };
    if let Some((_, ours)) = SYMBOLS.iter().find(|&&(theirs, _)| theirs == found) {
        return Some(format!("write {ours}"));
    }
    if let Some(ours) = rest.strip_prefix("::").and_then(ordering_path) {
        return Some(format!("an ordering is one word here: write `{ours}`"));
    }
    Some(match (statement, found) {
        _ if starts(&[":=", "<-"]) => format!("write `=`, as in `{} = ...;`", statement.join(" ")),
        ([], _) if starts(&["++", "--"]) => format!("write `{next_word} = {next_word} {found} 1;`"),
        _ if starts(&["++", "--"]) => format!("write `{before} = {before} {found} 1;`"),
        ([.., name, "+"], "+") => format!("write `{name} = {name} + 1;` as a statement of its own"),
        (_, "+" | "-") if rest[1..].starts_with('=') => {
            let atomic = if found == "+" { "fetch_add" } else { "fetch_sub" };
            format!(
                "write `{before} = {before} {found} ...;`, or `{atomic}({before}, ...);` for one atomic step"
            )
        }
        (_, "*" | "/" | "%" | "&" | "|" | "^") if rest[1..].starts_with('=') => {
            format!("write `{before} = {before} {found} ...;`")
        }
        ([first, ..], _) if TYPES.contains(first) => {
            declare(if next_word.is_empty() { "r" } else { next_word })
        }
        ([], _) if TYPES.contains(&found) => {
            declare(rest[found.len()..].trim_start().split([';', ' ', '=', '\n']).next()?)
        }
        ([keyword @ ("shared" | "plain" | "const" | "let"), word], _)
            if TYPES.contains(word) || *word == "mut" =>
        {
            format!("drop `{word}`: write `{keyword} {found}`")
        }
        (["shared", "plain"] | ["plain"], _) if found == "shared" || statement.len() == 2 => {
            "a variable is either `shared x;` or `plain x;`".into()
        }
        (["plain"], _) if in_thread => "declare a plain variable outside the threads".into(),
        (["fence"], _) if let Some(ours) = ordering::translate(found) => {
            format!("write `fence({ours});`")
        }
        (["let", name], ":") => declare(name),
        (_, "#") => "write `const N = 3;` for a constant, and `//` for a comment".into(),
        (_, "~") => "there is no bitwise not: write `e ^ 255`, with a mask for your domain".into(),
        (_, "'") => "loops have no labels: set a register, and test it after the inner loop".into(),
        (["return"], _) if found != "}" => "a thread has no result: write `return;`".into(),
        (["shared" | "plain", .., "="], "{") => "write `[1, 2, 3]`".into(),
        (["for"], "(") => "write `for i in 0..n { ... }`".into(),
        ([.., ".."], "=") => "a range excludes its end: write `a..b + 1`".into(),
        (["if" | "while" | "else" | "assert" | "assume", ..], "=") => {
            "write `==` to compare".into()
        }
        (["do"], _) => "write `loop { ...; if !condition { break; } }`".into(),
        (["if" | "while" | "else", ..], _)
            if error.expects("{") && !starts(&["<", ">", "==", "!=", ")", "]"]) =>
        {
            "the body needs braces: `{ ... }`".into()
        }
        ([.., "<"], "<") | ([.., ">"], ">") => "there are no shifts: multiply or divide".into(),
        (_, "<" | "<=" | ">" | ">=" | "==" | "!=") if error.expects("&&") => {
            "comparisons do not chain: write `a < b && b < c`".into()
        }
        ([_], ".") | ([.., ".", _], "(") => match ordering_path(rest) {
            Some(ours) => format!(
                "there are no methods: pass the variable first, and write the ordering as `{ours}`"
            ),
            None => "a load is `x`, a store `x = e;`, and a read-modify-write `swap(x, e)`".into(),
        },
        (["env", _], "[") => {
            "`env` is any number of threads; for a fixed number write `dis`".into()
        }
        ([], "thread" | "fn" | "void" | "process") => {
            "a thread is `dis name { ... }` or `env name { ... }`, and there are no functions"
                .into()
        }
        ([], _) if !in_thread && matches!(error.found, Some(Token::Name(_))) => {
            suggest(found, ["const", "domain", "shared", "plain", "dis", "env", "final"])?
        }
        ([word], _)
            if in_thread && word.len() > 2 && !DIALECT.keywords.contains(word) && found != "}" =>
        {
            suggest(word, ["let", "assume", "assert", "while", "loop", "choose", "repeat", "else"])?
        }
        _ => return None,
    })
}
