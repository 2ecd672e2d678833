//! What Cargo runs in place of rustc. Build scripts and macros compile as ever. Each crate of the
//! program also leaves its LLVM IR in `STEM.ll`, and the stems of its dependencies in `STEM.needs`.
//! An executable is never linked: its file holds its own stem. All sources that any crate is made
//! of are added to the file `$ACQUIT_INPUTS`. The library `loom` is compiled from the
//! source in `$ACQUIT_RUNTIME`, which leaves Cargo's manifests and lock file as they are.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs, io};

const STAND_IN: &str = "note: `loom` is acquit's stand-in here. If an error is about an API that loom has, \
    the stand-in lacks it: see docs/loom.md";

fn main() -> io::Result<ExitCode> {
    let mut arguments: Vec<String> = env::args().skip(1).collect();
    let rustc = arguments.remove(0);
    let given = arguments.clone();
    let values = |flag: &'static str| {
        given.windows(2).filter(move |pair| pair[0] == flag).map(|pair| pair[1].as_str())
    };
    let of_program = values("--target").next().is_some();
    let suffix = values("-C").find_map(|option| option.strip_prefix("extra-filename="));
    let any_stem = (values("--out-dir").zip(values("--crate-name")).next())
        .map(|(folder, name)| Path::new(folder).join(format!("{name}{}", suffix.unwrap_or(""))));
    let stem = any_stem.clone().filter(|_| of_program);
    let mut command = Command::new(rustc);
    let executable = values("--crate-type").all(|kind| kind == "bin");
    let is_stand_in = !executable && values("--crate-name").eq(["loom"]);
    let variable = |name| env::var(name).map_err(io::Error::other);
    let ours = variable("ACQUIT_RUSTC_ARGUMENTS")?;
    let ours: Vec<_> = ours.split('\x1f').collect();

    if stem.is_some() {
        if executable {
            arguments.retain(|argument| !argument.starts_with("--emit="));
        }
        if values("--cap-lints").next().is_none() {
            arguments.push("--cap-lints=allow".to_owned());
        }
        // Cargo leaves out what follows from the profile's level of optimisation, which ours replaces.
        let options = given.iter().map(|it| it.strip_prefix("-C").unwrap_or(it));
        let mut levels = options.filter_map(|it| it.strip_prefix("opt-level=").or((it == "-O").then_some("3")));
        let asserts = levels.next_back().is_none_or(|level| level == "0");
        arguments.insert(0, format!("-Cdebug-assertions={asserts}"));
        command.env("RUSTC_BOOTSTRAP", "1");
        let own_acquit = values("--extern").any(|library| library.starts_with("acquit="));
        let ours = ours.iter().filter(|it| !(own_acquit && it.starts_with("--extern=acquit=")));
        if is_stand_in {
            use_stand_in(&mut arguments, &variable("ACQUIT_RUNTIME")?)?;
        }
        arguments.extend(ours.map(|it| it.to_string()));
    } else if of_program {
        // Cargo asks what is set, for `[target.'cfg(…)'.dependencies]`.
        let apart = ours.windows(2).filter(|pair| pair[0] == "--cfg").map(|pair| pair[1]);
        let joined = ours.iter().filter_map(|it| it.strip_prefix("--cfg="));
        arguments.extend(apart.chain(joined).map(|it| format!("--cfg={it}")));
    }
    let status = command.args(arguments).status()?;
    if let Some((stem, list)) = any_stem.zip(env::var_os("ACQUIT_INPUTS")) {
        let lines: String = inputs(&stem)?.iter().map(|it| format!("{}\n", it.display())).collect();
        fs::File::options().append(true).create(true).open(list)?.write_all(lines.as_bytes())?;
    }
    if !status.success() {
        let is_loom = |stem: PathBuf| stem.file_name().is_some_and(|it| it.as_encoded_bytes().starts_with(b"loom-"));
        if of_program && values("--extern").filter_map(stem_of).any(is_loom) {
            eprintln!("{STAND_IN}");
        }
        return Ok(ExitCode::FAILURE);
    }
    if let Some(stem) = stem {
        let needs: String = values("--extern")
            .filter(|_| !is_stand_in)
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

/// Puts our source and its edition in the place of loom's.
fn use_stand_in(arguments: &mut Vec<String>, runtime: &str) -> io::Result<()> {
    arguments.retain(|it| !it.starts_with("--edition="));
    let root = arguments.iter_mut().find(|it| it.ends_with(".rs"));
    *root.ok_or_else(|| io::Error::other("Cargo names no source for loom"))? = format!("{runtime}/loom/lib.rs");
    arguments.extend(["--edition=2024".to_owned(), format!("--remap-path-prefix={runtime}=/acquit/runtime")]);
    Ok(())
}

/// The files that rustc has read for a crate, and those on which its build script depends.
fn inputs(stem: &Path) -> io::Result<Vec<PathBuf>> {
    let (here, mut files) = (env::current_dir()?, Vec::new());
    let read = |path: PathBuf| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
    let rules = read(stem.with_extension("d"));
    files.extend(rules.lines().filter_map(|it| Some(here.join(it.strip_suffix(':')?.replace("\\ ", " ")))));
    if let Some((out, package)) = env::var_os("OUT_DIR").zip(env::var_os("CARGO_MANIFEST_DIR")) {
        let (said, package) = (read(Path::new(&out).with_file_name("output")), Path::new(&package));
        let named: Vec<_> = said.lines().filter_map(|it| it.split_once(":rerun-if-changed=")).collect();
        named.iter().for_each(|(_, path)| walk(&package.join(path), &mut files));
        if !said.contains(":rerun-if-") {
            walk(package, &mut files);
        }
    }
    Ok(files)
}

fn walk(path: &Path, files: &mut Vec<PathBuf>) {
    let Ok(entries) = path.read_dir() else { return files.push(path.to_owned()) };
    for entry in entries.flatten() {
        // Cargo marks its folders of output with this file.
        let is_output = entry.path().join("CACHEDIR.TAG").exists();
        if !is_output && !entry.file_name().as_encoded_bytes().starts_with(b".") {
            walk(&entry.path(), files);
        }
    }
}

/// That of `name=folder/libSTEM.rlib`. A macro's library has none.
fn stem_of(library: &str) -> Option<PathBuf> {
    let path = Path::new(library.split_once('=')?.1);
    let stem = path.file_stem()?.to_str()?.strip_prefix("lib")?;
    matches!(path.extension()?.to_str()?, "rlib" | "rmeta").then(|| path.with_file_name(stem))
}
