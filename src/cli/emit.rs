//! `acquit emit`

use super::arguments::{self, BoundArgs, LimitArgs, ProgramArgs};
use super::input::{self, is_standard_stream};
use super::interrupt;
use super::output::{self, Destination};
use super::status::Status;
use acquit::Form;
use anyhow::{Context, bail, ensure};
use clap::ValueEnum;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf, is_separator};

const FOLDER: &str = "horn-out";

/// Writes each program's rules, as Horn clauses for a solver or as Datalog to read
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  acquit emit examples/message-passing.ra -o mp.smt2 && z3 mp.smt2\n  acquit emit examples/peterson.ra examples/rcu.ra -o benchmarks/"
)]
pub struct Emit {
    /// `.ra` programs or `.litmus` tests; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Cache Datalog, or its linearization
    #[arg(long, default_value = "cache")]
    #[arg(value_parser = arguments::one_of(&[Form::Cache, Form::Linear], form_name))]
    form: Form,
    /// SMT-LIB in CHC-COMP's format, or a listing
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// What the goal stands for
    #[arg(long, value_enum, default_value_t)]
    query: Query,
    /// A file, a folder, or `-` for standard output [default: horn-out/]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// The cache size of the linear form [default: a size that is complete]
    #[arg(long, value_name = "K", value_parser = arguments::cache_size())]
    cache: Option<usize>,
    #[command(flatten)]
    program: ProgramArgs,
    #[command(flatten)]
    bounds: BoundArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

fn form_name(form: Form) -> &'static str {
    if form == Form::Cache { "cache" } else { "linear" }
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Format {
    #[default]
    Smt2,
    Datalog,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Query {
    /// A thread fails a check, or two race
    #[default]
    Violation,
    /// A dis thread goes round a loop more than --max-writes times
    Overflow,
}

impl Emit {
    /// A file that fails does not stop the others.
    pub fn run(self) -> anyhow::Result<Status> {
        let mut worst = Status::Safe;
        for (file, path) in self.files.iter().zip(self.paths()?) {
            if interrupt::is_cancelled() {
                break;
            }
            if let Err(error) = self.emit(file, &path) {
                worst = worst.max(output::complain(&error));
            }
        }
        Ok(worst)
    }

    /// The folder that `-o` names, unless it names a file.
    fn folder(&self) -> anyhow::Result<Option<&Path>> {
        let Some(path) = &self.output else { return Ok(Some(Path::new(FOLDER))) };
        let is_several = self.files.len() > 1;
        if is_standard_stream(path) {
            ensure!(!is_several, "several files need a folder for -o, and not standard output");
            return Ok(None);
        }
        let is_folder =
            is_several || path.is_dir() || path.to_string_lossy().ends_with(is_separator);
        ensure!(
            !is_folder || path.is_dir() || !path.exists(),
            "{} is not a folder",
            path.display()
        );
        Ok(is_folder.then_some(path))
    }

    /// Where the rules of each file go. In a folder, the name says the program and the form.
    fn paths(&self) -> anyhow::Result<Vec<PathBuf>> {
        let Some(folder) = self.folder()? else { return Ok(self.output.iter().cloned().collect()) };
        let form = form_name(self.form);
        let query = if self.query == Query::Overflow { ".overflow" } else { "" };
        let extension = if self.format == Format::Smt2 { "smt2" } else { "dl" };
        // Some file systems do not tell upper from lower case.
        let (mut paths, mut taken) = (Vec::new(), BTreeMap::new());
        for (file, program) in self.files.iter().zip(program_names(&self.files)) {
            let path = folder.join(format!("{program}.{form}{query}.{extension}"));
            if let Some(other) =
                taken.insert(program.to_lowercase(), file).filter(|&other| other != file)
            {
                bail!(
                    "{} and {} would both be written to {}",
                    other.display(),
                    file.display(),
                    path.display()
                );
            }
            paths.push(path);
        }
        Ok(paths)
    }

    fn emit(&self, file: &Path, path: &Path) -> anyhow::Result<()> {
        let mut options = self.bounds.options(self.limits.limits());
        let program = input::any_program(file, &self.program.parameters(), &options.limits)?;
        options.cache = self.cache;
        let query = match self.query {
            Query::Violation => acquit::Query::Violation,
            Query::Overflow => acquit::Query::Overflow,
        };
        let rules = program.to_datalog(self.form, query, &options)?;
        let text = match self.format {
            Format::Smt2 => rules.to_smtlib(),
            Format::Datalog => rules.to_string(),
        };
        if let Some(folder) = self.folder()? {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot create {}", folder.display()))?;
        }
        let inputs: Vec<_> = self.files.iter().map(PathBuf::as_path).collect();
        Destination::new(path, &inputs)?.write(&text)?;
        if !is_standard_stream(path) {
            output::print(&format!("{}\n", path.display()))?;
        }
        Ok(())
    }
}

/// The stem of each file. Files that share one get their folder's name before it, or else their
/// extension after it.
fn program_names(files: &[PathBuf]) -> Vec<String> {
    let text = |part: Option<&OsStr>| part.unwrap_or_default().to_string_lossy().into_owned();
    let stem = |file: &Path| {
        if is_standard_stream(file) { "stdin".to_owned() } else { text(file.file_stem()) }
    };
    let mut namesakes = BTreeMap::<_, Vec<_>>::new();
    files
        .iter()
        .for_each(|file| namesakes.entry(stem(file).to_lowercase()).or_default().push(file));
    let name = |file: &PathBuf| {
        let (mut name, others) = (stem(file), &namesakes[&stem(file).to_lowercase()]);
        if others
            .iter()
            .any(|other| other.parent() == file.parent() && other.extension() != file.extension())
        {
            name = format!("{name}-{}", text(file.extension()));
        }
        match file.parent().and_then(Path::file_name) {
            Some(folder) if others.iter().any(|other| other.parent() != file.parent()) => {
                format!("{}-{name}", folder.display())
            }
            _ => name,
        }
    };
    files.iter().map(name).collect()
}
