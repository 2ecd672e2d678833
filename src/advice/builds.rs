//! The variants of a C or Rust program, each compiled from changed copies of the user's files.

use super::assignment::Assignment;
use super::file::File;
use super::scan::Syntax;
use super::site::Reader;
use super::survey;
use super::usage::{self, Usage, Usages};
use super::variants::{Draft, Variants};
use crate::frontend::Parameters;
use crate::frontend::compile::{Language, Overlay, normalised};
use crate::interpreter::{Interpreter, Mode, Settings, Unfit};
use crate::support::budget::{Budget, Limits};
use crate::support::error::Error;
use crate::support::source::unreadable;
use crate::verify::{Executable, Failure, Options, Program};
use std::path::{Path, PathBuf};
use tempfile::TempDir;

const MANIFEST: &str = "Cargo.toml";
/// The env threads of a sampled run, and its rounds of a loop that could go on for ever.
const SAMPLED_THREADS: usize = 4;
const SAMPLED_ROUNDS: u32 = 4;

pub struct Builds {
    /// What the compiler is given.
    path: PathBuf,
    parameters: Parameters,
    copies: Copies,
    /// Where each file of the draft is.
    files: Vec<PathBuf>,
}

enum Copies {
    /// clang can be told to read one file in place of another.
    Remapped(TempDir),
    Overlaid(Overlay),
}

pub fn compile(
    path: &Path,
    parameters: &Parameters,
    limits: &Limits,
) -> Result<Vec<Program>, Failure> {
    Ok(Executable::compile(path, parameters, limits)?.into_iter().map(|it| it.program).collect())
}

pub fn language(programs: &[Program]) -> Option<Language> {
    Some(programs.first()?.as_compiled()?.language)
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|cause| unreadable(&path.display().to_string(), &cause))
}

fn unwritable(cause: std::io::Error) -> Error {
    Error::new(format!("cannot write a temporary file: {cause}"))
}

fn usages(
    programs: &[Program],
    parameters: &Parameters,
    options: &Options,
    budget: &Budget,
) -> Result<Usages, Failure> {
    let mut usages = Usages::new();
    for compiled in programs.iter().filter_map(Program::as_compiled) {
        let mut machine =
            Interpreter::new(compiled, Mode::Explored, budget).map_err(|unfit| match unfit {
                Unfit::Stopped(stop) => Failure::Stopped(stop),
                Unfit::Unmodelled(why) => Error::new(why).into(),
            })?;
        machine.configure(Settings {
            env_threads: options.threads.unwrap_or(usize::MAX).min(SAMPLED_THREADS) as u32,
            replicate: parameters.replicate.clone(),
            patience: SAMPLED_ROUNDS,
            ..Settings::default()
        });
        usage::sample(&machine, &mut usages, budget).map_err(Failure::Stopped)?;
    }
    Ok(usages)
}

impl Builds {
    /// `programs` are those of `path` as it is written.
    pub fn new(
        path: &Path,
        programs: &[Program],
        mut parameters: Parameters,
        fix: bool,
        options: &Options,
        budget: &Budget,
    ) -> Result<(Self, Draft), Failure> {
        let (copies, path, syntax, used) = if language(programs) == Some(Language::C) {
            let folder = tempfile::Builder::new().prefix("acquit").tempdir().map_err(unwritable)?;
            let used = with_headers(
                usages(programs, &parameters, options, budget)?,
                path,
                &parameters.build.arguments,
            );
            (Copies::Remapped(folder), path.to_owned(), Syntax::C, used)
        } else {
            let root = if path.is_dir() { path.join(MANIFEST) } else { path.to_owned() };
            let root = root.canonicalize().unwrap_or(root);
            let overlay = Overlay::new(&root, budget)?;
            let image = overlay.replace(&root, &read(&root)?)?;
            // Only a file that the compiler reads through the overlay can be changed.
            let seen = usages(
                &compile(&image, &parameters, &options.limits)?,
                &parameters,
                options,
                budget,
            )?;
            let originals =
                seen.into_iter().filter_map(|(file, it)| Some((overlay.original(&file)?, it)));
            let used = originals.filter(|(file, _)| is_own(file, &root)).collect();
            if !root.ends_with(MANIFEST) {
                let unmap = format!("--remap-path-prefix={}=/", overlay.root().display());
                parameters.build.arguments.push(unmap);
            }
            (Copies::Overlaid(overlay), image, Syntax::Rust, used)
        };
        let here = std::env::current_dir().unwrap_or_default();
        let (mut paths, mut files, mut seen) = (Vec::new(), Vec::new(), Vec::new());
        for (path, usage) in used {
            let name = path.strip_prefix(&here).unwrap_or(&path).display().to_string();
            // `#line` may name a file that is not there.
            let Ok(file) = read(&path).and_then(|bytes| File::read(&name, &bytes[..])) else {
                continue;
            };
            paths.push(path);
            files.push(file);
            seen.push(usage);
        }
        Ok((
            Self { path, parameters, copies, files: paths },
            survey::draft(files, &seen, syntax, fix),
        ))
    }
}

