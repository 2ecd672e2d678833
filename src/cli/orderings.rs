//! `acquit orderings`

use super::arguments::{self, RunArgs};
use super::output::{self, Destination, GraphFile, has_colour};
use super::progress::Progress;
use super::status::Status;
use super::{input, interrupt};
use acquit::{Advice, Engine, Executable, Failure, Options, Verdict};
use anyhow::ensure;
use serde::Serialize;
use serde_json::json;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

/// Finds the weakest orderings that keep a program safe, or the least that fix it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  acquit orderings examples/message-passing.ra\n\n\
    Exit codes: 0 the result is proved, 1 no orderings fix it, 2 bad input or usage, 3 unknown")]
pub struct Orderings {
    /// C, Rust, a Cargo.toml, a `.ra` program or a `.litmus` test; `-` is standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// Writes the changed `.ra` program or litmus test; `-` is standard output
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// The decision procedure
    #[arg(long, default_value = "crepe", value_parser = arguments::engine())]
    engine: Engine,
    /// Saves the counterexample of the program as it is written, for `acquit replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Draws that counterexample as .svg or .dot
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    /// Prints one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    run: RunArgs,
}

#[derive(Serialize)]
struct Record<'a> {
    file: String,
    #[serde(flatten)]
    advice: &'a Advice,
}

impl Orderings {
    pub fn run(self) -> anyhow::Result<Status> {
        let prints_text = self.output.as_deref().is_some_and(input::is_standard_stream);
        ensure!(!prints_text || !self.json, "--json and `-o -` both need standard output");
        ensure!(
            self.output.is_none() || !Executable::can_be_made_of(&self.file),
            "-o writes only a .ra program or a litmus test"
        );
        ensure!(
            !self.trace.as_deref().is_some_and(input::is_standard_stream),
            "--trace needs a file"
        );
        let paths: Vec<_> =
            [&self.output, &self.trace, &self.graph].into_iter().flatten().collect();
        ensure!(
            (0..paths.len()).all(|at| !paths[..at].contains(&paths[at])),
            "two options name the same file to write"
        );
        let inputs = [self.file.as_path()];
        let destination = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| Destination::new(path, &inputs)).transpose()
        };
        let (changed, trace) = (destination(&self.output)?, destination(&self.trace)?);
        let graph = self.graph.as_ref().map(|path| GraphFile::new(path, &inputs)).transpose()?;
        let mut options = self.run.options()?;
        options.engine = self.engine;

        let advice = match self.advise(&options) {
            Ok(advice) => advice,
            Err(failure) => return self.fail(failure),
        };
        self.show(&advice, prints_text)?;
        if let Verdict::Unsafe(found) = &advice.as_written().verdict {
            trace.iter().try_for_each(|file| file.write(&found.trace().to_json()))?;
            graph.iter().try_for_each(|file| file.write(found))?;
        }
        match (changed, advice.changed_text()) {
            (Some(file), Some(text)) => file.write_bytes(&text)?,
            (Some(_), None) if !self.json => {
                output::remark("note: there is no proved result, so no program was written")
            }
            _ => {}
        }
        Ok(Status::from(&advice.verdict()))
    }

    fn advise(&self, options: &Options) -> Result<Advice, Failure> {
        let (parameters, tried) = (self.run.program.parameters(), Arc::<AtomicU64>::default());
        let _progress = Progress::counting(tried.clone(), "advising", "candidates");
        // A compiler or a solver does not get the terminal's Ctrl-C, so we must live to end it.
        if Executable::can_be_made_of(&self.file) || options.engine != Engine::Crepe {
            interrupt::defer();
        }
        if input::is_standard_stream(&self.file) {
            return Advice::on_text(
                "<stdin>",
                std::io::stdin().lock(),
                &parameters,
                options,
                &tried,
            );
        }
        Advice::on_file(&self.file, &parameters, options, &tried)
    }

    fn show(&self, advice: &Advice, prints_text: bool) -> anyhow::Result<()> {
        let (file, written) = (self.file.display().to_string(), advice.as_written());
        if self.json {
            return output::print(&(serde_json::to_string(&Record { file, advice })? + "\n"))
                .map(drop);
        }
        let colour =
            if prints_text { has_colour(std::io::stderr()) } else { has_colour(std::io::stdout()) };
        let verdict = output::verdict(colour, &written.verdict);
        let text = format!("{file}: {verdict}, and {}", advice.render(colour));
        if prints_text {
            output::remark(text.trim_end());
        } else {
            output::print(&text)?;
        }
        output::warn(&self.file, &written.warnings);
        Ok(())
    }

    fn fail(&self, failure: Failure) -> anyhow::Result<Status> {
        let stopped = matches!(failure, Failure::Stopped(_));
        let (file, word) =
            (self.file.display().to_string(), if stopped { "unknown" } else { "error" });
        if self.json {
            let record = json!({ "file": file, "verdict": word, "result": word, "reason": failure.to_string(), "changes": [] });
            output::print(&format!("{record}\n"))?;
        } else if stopped {
            output::print(&format!("{file}: unknown: {failure}\n"))?;
        }
        Ok(if stopped { Status::Unknown } else { output::complain(&failure.into()) })
    }
}
