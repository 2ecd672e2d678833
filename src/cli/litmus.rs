//! `acquit litmus`

use super::arguments::{BoundArgs, LimitArgs, ProgramArgs};
use super::batch::{self, Job, Order};
use super::input;
use super::output::{self, Pipe};
use super::progress::Progress;
use super::status::Status;
use acquit::{Error, Failure, Options, Outcomes, Parameters, Program};
use std::path::PathBuf;

/// Lists the final states of C litmus tests, as herd7 does
#[derive(clap::Args)]
#[command(after_help = "Example:\n  acquit litmus examples/store-buffering.litmus")]
pub struct Litmus {
    /// Litmus tests; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    program: ProgramArgs,
    #[command(flatten)]
    bounds: BoundArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

struct Lister {
    parameters: Parameters,
    options: Options,
}

impl Litmus {
    pub fn run(self) -> anyhow::Result<Status> {
        let options = self.bounds.options(self.limits.limits());
        let _progress = Progress::start(&options.limits);
        batch::run(
            &Lister { parameters: self.program.parameters(), options },
            &self.files,
            Order::Given,
        )
    }
}

impl Job for Lister {
    type Subject = PathBuf;
    type Input = Result<Program, Error>;
    type Output = Result<Outcomes, Failure>;

    fn load(&self, file: &PathBuf) -> Self::Input {
        input::program(file, &self.parameters)
    }

    fn work(&self, program: &Self::Input) -> Self::Output {
        program.as_ref().map_err(Error::clone)?.outcomes(&self.options)
    }

    fn reason(output: &Self::Output) -> Option<&str> {
        output.as_ref().ok()?.listing.as_ref().err().map(String::as_str)
    }

    fn show(&self, file: &PathBuf, output: Self::Output) -> anyhow::Result<(Status, Pipe)> {
        let outcomes = match output {
            Ok(outcomes) => outcomes,
            Err(failure) => return Ok((output::complain(&failure.into()), Pipe::Open)),
        };
        output::warn(file, &outcomes.warnings);
        match outcomes.listing {
            Ok(listing) => Ok((Status::Safe, output::print(&(listing + "\n"))?)),
            Err(reason) => {
                output::remark(&format!("{}: unknown: {reason}", file.display()));
                Ok((Status::Unknown, Pipe::Open))
            }
        }
    }
}
