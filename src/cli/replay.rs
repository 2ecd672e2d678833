//! `acquit replay`

use super::arguments::{LimitArgs, ProgramArgs};
use super::check::with_env_threads;
use super::input::{self, is_standard_stream};
use super::output::{self, GraphFile, has_colour};
use super::status::Status;
use acquit::{Counterexample, Executable, Parameters, Program, Refusal, Trace};
use anyhow::Context;
use std::path::PathBuf;

/// Checks a saved counterexample against the memory model's axioms: exit 0 if it holds, 1 if not
#[derive(clap::Args)]
#[command(after_help = "Example:\n  acquit check examples/dekker-broken.ra --trace bug.json\n  \
    acquit replay examples/dekker-broken.ra bug.json")]
pub struct Replay {
    /// The program. It gets the trace's -D, --replicate, --model and compiler arguments, unless they are given here
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// What `acquit check --trace` saved; `-` is standard input
    #[arg(value_name = "TRACE")]
    trace: PathBuf,
    /// Draws the execution as .svg or .dot
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    #[command(flatten)]
    program: ProgramArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

impl Replay {
    pub fn run(self) -> anyhow::Result<Status> {
        let inputs = [self.file.as_path(), &self.trace];
        let graph = self.graph.as_ref().map(|path| GraphFile::new(path, &inputs)).transpose()?;
        let name = self.trace.display().to_string();
        let replayed = self.replay(&name)?;
        let (status, text) = match replayed {
            Ok(found) => {
                graph.iter().try_for_each(|file| file.write(&found))?;
                let steps = found.render(has_colour(std::io::stdout()));
                (Status::Safe, format!("{name}: replays{}\n\n{steps}", with_env_threads(&found)))
            }
            Err(Refusal::Stopped(stop)) => (Status::Unknown, format!("{name}: unknown: {stop}\n")),
            Err(refusal) => (Status::Unsafe, format!("{name}: does not replay: {refusal}\n")),
        };
        output::print(&text).map(|_| status)
    }

    fn replay(&self, name: &str) -> anyhow::Result<Result<Counterexample, Refusal>> {
        let is_compiled = Executable::can_be_made_of(&self.file);
        let source = (!is_compiled).then(|| input::source(&self.file)).transpose()?;
        let trace = match is_standard_stream(&self.trace) {
            true => Trace::read(name, std::io::stdin().lock())?,
            false => Trace::read(
                name,
                std::fs::File::open(&self.trace).with_context(|| format!("cannot read {name}"))?,
            )?,
        };
        let (parameters, limits) = (self.program.over(trace.parameters()), self.limits.limits());
        let Some(source) = source else {
            return Ok(input::any_program(&self.file, &parameters, &limits)?.replay(trace, &limits));
        };
        match Program::parse(source.clone(), &parameters) {
            Ok(program) => Ok(program.replay(trace, &limits)),
            // If the program is sound without the trace's parameters, the trace is at fault.
            Err(error) => {
                Program::parse(source, &self.program.over(Parameters::default()))?;
                Ok(Err(Refusal::Invalid(format!(
                    "it was made with parameters that do not fit: {error}"
                ))))
            }
        }
    }
}
