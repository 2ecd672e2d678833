//! Asking a Horn solver, and not taking its word.

use super::process;
use super::smtlib::Script;
use crate::engines::clauses::datalog::Program;
use crate::support::budget::{Budget, Stop};
use std::fmt::Write;

/// Spacer's models are only reliable if Z3 leaves the predicates as they are.
pub const SPACER_SWITCHES: [&str; 3] =
    ["fp.xform.inline_linear", "fp.xform.inline_eager", "fp.xform.slice"];

pub enum Solver<'a> {
    /// Linked in with the feature `z3`; otherwise a `z3` program on the PATH.
    Spacer,
    Other(&'a [String]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    /// `unsat`: the goal can be derived.
    Derivable,
    /// `sat`, with a model that satisfies every clause.
    Refuted,
    /// `sat`, with no model checked.
    Claimed,
}

#[derive(Debug)]
pub enum Trouble {
    Stopped(Stop),
    /// The solver cannot be started.
    Unavailable(String),
    /// It gave up, crashed, or gave an answer that does not hold.
    NoAnswer(String),
}

impl From<Stop> for Trouble {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

pub fn bad_model() -> Trouble {
    Trouble::NoAnswer(
        "Spacer says `sat`, but its model could not be shown to satisfy the clauses".to_owned(),
    )
}

impl Solver<'_> {
    /// With `certify`, a `sat` from Spacer is checked against the clauses.
    pub fn solve(
        &self,
        program: &Program,
        certify: bool,
        budget: &Budget,
    ) -> Result<Reply, Trouble> {
        let script = Script::of(program);
        match self {
            Self::Other(command) => {
                answer(&process::run(command, &script.text(), budget)?).map(|(reply, _)| reply)
            }
            #[cfg(feature = "z3")]
            Self::Spacer => super::library::solve(&script, certify, budget),
            #[cfg(not(feature = "z3"))]
            Self::Spacer => z3_program(&script, certify, budget),
        }
    }
}

/// The answer on the first line, and what follows it. An error anywhere voids it: a solver that
/// skips a clause which it cannot parse may well say `sat`.
fn answer(output: &str) -> Result<(Reply, &str), Trouble> {
    let (first, rest) = output.trim_start().split_once('\n').unwrap_or((output.trim(), ""));
    let is_clean = !rest.contains("(error")
        && !rest.lines().any(|line| matches!(line.trim(), "sat" | "unsat" | "unknown"));
    match first.trim() {
        "sat" if is_clean => Ok((Reply::Claimed, rest)),
        "unsat" if is_clean => Ok((Reply::Derivable, rest)),
        "unknown" => Err(Trouble::NoAnswer("the solver gave up".to_owned())),
        _ => {
            let excerpt: String = output.trim().chars().take(200).collect();
            Err(Trouble::NoAnswer(format!(
                "the solver printed {excerpt:?}, and not just `sat` or `unsat`"
            )))
        }
    }
}

#[cfg_attr(
    feature = "z3",
    expect(dead_code, reason = "both ways are compiled and linted in every build")
)]
fn z3_program(script: &Script, certify: bool, budget: &Budget) -> Result<Reply, Trouble> {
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
        .chain(["fp.engine=spacer".to_owned()]);
    let output = z3(options.chain(certify.then(|| "-model".to_owned())).collect(), &script.text())?;
    let (Reply::Claimed, model, true) =
        answer(&output).map(|(reply, rest)| (reply, rest, certify))?
    else {
        return answer(&output).map(|(reply, _)| reply);
    };
    let mut check = definitions(model).join("\n");
    for (name, arity) in script
        .predicates
        .iter()
        .filter(|(name, _)| !model.contains(&format!("(define-fun {name} ")))
    {
        let arguments: Vec<_> = (0..*arity).map(|index| format!("(x{index} Int)")).collect();
        _ = write!(check, "\n(define-fun {name} ({}) Bool false)", arguments.join(" "));
    }
    script.clauses.iter().for_each(|(_, clause)| {
        _ = write!(check, "\n(push)(assert (not {clause}))(check-sat)(pop)")
    });
    let verdicts = z3(Vec::new(), &check)?;
    let all_hold = verdicts.split_whitespace().eq(script.clauses.iter().map(|_| "unsat"));
    if all_hold { Ok(Reply::Refuted) } else { Err(bad_model()) }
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
