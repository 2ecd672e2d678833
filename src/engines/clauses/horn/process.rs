//! Runs a solver on a temporary file.

use super::reply::Trouble;
use crate::support::budget::Budget;
use crate::support::process::{self, Mishap};
use std::process::Command;

/// Far more than any model takes. A solver that prints more will not stop.
const MAX_OUTPUT: u64 = 64 << 20;
/// How much of what a failed solver says goes into the reason, which is one line of a report.
const QUOTED_LINES: usize = 4;
const QUOTED_CHARACTERS: usize = 160;

/// A solver's standard output and standard error.
pub struct Output {
    pub reply: String,
    pub errors: String,
}

/// What `command` prints for a file that holds `input`, if it ends well.
pub fn run(command: &[String], input: &str, budget: &Budget) -> Result<Output, Trouble> {
    let Some((program, arguments)) = command.split_first() else {
        return Err(Trouble::Unavailable("the solver's command is empty".to_owned()));
    };
    let failed = |cause: std::io::Error| {
        Trouble::NoAnswer(format!("cannot exchange files with the solver: {cause}"))
    };
    let folder = tempfile::Builder::new().prefix("acquit").tempdir().map_err(failed)?;
    let problem = folder.path().join("problem.smt2");
    std::fs::write(&problem, input).map_err(failed)?;
    let ended =
        process::run(Command::new(program).args(arguments).arg(&problem), MAX_OUTPUT, budget);
    let ended = ended.map_err(|mishap| match mishap {
        Mishap::Unavailable(cause) => {
            Trouble::Unavailable(format!("cannot run `{program}`: {cause}"))
        }
        Mishap::Files(cause) => failed(cause),
        Mishap::Endless => Trouble::NoAnswer("the solver prints without end".to_owned()),
        Mishap::Stopped(stop) => stop.into(),
    })?;
    let [reply, errors] =
        [ended.stdout, ended.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
    if ended.status.success() {
        return Ok(Output { reply, errors });
    }
    // Z3 reports its errors on standard output.
    let said = quote(if errors.trim().is_empty() { &reply } else { &errors });
    Err(Trouble::NoAnswer(format!("the solver failed ({}){said}", ended.status)))
}

/// The first and the last lines of `text` after a colon, on one line and without what would steer a
/// terminal. Some programs open with the cause, and others close with it.
pub fn quote(text: &str) -> String {
    let mut lines: Vec<_> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    if lines.len() > QUOTED_LINES {
        lines.splice(QUOTED_LINES / 2..lines.len() - QUOTED_LINES / 2, ["..."]);
    }
    let shown = |line: &str| {
        let mut characters = line.chars().map(|c| if c.is_control() { ' ' } else { c });
        let start: String = characters.by_ref().take(QUOTED_CHARACTERS).collect();
        if characters.next().is_some() { start + "..." } else { start }
    };
    let lines: Vec<_> = lines.into_iter().map(shown).collect();
    if lines.is_empty() { String::new() } else { format!(": {}", lines.join(" | ")) }
}
