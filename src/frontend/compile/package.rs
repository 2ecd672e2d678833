//! What Cargo says of a workspace, and which of its targets the user means.

use super::build::{Build, Target, TestTarget};
use crate::support::error::{Error, suggest};
use serde::Deserialize;
use std::path::{Path, PathBuf};

/// The output of `cargo metadata`.
#[derive(Deserialize)]
pub struct Workspace {
    pub workspace_root: PathBuf,
    workspace_default_members: Vec<String>,
    packages: Vec<Package>,
}

#[derive(Deserialize)]
struct Package {
    id: String,
    name: String,
    targets: Vec<Product>,
}

#[derive(Deserialize)]
pub struct Product {
    pub name: String,
    kind: Vec<String>,
}

impl Product {
    pub fn as_test_target(&self) -> TestTarget {
        let name = self.name.clone();
        match self.kind.first().map(String::as_str) {
            Some("bin") => TestTarget::Bin(name),
            Some("test") => TestTarget::Test(name),
            Some("example") => TestTarget::Example(name),
            Some("bench") => TestTarget::Bench(name),
            _ => TestTarget::Lib,
        }
    }
}

impl Workspace {
    /// The arguments with which Cargo makes `build`. `options` may name packages.
    pub fn command(
        &self,
        manifest: &Path,
        build: &Build,
        options: &[String],
    ) -> Result<Vec<String>, Error> {
        let named = |package: &&Package| {
            let spellings =
                ["", "-p", "--package="].map(|option| format!("{option}{}", package.name));
            options.iter().any(|option| spellings.contains(option))
        };
        let chooses = options
            .iter()
            .any(|option| option.starts_with("-p") || option.starts_with("--package"));
        let meant = |package: &&Package| {
            if chooses {
                named(package)
            } else {
                self.workspace_default_members.contains(&package.id)
            }
        };
        let names = |kind: &str| -> Vec<&str> {
            let products = self.packages.iter().filter(meant).flat_map(|package| &package.targets);
            products.filter(|it| it.kind.iter().any(|it| it == kind)).map(|it| &*it.name).collect()
        };
        let (kind, wanted) = match &build.target {
            Target::Tests(_) | Target::Test(_) => {
                let all = build.test_targets.is_empty().then_some("--tests");
                let command = ["test", "--no-run"].into_iter().chain(all).map(String::from);
                return Ok(command
                    .chain(build.test_targets.iter().map(TestTarget::option))
                    .collect());
            }
            Target::Main if names("bin").is_empty() && !names("example").is_empty() => {
                ("example", None)
            }
            Target::Main => ("bin", None),
            Target::Bin(name) => ("bin", name.as_deref()),
            Target::Example(name) => ("example", name.as_deref()),
        };
        let (names, manifest) = (names(kind), manifest.display());
        let listed = || format!("choose one with --{kind}: {}", names.join(", "));
        let name = match (wanted, &names[..]) {
            (_, []) => {
                let help = "--bin, --example and --tests choose what to check".to_owned();
                return Err(Error::new(format!("{manifest} has no {kind} target")).help(help));
            }
            (None, [only]) => only,
            (None, _) => {
                return Err(
                    Error::new(format!("{manifest} has several {kind} targets")).help(listed())
                );
            }
            (Some(name), _) if names.contains(&name) => name,
            (Some(name), _) => {
                let help = suggest(name, names.iter().copied()).unwrap_or_else(listed);
                return Err(
                    Error::new(format!("{manifest} has no {kind} target `{name}`")).help(help)
                );
            }
        };
        Ok(vec!["build".to_owned(), format!("--{kind}={name}")])
    }
}
