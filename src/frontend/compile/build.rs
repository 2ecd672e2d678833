//! What the user asks of a compiler.

use crate::support::error::Error;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// How to compile C or Rust.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Build {
    /// Each is `NAME` or `NAME=TEXT`: a macro in C, and a `cfg` in Rust.
    pub symbols: Vec<String>,
    /// For the compiler. With a `Cargo.toml`, Cargo takes those that choose features or a package.
    pub arguments: Vec<String>,
    /// What to check of a Cargo package.
    pub target: Target,
    /// The targets whose tests are meant. With none, those of `cargo test --tests`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub test_targets: Vec<TestTarget>,
}

/// A target of a Cargo package that has tests.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TestTarget {
    /// The library.
    Lib,
    /// A binary.
    Bin(String),
    /// An integration test.
    Test(String),
    /// An example.
    Example(String),
    /// A benchmark.
    Bench(String),
}

impl TestTarget {
    /// The option with which Cargo chooses it.
    pub(super) fn option(&self) -> String {
        match self {
            Self::Lib => "--lib".to_owned(),
            Self::Bin(name) => format!("--bin={name}"),
            Self::Test(name) => format!("--test={name}"),
            Self::Example(name) => format!("--example={name}"),
            Self::Bench(name) => format!("--bench={name}"),
        }
    }
}

/// A part of a Cargo package. A name may be left out if there is only one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Target {
    /// The only binary, or else the only example.
    #[default]
    Main,
    /// A binary.
    Bin(Option<String>),
    /// An example.
    Example(Option<String>),
    /// Each `#[test]` function whose path contains this. A single Rust file can have them too.
    Tests(String),
    /// The `#[test]` function with this path.
    Test(String),
}

impl Target {
    pub(super) fn has_tests(&self) -> bool {
        matches!(self, Self::Tests(_) | Self::Test(_))
    }

    pub(super) fn selects(&self, path: &str) -> bool {
        match self {
            Self::Tests(filter) => path.contains(filter),
            Self::Test(wanted) => path == wanted,
            _ => false,
        }
    }
}

/// The options that only choose what is compiled, and whether each takes a value.
const HARMLESS: [(&str, bool); 12] = [
    ("-D", true),
    ("-U", true),
    ("-I", true),
    ("-std=", true),
    ("--cfg", true),
    ("--edition", true),
    ("--features", true),
    ("-F", true),
    ("--package", true),
    ("--all-features", false),
    ("--no-default-features", false),
    ("-pthread", false),
];

impl Build {
    /// With a symbol for each of `defines` that has none.
    pub(crate) fn defining(&self, defines: &BTreeMap<String, i64>) -> Self {
        let missing =
            defines.iter().filter(|(name, _)| !self.symbols.iter().any(|it| name_of(it) == *name));
        let symbols =
            missing.map(|(name, value)| format!("{name}={value}")).chain(self.symbols.clone());
        Self { symbols: symbols.collect(), ..self.clone() }
    }

    /// Fails unless all that it asks is to set `defines`, since `name` is not compiled.
    pub(crate) fn refuse_for(
        &self,
        name: &str,
        defines: &BTreeMap<String, i64>,
    ) -> Result<(), Error> {
        let cause = match self.symbols.iter().find(|symbol| !defines.contains_key(name_of(symbol)))
        {
            Some(symbol) => {
                format!("-D {symbol}: write NAME=VALUE; the value must be an integer of 64 bits")
            }
            None if !self.arguments.is_empty() => format!(
                "{name} is not C or Rust, so no compiler takes `{}`",
                self.arguments.join(" ")
            ),
            None if self.target != Target::Main => {
                format!("{name} is not Rust, which --bin, --example and --tests need")
            }
            None => return Ok(()),
        };
        Err(Error::new(cause))
    }

    /// Without the arguments that could make a compiler run code or write files. A saved trace may
    /// come from anyone, so this is all that it can ask for.
    pub(crate) fn harmless(&self) -> Self {
        let (arguments, _) = partition(&self.arguments, &HARMLESS);
        // Compilers read further arguments from a file whose name follows `@`.
        let safe = |words: &[String]| words.iter().all(|word| !word.starts_with('@'));
        Self { arguments: if safe(&arguments) { arguments } else { Vec::new() }, ..self.clone() }
    }

    /// The symbols, as rustc takes them. `NAME=0` leaves the bare `cfg(NAME)` unset.
    pub(super) fn configuration(&self) -> impl Iterator<Item = String> {
        self.symbols.iter().flat_map(|symbol| {
            let (name, value) = symbol.split_once('=').unzip();
            let bare = (value != Some("0")).then(|| format!("--cfg={}", name.unwrap_or(symbol)));
            bare.into_iter()
                .chain(name.zip(value).map(|(name, value)| format!("--cfg={name}={value:?}")))
        })
    }
}

fn name_of(symbol: &str) -> &str {
    symbol.split('=').next().unwrap_or(symbol).trim()
}

/// The arguments that are among `options`, with their values, and the others.
pub fn partition(arguments: &[String], options: &[(&str, bool)]) -> (Vec<String>, Vec<String>) {
    let (mut among, mut others, mut arguments) = (Vec::new(), Vec::new(), arguments.iter());
    while let Some(argument) = arguments.next() {
        let fits = |&&(name, valued): &&(&str, bool)| match argument.strip_prefix(name) {
            Some("") => true,
            Some(rest) => valued && (!name.starts_with("--") || rest.starts_with('=')),
            None => false,
        };
        match options.iter().find(fits) {
            Some(&(name, true)) if name == argument => {
                among.extend([argument].into_iter().chain(arguments.next()).cloned());
            }
            Some(_) => among.push(argument.clone()),
            None => others.push(argument.clone()),
        }
    }
    (among, others)
}
