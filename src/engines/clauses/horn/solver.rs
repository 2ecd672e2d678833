//! Asking a Horn solver, and not taking its word.

use super::process::{self, Output};
use super::reply::{Attempt, Reply, SPACER_SWITCHES, Trouble};
use super::smtlib::Script;
use crate::engines::clauses::datalog::{Int, Program};
use crate::support::budget::Budget;
use std::fmt::Write;

/// Spacer deepens its search one level at a time, and each costs more than the one before. Past
/// this level it is better off starting at the greatest depth that a derivation may need.
const SHALLOW: u32 = 20;
/// Spacer keeps lemmas for each level, so it is never started deeper than this.
const DEEPEST: Int = 4096;

pub enum Solver<'a> {
    /// Linked in with the feature `z3`; otherwise a `z3` program on the PATH.
    Spacer,
    Other(&'a [String]),
}

impl Solver<'_> {
    /// With `certify`, a `sat` from Spacer is checked against the clauses. A derivation may have to
    /// go round the program's recursion `laps` times.
    pub fn solve(
        &self,
        program: &Program,
        laps: Int,
        certify: bool,
        budget: &Budget,
    ) -> Result<Reply, Trouble> {
        let script = Script::of(program);
        if let Self::Other(command) = self {
            return answer(&process::run(command, &script.text(), budget)?).map(|(reply, _)| reply);
        }
        #[cfg(feature = "z3")]
        let spacer = super::library::solve;
        #[cfg(not(feature = "z3"))]
        let spacer = z3_program;
        let attempt = |level| spacer(&script, Attempt { certify, level }, budget);
        if laps <= 2 * Int::from(SHALLOW) {
            return attempt(None);
        }
        let predicates = program.predicates.len() as Int;
        match attempt(Some(("fp.spacer.max_level", SHALLOW + predicates as u32))) {
            Err(Trouble::GaveUp) => {
                let depth = laps.saturating_add(1).saturating_mul(predicates).min(DEEPEST);
                attempt(Some(("fp.spacer.min_level", depth as u32)))
            }
            reply => reply,
        }
    }
}

/// The answer on the first line, and what follows it. An error anywhere voids it: a solver that
/// skips a clause which it cannot parse may well say `sat`.
fn answer(Output { reply: output, errors }: &Output) -> Result<(Reply, &str), Trouble> {
    let (first, rest) = output.trim_start().split_once('\n').unwrap_or((output.trim(), ""));
    let is_clean = !rest.contains("(error")
        && !rest.lines().any(|line| matches!(line.trim(), "sat" | "unsat" | "unknown"));
    match first.trim() {
        "sat" if is_clean => Ok((Reply::Claimed, rest)),
        "unsat" if is_clean => Ok((Reply::Derivable, rest)),
        "unknown" => Err(Trouble::GaveUp),
        _ => {
            let excerpt: String = output.trim().chars().take(200).collect();
            Err(Trouble::NoAnswer(format!(
                "the solver printed {excerpt:?}, and not just `sat` or `unsat`{}",
                process::quote(errors)
            )))
        }
    }
}

#[cfg_attr(
    feature = "z3",
    expect(dead_code, reason = "both ways are compiled and linted in every build")
)]
fn z3_program(script: &Script, attempt: Attempt, budget: &Budget) -> Result<Reply, Trouble> {
    let Attempt { certify, level } = attempt;
    let z3 = |options: Vec<String>, text: &str| {
        process::run(&[vec!["z3".to_owned()], options].concat(), text, budget).map_err(|trouble| match trouble {
            Trouble::Unavailable(cause) => Trouble::Unavailable(format!(
                "{cause}; install Z3 (`apt-get install z3` or `pip install z3-solver`), build with `--features z3`, or name another Horn solver with --solver"
            )),
            other => other,
        })
    };
    let options = SPACER_SWITCHES
        .iter()
        .map(|switch| format!("{switch}=false"))
        .chain(level.map(|(parameter, level)| format!("{parameter}={level}")))
        .chain(["fp.engine=spacer".to_owned()]);
    let output = z3(options.chain(certify.then(|| "-model".to_owned())).collect(), &script.text())?;
    let (Reply::Claimed, model, true) =
        answer(&output).map(|(reply, rest)| (reply, rest, certify))?
    else {
        return answer(&output).map(|(reply, _)| reply);
    };
    let mut check = definitions(model).join("\n");
    for (name, sorts) in script
        .predicates
        .iter()
        .filter(|(name, _)| !model.contains(&format!("(define-fun {name} ")))
    {
        let arguments: Vec<_> =
            sorts.iter().enumerate().map(|(index, sort)| format!("(x{index} {sort})")).collect();
        _ = write!(check, "\n(define-fun {name} ({}) Bool false)", arguments.join(" "));
    }
    script.clauses.iter().for_each(|(_, clause)| {
        _ = write!(check, "\n(push)(assert (not {clause}))(check-sat)(pop)")
    });
    let verdicts = z3(Vec::new(), &check)?;
    let all_hold = verdicts.reply.split_whitespace().eq(script.clauses.iter().map(|_| "unsat"));
    if all_hold { Ok(Reply::Refuted) } else { Err(Trouble::bad_model()) }
}

/// The `define-fun`s of a model, and nothing else that it may hold.
fn definitions(mut model: &str) -> Vec<&str> {
    let mut found = Vec::new();
    while let Some(start) = model.find("(define-fun ") {
        let mut depth = 0;
        let closes = |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            depth == 0
        };
        let Some(length) = model[start..].find(closes) else { break };
        found.push(&model[start..=start + length]);
        model = &model[start + length..];
    }
    // These could hide a bracket from the count above.
    found.retain(|definition| !definition.contains([';', '"', '|']));
    found
}
