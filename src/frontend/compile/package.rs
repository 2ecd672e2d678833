//! What Cargo says of a workspace, and which of its targets the user means.

use super::build::Target;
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

impl Workspace {
    /// The arguments with which Cargo builds `target`. `options` may name packages.
    pub fn command(
        &self,
        manifest: &Path,
        target: &Target,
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
        let (kind, wanted) = match target {
            Target::Tests(_) | Target::Test(_) => {
                return Ok(["test", "--no-run", "--tests"].map(String::from).into());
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
