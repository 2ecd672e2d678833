//! Imports point one way: up the list of folders, never between engines, and never in a circle of
//! two files.

use crate::common::root;
use std::collections::{BTreeMap, BTreeSet};

const FOLDERS: [&str; 14] = [
    "support",
    "system",
    "llvm",
    "frontend",
    "interpreter",
    "specialiser",
    "replay",
    "report",
    "execution",
    "engines",
    "verify",
    "advice",
    "constructions",
    "cli",
];

/// The analyses and transformations that engines rest on, and so the replay checker must not.
const FOR_ENGINES: [&str; 9] = [
    "class",
    "flow",
    "hazards",
    "idling",
    "liveness",
    "may_access",
    "overflow",
    "seq_cst",
    "transform",
];

/// A module's names from the crate's root down, or an item's.
type Path = Vec<String>;

#[derive(Default)]
struct Modules {
    /// The paths that each mentions, as they are written.
    mentions: BTreeMap<Path, Vec<Path>>,
    /// The names that follow `fn`, `struct` and the like in each.
    items: BTreeMap<Path, BTreeSet<String>>,
}

impl Modules {
    fn add(&mut self, module: Path, text: &str) {
        let words: Vec<_> = text.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
        let items = words.windows(2).filter(|it| {
            ["fn", "struct", "enum", "type", "trait", "const", "static"].contains(&it[0])
        });
        self.items.insert(module.clone(), items.map(|it| it[1].to_owned()).collect());
        self.mentions.insert(module, mentions(text));
    }

    fn read(&mut self, folder: &std::path::Path, module: &[String]) {
        for entry in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = entry.file_stem().unwrap().to_str().unwrap();
            let own = [module, &[name.to_owned()]].concat();
            match name {
                "properties" | "tests" | "main" => {}
                _ if entry.is_dir() => self.read(&entry, &own),
                _ if entry.extension().is_none_or(|it| it != "rs") => {}
                _ => {
                    let module = if name == "mod" || name == "lib" { module.to_vec() } else { own };
                    self.add(module, &std::fs::read_to_string(&entry).unwrap());
                }
            }
        }
    }

    /// The module that defines what `path` names in `module`, if that is in this crate.
    fn resolve(&self, module: &[String], path: &[String]) -> Option<Path> {
        let Some((first, rest)) = path.split_first() else { return Some(module.to_vec()) };
        let child = [module, std::slice::from_ref(first)].concat();
        match &first[..] {
            "crate" => self.resolve(&[], rest),
            "super" => self.resolve(module.split_last()?.1, rest),
            "self" => self.resolve(module, rest),
            _ if self.mentions.contains_key(&child) => self.resolve(&child, rest),
            _ => {
                // A function that calls its namesake in another module is no re-export of it.
                let defines = self.items.get(module).is_some_and(|items| items.contains(first));
                let again = self.imports(module).find(|it| !defines && it.last() == Some(first));
                again.map_or(Some(module.to_vec()), |it| self.resolve(module, &[it, rest].concat()))
            }
        }
    }

    /// The paths in `module` that start in this crate.
    fn imports<'a>(&'a self, module: &'a [String]) -> impl Iterator<Item = &'a [String]> {
        let is_ours = move |path: &&[String]| {
            ["crate", "super", "self"].contains(&&path[0][..])
                || self.mentions.contains_key(&[module, &path[..1]].concat())
        };
        self.mentions.get(module).into_iter().flatten().map(Vec::as_slice).filter(is_ours)
    }

    fn edges(&self) -> BTreeSet<(Path, Path)> {
        let edges = self.mentions.keys().flat_map(|from| {
            self.imports(from).filter_map(|it| Some((from.clone(), self.resolve(from, it)?)))
        });
        edges.filter(|(from, to)| from != to).collect()
    }
}

/// Each path of a `use`, and each other that starts with `crate` or `super`, outside of tests.
fn mentions(text: &str) -> Vec<Path> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: Vec<_> = code.lines().map(|line| line.split("//").next().unwrap()).collect();
    let space =
        |c: char| if c.is_alphanumeric() || c == '_' { c.to_string() } else { format!(" {c} ") };
    let spaced = code.join(" ").chars().map(space).collect::<String>().replace(" :  : ", " :: ");
    let (mut tokens, mut paths) = (spaced.split_whitespace().peekable(), Vec::new());
    while let Some(&token) = tokens.peek() {
        if token == "crate" || token == "super" || tokens.next() == Some("use") {
            tree(&mut tokens, Vec::new(), &mut paths);
        }
    }
    paths.retain(|path| path.len() > 1);
    paths
}

fn tree(
    tokens: &mut std::iter::Peekable<std::str::SplitWhitespace<'_>>,
    mut path: Path,
    paths: &mut Vec<Path>,
) {
    while let Some(token) = tokens.next() {
        if token == "{" {
            while tokens.next_if_eq(&"}").is_none() && tokens.peek().is_some() {
                tree(tokens, path.clone(), paths);
                while tokens.next_if(|&it| it != "," && it != "}").is_some() {}
                tokens.next_if_eq(&",");
            }
            return;
        }
        path.push(token.to_owned());
        if tokens.next_if_eq(&"::").is_none() {
            break;
        }
    }
    paths.push(path);
}

fn offences(modules: &Modules) -> Vec<String> {
    let rank = |module: &Path| {
        let rank = FOLDERS.iter().position(|folder| *folder == module[0]);
        rank.unwrap_or_else(|| panic!("{} is not in the list of folders", module[0]))
    };
    let edges = modules.edges();
    let offence = |(from, to): &(Path, Path)| {
        let reason = match () {
            _ if from.starts_with(to) || to.starts_with(from) => return None,
            _ if rank(from) < rank(to) => "which comes later",
            _ if from[0] == "engines" && to[0] == "engines" && from[1] != to[1] => "another engine",
            _ if from[0] == "specialiser" && to[0] == "interpreter" => "the other machine",
            _ if from[0] == "replay"
                && to[0] == "system"
                && FOR_ENGINES.iter().any(|it| to.last().unwrap() == it) =>
            {
                "which engines rest on"
            }
            _ if from < to && edges.contains(&(to.clone(), from.clone())) => "which imports it",
            _ => return None,
        };
        Some(format!("{} imports {}, {reason}", from.join("::"), to.join("::")))
    };
    edges.iter().filter_map(offence).collect()
}

#[test]
fn imports_point_one_way() {
    let mut modules = Modules::default();
    modules.read(&root().join("src"), &[]);
    assert!(modules.edges().len() > 500);
    assert_eq!(offences(&modules), [""; 0]);
}

#[test]
fn offences_are_seen_through_braces_and_re_exports() {
    let files = [
        ("", "pub use verify::Report;"),
        ("verify", "pub use a::{First, inner::Other as Another};"),
        ("verify::a", "fn f() { super::b::g() }"),
        ("verify::b", "use super::{First, c}; // use crate::cli::x;"),
        ("verify::c", "use crate::support::d::{self, D};"),
        ("support::d", "pub(crate) fn f(_: crate::Report) {}"),
        ("support", ""),
        ("engines", ""),
        ("engines::one", "use super::two::Search;"),
        ("engines::two", ""),
    ];
    let path =
        |name: &str| name.split("::").filter(|it| !it.is_empty()).map(str::to_owned).collect();
    let mut modules = Modules::default();
    files.into_iter().for_each(|(name, text)| modules.add(path(name), text));
    assert_eq!(
        offences(&modules),
        [
            "engines::one imports engines::two, another engine",
            "support::d imports verify, which comes later",
            "verify::a imports verify::b, which imports it",
        ]
    );
}