/// Whether a Rust file is part of the program that `root` names, and not of a dependency.
fn is_own(file: &Path, root: &Path) -> bool {
    if !root.ends_with(MANIFEST) {
        return true;
    }
    let nearest = file.ancestors().map(|folder| folder.join(MANIFEST)).find(|it| it.is_file());
    let is_only_workspace =
        || std::fs::read_to_string(root).is_ok_and(|it| !it.contains("[package]"));
    nearest.as_deref() == Some(root)
        || (is_only_workspace() && root.parent().is_some_and(|it| file.starts_with(it)))
}

/// Adds the user's headers in which nothing runs, as their macros may hold orderings.
fn with_headers(seen: Usages, main: &Path, arguments: &[String]) -> Usages {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| normalised(path));
    let mut all = Usages::from([(real(main), Usage::default())]);
    for (path, mut usage) in seen {
        let merged = all.entry(real(&path)).or_default();
        merged.orderings.append(&mut usage.orderings);
        merged.accesses.append(&mut usage.accesses);
    }
    let values = arguments.windows(2).filter(|pair| pair[0] == "-I").map(|pair| &pair[1][..]);
    let folders: Vec<_> = values
        .chain(arguments.iter().filter_map(|it| it.strip_prefix("-I")))
        .map(Path::new)
        .collect();
    let mut unread: Vec<_> = all.keys().cloned().collect();
    while let Some(file) = unread.pop() {
        for name in
            String::from_utf8_lossy(&read(&file).unwrap_or_default()).lines().filter_map(included)
        {
            let searched = file.parent().into_iter().chain(folders.iter().copied());
            let found = searched.map(|folder| real(&folder.join(name))).find(|it| it.is_file());
            if let Some(header) =
                found.filter(|it| !it.starts_with("/usr") && !all.contains_key(it))
            {
                all.insert(header.clone(), Usage::default());
                unread.push(header);
            }
        }
    }
    all
}

fn included(line: &str) -> Option<&str> {
    let quoted = line.trim_start().strip_prefix('#')?.trim_start().strip_prefix("include")?;
    quoted.split(['"', '<', '>']).nth(1)
}

impl Variants for Builds {
    fn make(
        &mut self,
        draft: &Draft,
        assignment: &Assignment,
        limits: &Limits,
    ) -> Result<Vec<Program>, Failure> {
        let mut parameters = self.parameters.clone();
        for (index, (file, path)) in draft.files.iter().zip(&self.files).enumerate() {
            let edits = file.keeping_lines(assignment.edits(&draft.sites, index, Reader::Compiler));
            match &self.copies {
                Copies::Overlaid(overlay) => _ = overlay.replace(path, &file.edited(edits))?,
                Copies::Remapped(_) if edits.is_empty() => {}
                Copies::Remapped(folder) => {
                    let copy = folder.path().join(index.to_string());
                    std::fs::write(&copy, file.edited(edits)).map_err(unwritable)?;
                    let pair = format!("{};{}", path.display(), copy.display());
                    // clang drops an access whose ordering C11 forbids, and only warns.
                    let options = [
                        "-Xclang",
                        "-remap-file",
                        "-Xclang",
                        &pair,
                        "-Werror=atomic-memory-ordering",
                    ];
                    parameters.build.arguments.extend(options.map(String::from));
                }
            }
        }
        compile(&self.path, &parameters, limits)
    }

    fn are_cheap(&self) -> bool {
        false
    }
}
