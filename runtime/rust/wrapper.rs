//! What Cargo runs in place of rustc. Build scripts and macros compile as ever. Each crate of the
//! program also leaves its LLVM IR in `STEM.ll`, and the stems of its dependencies in `STEM.needs`.
//! An executable is never linked: its file holds its own stem. All sources that any crate is made
//! of are added to the file `$ACQUIT_INPUTS`.

use std::io::Write;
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
    let any_stem = (values("--out-dir").zip(values("--crate-name")).next())
        .map(|(folder, name)| Path::new(folder).join(format!("{name}{}", suffix.unwrap_or(""))));
    let stem = any_stem.clone().filter(|_| of_program);
    let mut command = Command::new(rustc);
    let executable = values("--crate-type").all(|kind| kind == "bin");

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
        let ours = env::var("ACQUIT_RUSTC_ARGUMENTS").map_err(io::Error::other)?;
        let ours =
            ours.split('\x1f').filter(|it| !(own_acquit && it.starts_with("--extern=acquit=")));
        arguments.extend(ours.map(str::to_owned));
    } else if of_program {
        // Cargo asks what is set, for `[target.'cfg(acquit)'.dependencies]`.
        arguments.push("--cfg=acquit".to_owned());
    }
    let status = command.args(arguments).status()?;
    if let Some((stem, list)) = any_stem.zip(env::var_os("ACQUIT_INPUTS")) {
        let lines: String = inputs(&stem)?.iter().map(|it| format!("{}\n", it.display())).collect();
        fs::File::options().append(true).create(true).open(list)?.write_all(lines.as_bytes())?;
    }
    if !status.success() {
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
