//! Compiles C.

use super::build::Build;
use super::compiled::{Compiled, Language};
use super::tool::{self, Made, Tool};
use crate::llvm::{Module, Role, Unit};
use crate::support::budget::Budget;
use crate::support::error::Error;
use std::path::Path;

const CLANG: Tool = Tool {
    name: "clang",
    variable: "ACQUIT_CLANG",
    to_install: "install clang 14 or later (on Debian: `apt install clang`)",
};

const GENMC: &str = include_str!("../../../runtime/c/genmc.h");

/// What clang 14 only warns of, and later ones refuse. The user's arguments can override these.
const LENIENT: [&str; 7] = [
    "-Wno-unknown-warning-option",
    "-Wno-error=implicit-function-declaration",
    "-Wno-error=implicit-int",
    "-Wno-error=int-conversion",
    "-Wno-error=incompatible-pointer-types",
    "-Wno-error=incompatible-function-pointer-types",
    "-Wno-error=return-mismatch",
];

/// These come last, and so win. An optimiser may remove a racy access, or add a racy load.
const FIXED: [&str; 11] = [
    "-S",
    "-emit-llvm",
    "-O0",
    // Marks where the block of each local ends, which is otherwise left to optimised builds.
    "-Xclang",
    "-fsanitize-address-use-after-scope",
    "-g",
    "-gdwarf-5",
    "-fno-stack-protector",
    "-fno-crash-diagnostics",
    "-o",
    "-",
];

/// Further `.c` files among the arguments are compiled too, and linked.
pub fn compile(path: &Path, build: &Build, budget: &Budget) -> Made<Compiled> {
    let headers = tempfile::Builder::new().prefix("acquit").tempdir().map_err(tool::files)?;
    std::fs::write(headers.path().join("genmc.h"), GENMC).map_err(tool::files)?;
    let (mut sources, mut arguments) = (vec![path], Vec::new());
    for argument in &build.arguments {
        let is_value = arguments
            .last()
            .is_some_and(|last: &&String| ["-include", "-D", "-I"].contains(&last.as_str()));
        if argument.ends_with(".c") && !argument.starts_with('-') && !is_value {
            sources.push(Path::new(argument));
        } else {
            arguments.push(argument);
        }
    }
    let mut units = Vec::new();
    for source in sources {
        let mut command = CLANG.command();
        command
            .args(LENIENT)
            .args(build.symbols.iter().map(|symbol| format!("-D{symbol}")))
            .args(&arguments);
        command.arg("-isystem").arg(headers.path());
        command.arg(format!("-fdebug-prefix-map={}=/acquit/runtime", headers.path().display()));
        let output = CLANG.run(command.args(FIXED).arg(tool::operand(source)), source, budget)?;
        units.push(Unit::new(
            &format!("the IR of {}", source.display()),
            tool::text(output),
            Role::Program,
        ));
    }
    let count = units.len();
    let module = units.into_iter().collect::<Result<_, _>>().and_then(Module::link);
    let module = module.map_err(|cause| mismatch(&cause, budget))?;
    tool::validate(&module, count, budget)?.map_err(|cause| mismatch(&cause, budget))?;
    Ok(Compiled::new(&path.display().to_string(), module.in_c().into(), Language::C, "main")?)
}

fn mismatch(cause: &Error, budget: &Budget) -> Error {
    let version = CLANG.attempt(CLANG.command().arg("--version"), budget).ok().and_then(Result::ok);
    tool::mismatch(&tool::text(version.unwrap_or_default()), cause)
}
