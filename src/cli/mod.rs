//! The command line: one file a command. Nothing else in the crate prints.

mod arguments;
mod batch;
mod check;
mod compare;
mod emit;
mod generate;
mod input;
mod interrupt;
mod litmus;
mod orderings;
mod output;
mod progress;
mod replay;
mod status;
mod tests;
mod unknown;
mod words;

use clap::{CommandFactory, Parser};
use status::Status;
use std::process::ExitCode;

/// Proves concurrent programs safe under weak memory, for any number of threads.
#[derive(Parser)]
#[command(
    name = "acquit",
    version,
    after_help = "Example:\n  acquit check examples/seqlock.ra\n\n\
        Exit codes: 0 safe, 1 unsafe, 2 bad input or usage, 3 unknown, 4 internal fault"
)]
enum Cli {
    Check(check::Check),
    Orderings(orderings::Orderings),
    Emit(emit::Emit),
    Compare(compare::Compare),
    Litmus(litmus::Litmus),
    Replay(replay::Replay),
    Generate(generate::Generate),
    /// Prints a completion script for a shell
    #[command(
        after_help = "Example:\n  acquit completions bash > ~/.local/share/bash-completion/completions/acquit"
    )]
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
}

pub fn main() -> ExitCode {
    let command = Cli::parse();
    // A panic is a fault of ours, and must not be mistaken for any other result.
    let status = match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| command.run())) {
        Ok(result) => result.unwrap_or_else(|error| output::complain(&error)),
        Err(_) => Status::Fault,
    };
    interrupt::exit_code().unwrap_or(status.into())
}

impl Cli {
    fn run(self) -> anyhow::Result<Status> {
        match self {
            Self::Check(check) => check.run(),
            Self::Orderings(orderings) => orderings.run(),
            Self::Emit(emit) => emit.run(),
            Self::Compare(compare) => compare.run(),
            Self::Litmus(litmus) => litmus.run(),
            Self::Replay(replay) => replay.run(),
            Self::Generate(generate) => generate.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "acquit", &mut script);
                output::print(&String::from_utf8_lossy(&script)).map(|_| Status::Safe)
            }
        }
    }
}
