//! The `.ra` language.

pub mod ast;
mod call;
mod expression;
mod habits;
mod items;
mod ordering;
mod pitfalls;
mod scope;
mod statement;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/ra.rs"
);

pub(crate) use ordering::{Ordered, translate};

use super::Unexpected;
use super::builder::Builder;
use super::lexer::{Dialect, Lexer};
use crate::support::arith::Int;
use crate::support::error::{Error, suggest};
use crate::support::source::Source;
use crate::system::Model;
use ast::Item;
use std::collections::BTreeMap;

static DIALECT: Dialect = Dialect {
    keywords: &[
        "const", "domain", "shared", "dis", "env", "final", "let", "assume", "assert", "if",
        "else", "while", "loop", "for", "in", "choose", "or", "repeat", "true", "false",
    ],
    openers: &["plain"],
    symbols: &["..", "==", "!=", "<=", ">=", "&&", "||"],
    c_types: None,
};

pub fn parse(source: &Source) -> Result<Vec<Item<'_>>, Error> {
    let text = source.text();
    (grammar::ProgramParser::new().parse(Lexer::new(text, 0, &DIALECT))).map_err(|failure| {
        match Unexpected::from(failure) {
            Ok(unexpected) => habits::explain(text, &unexpected).locate(source),
            Err(diagnostic) => diagnostic.locate(source),
        }
    })
}

/// Parses and lowers a program, with `defines` overriding its constants.
pub fn compile(
    source: &Source,
    defines: &BTreeMap<String, i64>,
    model: Model,
) -> Result<Builder, Error> {
    let text = source.text();
    let items = parse(source)?;
    let constants = items.iter().filter_map(|item| match item {
        Item::Const(name, _) => Some(name.text),
        _ => None,
    });
    if let Some(name) = defines.keys().find(|name| constants.clone().all(|known| known != *name)) {
        let message = format!("-D {name}: {} has no constant `{name}`", source.name());
        return Err(Error::new(message).help(suggest(name, constants)));
    }
    let overridden = |name: &str| defines.get(name).map(|&value| Int::from(value));
    items::lower(text, &items, model, overridden).map_err(|diagnostic| diagnostic.locate(source))
}
