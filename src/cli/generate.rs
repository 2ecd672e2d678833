//! `acquit generate`

use super::arguments::ProgramArgs;
use super::status::Status;
use super::{input, output};
use acquit::constructions;
use std::path::PathBuf;

/// Prints the program of one of the paper's three constructions
#[derive(clap::Args)]
#[command(after_help = "Example:\n  acquit generate qbf examples/formula.qdimacs | acquit check -")]
pub struct Generate {
    /// What FILE holds, and what becomes of it
    #[arg(value_enum)]
    construction: Construction,
    /// The input; `-` is standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
    #[command(flatten)]
    program: ProgramArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Construction {
    /// A formula in QDIMACS; the program is unsafe exactly if it is true
    Qbf,
    /// A circuit in ASCII AIGER; the program is unsafe exactly if the formula that it describes is satisfiable
    SuccinctSat,
    /// A program of dis threads; the result is an equivalent one of loop-free env threads with CAS
    EnvCas,
}

impl Generate {
    pub fn run(self) -> anyhow::Result<Status> {
        let parameters = self.program.parameters();
        let is_plain = parameters.defines.is_empty() && parameters.replicate.is_empty();
        let text = match self.construction {
            Construction::EnvCas => {
                constructions::env_cas(&input::program(&self.file, &parameters)?)?
            }
            _ if !is_plain => anyhow::bail!("-D and --replicate apply only to programs"),
            Construction::Qbf => constructions::qbf(&input::source(&self.file)?)?,
            Construction::SuccinctSat => constructions::succinct_sat(&input::source(&self.file)?)?,
        };
        output::print(&text).map(|_| Status::Safe)
    }
}
