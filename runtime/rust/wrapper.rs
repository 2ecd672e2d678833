//! What Cargo runs in place of rustc. Build scripts and macros compile as ever. Each crate of the
//! program also leaves its LLVM IR in `STEM.ll`, and the stems of its dependencies in `STEM.needs`.
//! An executable is never linked: its file holds its own stem.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs, io};

fn main() -> io::Result<ExitCode> {
    let mut arguments: Vec<String> = env::args().skip(1).collect();
    let rustc = arguments.remove(0);
    let given = arguments.clone();
    let values = |flag: &'static str| {
        given.windows(2).filter(move |pair| pair[0] == flag).map(|pair| pair[1].as_str())
    };
    let of_program = values("--target").next().is_some();
    let suffix = values("-C").find_map(|option| option.strip_prefix("extra-filename="));
    let stem = (values("--out-dir").zip(values("--crate-name")).next())
        .filter(|_| of_program)
        .map(|(folder, name)| Path::new(folder).join(format!("{name}{}", suffix.unwrap_or(""))));
    let executable = values("--crate-type").all(|kind| kind == "bin");

    if stem.is_some() {
        if executable {
            arguments.retain(|argument| !argument.starts_with("--emit="));
        }
        if values("--cap-lints").next().is_none() {
            arguments.push("--cap-lints=allow".to_owned());
        }
        let own_acquit = values("--extern").any(|library| library.starts_with("acquit="));
        let ours = env::var("ACQUIT_RUSTC_ARGUMENTS").map_err(io::Error::other)?;
        let ours =
            ours.split('\x1f').filter(|it| !(own_acquit && it.starts_with("--extern=acquit=")));
        arguments.extend(ours.map(str::to_owned));
    } else if of_program {
        // Cargo asks what is set, for `[target.'cfg(acquit)'.dependencies]`.
        arguments.push("--cfg=acquit".to_owned());
    }
    if !Command::new(rustc).args(arguments).status()?.success() {
        return Ok(ExitCode::FAILURE);
    }
    if let Some(stem) = stem {
        let needs: String = values("--extern")
            .filter_map(stem_of)
            .map(|it| format!("{}\n", it.display()))
            .collect();
        fs::write(stem.with_extension("needs"), needs)?;
        if executable {
            fs::write(&stem, format!("{}\n", stem.display()))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// That of `name=folder/libSTEM.rlib`. A macro's library has none.
fn stem_of(library: &str) -> Option<PathBuf> {
    let path = Path::new(library.split_once('=')?.1);
    let stem = path.file_stem()?.to_str()?.strip_prefix("lib")?;
    matches!(path.extension()?.to_str()?, "rlib" | "rmeta").then(|| path.with_file_name(stem))
}
