//! `acquit emit`

use super::arguments::{self, BoundArgs, LimitArgs, ProgramArgs};
use super::input::{self, is_standard_stream};
use super::output::{self, Destination};
use super::status::Status;
use anyhow::Context;
use clap::ValueEnum;
use std::path::{Path, PathBuf};

const FOLDER: &str = "horn-out";

/// Writes a program's rules, as Horn clauses for a solver or as Datalog to read
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  acquit emit examples/message-passing.ra -o mp.smt2 && z3 mp.smt2"
)]
pub struct Emit {
    /// A `.ra` program or a `.litmus` test; `-` is standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// Cache Datalog, or its linearization
    #[arg(long, value_enum, default_value_t)]
    form: Form,
    /// SMT-LIB in CHC-COMP's format, or a listing
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// What the goal stands for
    #[arg(long, value_enum, default_value_t)]
    query: Query,
    /// Where to write; `-` is standard output [default: under horn-out/]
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

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Form {
    #[default]
    Cache,
    Linear,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Format {
    #[default]
    Smt2,
    Datalog,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Query {
    /// A thread fails a check
    #[default]
    Violation,
    /// A dis thread needs more than --max-writes writes in loops
    Overflow,
}

impl Emit {
    pub fn run(self) -> anyhow::Result<Status> {
        let program = input::program(&self.file, &self.program.parameters())?;
        let mut options = self.bounds.options(self.limits.limits());
        options.cache = self.cache;
        let (form, form_name) = match self.form {
            Form::Cache => (acquit::Form::Cache, "cache"),
            Form::Linear => (acquit::Form::Linear, "linear"),
        };
        let (query, query_name) = match self.query {
            Query::Violation => (acquit::Query::Violation, ""),
            Query::Overflow => (acquit::Query::Overflow, ".overflow"),
        };
        let rules = program.to_datalog(form, query, &options)?;
        let (text, extension) = match self.format {
            Format::Smt2 => (rules.to_smtlib(), "smt2"),
            Format::Datalog => (rules.to_string(), "dl"),
        };
        let path = match self.output {
            Some(path) => path,
            None => {
                std::fs::create_dir_all(FOLDER)
                    .with_context(|| format!("cannot create {FOLDER}/"))?;
                let stem = self
                    .file
                    .file_stem()
                    .filter(|_| !is_standard_stream(&self.file))
                    .unwrap_or("stdin".as_ref());
                Path::new(FOLDER)
                    .join(format!("{}.{form_name}{query_name}.{extension}", stem.display()))
            }
        };
        Destination::new(&path, &[&self.file])?.write(&text)?;
        if !is_standard_stream(&path) {
            output::print(&format!("{}\n", path.display()))?;
        }
        Ok(Status::Safe)
    }
}
