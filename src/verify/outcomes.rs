//! The final states of a litmus test.

use super::bounded::{Bounds, Cleared, DEFAULT_WRITES};
use super::{Abort, Failure, Options, Run};
use crate::engines::search::Finding;
use crate::input::Lowered;
use crate::input::litmus::Quantifier;
use crate::support::budget::Budget;
use crate::support::error::Error;
use crate::system::{Check, Op, Value};
use std::fmt::Write;

/// Every final state of a litmus test, or the reason why they are not known.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcomes {
    /// The `Test`, `States`, state and `Observation` lines, as herd7 prints them.
    pub listing: Result<String, String>,
    /// What may make the result mean less than it seems to.
    pub warnings: Vec<String>,
}

/// Lists the final states of a litmus test, with the default engine.
pub fn list(program: &Lowered, options: &Options) -> Result<Outcomes, Failure> {
    let budget = Budget::new(&options.limits);
    let mut run = Run::new(program, options, &budget);
    let listing = match run.listing() {
        Ok(listing) => listing,
        Err(Abort::Stopped(stop)) => Err(stop.to_string()),
        Err(Abort::GaveUp(reason)) => Err(reason),
        Err(Abort::Failed(failure)) => return Err(failure),
    };
    Ok(Outcomes { listing, warnings: run.warnings })
}

impl Run<'_> {
    fn listing(&mut self) -> Result<Result<String, String>, Abort> {
        let name = self.program.source.name();
        let refuse = |message: String| Abort::Failed(Error::new(message).into());
        let header = self
            .program
            .litmus
            .as_ref()
            .ok_or_else(|| refuse(format!("{name} is not a litmus test")))?;
        let mut system = match (self.options.threads, self.class.env_update()) {
            (Some(threads), _) => self.program.system.instance(threads, |_| true),
            (None, None) => self.program.system.clone(),
            (None, Some(_)) => {
                return Ok(Err(
                    self.why_undecidable().unwrap_or_default() + "; --threads N bounds the copies"
                ));
            }
        };
        let mut locations = Vec::new();
        for instruction in &mut system.code {
            if let Op::Assert { holds, check: Check::Condition(operands) } = instruction.op.clone()
            {
                locations = operands.iter().map(|(name, _)| name.clone()).collect();
                instruction.op =
                    Op::Report(operands.iter().map(|&(_, value)| value).chain([holds]).collect());
            }
        }
        let max =
            Bounds { threads: None, writes: self.options.max_writes.unwrap_or(DEFAULT_WRITES) };
        let mut bounds = Bounds::first(max);
        let states = loop {
            match self.search.decide(&system, bounds.writes)? {
                Finding::Violation(()) => {
                    return Err(refuse(format!(
                        "{name} can divide by zero; `acquit check` shows how"
                    )));
                }
                Finding::NoViolation { sightings, exhausted: false } => break sightings.reports,
                Finding::NoViolation { exhausted, .. } => {
                    match (Cleared { bounds, exhausted }).next(max) {
                        Some(next) => bounds = next,
                        None => {
                            return Ok(Err(format!(
                                "a thread writes more than {} times in loops; raise --max-writes to go further",
                                max.writes
                            )));
                        }
                    }
                }
            }
        };
        let states: Vec<_> = states.into_iter().map(|(_, values)| values).collect();
        Ok(Ok(herd_listing(&header.name, header.quantifier, &locations, &states)))
    }
}

/// Each state holds the values of `locations`, and then whether it passes the test's check.
fn herd_listing(
    name: &str,
    quantifier: Quantifier,
    locations: &[String],
    states: &[Vec<Value>],
) -> String {
    let kind = match quantifier {
        Quantifier::Exists => "Allowed",
        Quantifier::NotExists => "Forbidden",
        Quantifier::Forall => "Required",
    };
    let mut text = format!("Test {name} {kind}\nStates {}\n", states.len());
    for state in states {
        let cells: Vec<_> = locations
            .iter()
            .zip(state)
            .map(|(location, value)| format!("{location}={value};"))
            .collect();
        _ = writeln!(text, "{}", cells.join(" "));
    }
    let satisfies =
        |state: &&Vec<Value>| (state.last() != Some(&0)) == (quantifier == Quantifier::Forall);
    let positive = states.iter().filter(satisfies).count();
    let observation = match (positive, states.len() - positive) {
        (0, _) => "Never",
        (_, 0) => "Always",
        _ => "Sometimes",
    };
    text + &format!("Observation {name} {observation} {positive} {}\n", states.len() - positive)
}
