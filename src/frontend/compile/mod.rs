//! From C, Rust and Cargo packages to LLVM IR, by the user's own compilers.

mod build;
mod cache;
mod cargo;
mod clang;
mod compiled;
mod harness;
mod mirror;
mod overlay;
mod package;
mod rustc;
mod staleness;
mod tool;
mod toolchain;
mod version;

pub use build::{Build, Target, TestTarget};
pub use compiled::{Compiled, Language};
pub use overlay::{Overlay, normalised};
pub use tool::CompileError;

use crate::llvm::{MAX_BYTES, Module};
use crate::support::budget::Budget;
use crate::support::error::Error;
use crate::support::source::{read_text, unreadable};
use std::path::Path;
use tool::Made;

#[derive(Clone, Copy, PartialEq)]
enum Input {
    C,
    Rust,
    Package,
    Ir,
}

impl Input {
    fn of(path: &Path) -> Option<Self> {
        match path.extension().and_then(|extension| extension.to_str()) {
            _ if path.join(cargo::MANIFEST).is_file() => Some(Self::Package),
            Some("c" | "i") => Some(Self::C),
            Some("rs") => Some(Self::Rust),
            Some("toml") => Some(Self::Package),
            Some("ll" | "bc") => Some(Self::Ir),
            _ => None,
        }
    }
}

/// Whether `path` names C, Rust, a Cargo package or LLVM IR.
pub fn is_compiled(path: &Path) -> bool {
    Input::of(path).is_some()
}

/// One program, or one for each test.
pub fn compile(path: &Path, build: &Build, budget: &Budget) -> Made<Vec<Compiled>> {
    let name = path.display().to_string();
    path.metadata().map_err(|cause| unreadable(&name, &cause))?;
    let refuse = |why: &str| Err(Error::new(format!("{name} {why}")).into());
    let programs = match (Input::of(path), &build.target) {
        (None, _) => return refuse("is not C, Rust, a Cargo.toml or LLVM IR"),
        (Some(Input::Package), _) => cargo::compile(path, build, budget)?,
        _ if !build.test_targets.is_empty() => {
            return refuse("is not a Cargo.toml, which --test and --lib need");
        }
        (_, Target::Bin(_) | Target::Example(_)) => {
            return refuse("is not a Cargo.toml, which --bin and --example need");
        }
        (Some(Input::Rust), _) => rustc::compile(path, build, budget)?,
        (_, Target::Tests(_) | Target::Test(_)) => {
            return refuse("is not Rust, which --tests needs");
        }
        (Some(Input::C), _) => vec![clang::compile(path, build, budget)?],
        (Some(Input::Ir), _) if build.arguments.is_empty() && build.symbols.is_empty() => {
            vec![read(path, &name, budget)?]
        }
        (Some(Input::Ir), _) => {
            return refuse("is compiled already, so it takes no -D and no `--`");
        }
    };
    match &build.target {
        _ if !programs.is_empty() => Ok(programs),
        Target::Test(test) => refuse(&format!("has no test `{test}`")),
        Target::Tests(filter) if !filter.is_empty() => {
            refuse(&format!("has no test whose path contains `{filter}`"))
        }
        _ => refuse("has no tests"),
    }
}

fn read(path: &Path, name: &str, budget: &Budget) -> Made<Compiled> {
    let bytes = tool::read(path)?;
    if bytes.starts_with(b"BC\xc0\xde") {
        let help = "`llvm-dis` makes text of it, and so does `clang -S -emit-llvm`".to_owned();
        return Err(Error::new(format!("{name} is bitcode")).help(help).into());
    }
    let module = Module::parse(name, read_text(name, &bytes[..], MAX_BYTES)?)?;
    tool::validate(&module, 1, budget)??;
    Ok(Compiled::new(name, module.into(), Language::Ir, "main")?)
}
