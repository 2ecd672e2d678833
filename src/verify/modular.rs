//! The modular method on a System, and the words for its answers.

use super::attempt::{Abort, Answer, Attempt};
use super::constants::WRAPPING_PROOF;
use super::options::Method;
use super::run::Run;
use crate::engines::modular::{Alarm, Findings, Outcome, Overflow, Schedule};
use crate::frontend::Lowered;
use crate::support::budget::{Budget, Stop};
use crate::support::source::Span;
use crate::system::overflow::Counter;
use crate::system::{Check, Op, System, Var};
use std::collections::BTreeSet;

pub struct Prover<'a> {
    system: &'a System,
    schedule: Schedule<'a>,
    has_failed: bool,
    /// Asks whether there would be a proof if no sum overflowed.
    hopeful: Option<Schedule<'a>>,
    /// The counters whose overflow is all that stands in the way.
    obstacles: BTreeSet<Counter>,
}

impl<'a> Prover<'a> {
    pub fn new(system: &'a System, overflow: Overflow) -> Self {
        let schedule = Schedule::new(system, overflow);
        Self { system, schedule, has_failed: false, hopeful: None, obstacles: BTreeSet::new() }
    }

    /// For a `.ra` program or a litmus test.
    fn of(program: &'a Lowered) -> Self {
        if let Some(wrapping) = &program.wrapping {
            return Self::new(wrapping, Overflow::Sums);
        }
        let system = &program.system;
        let hopeful =
            (!system.counters().is_empty()).then(|| Schedule::new(system, Overflow::Sums));
        Self { hopeful, ..Self::new(system, Overflow::Wraps) }
    }

    /// `None` once no precision is left to try.
    fn prove(&mut self, budget: &Budget) -> Result<Option<Findings>, Stop> {
        loop {
            let is_behind =
                |it: &&mut Schedule| self.has_failed || 2 * it.work < self.schedule.work;
            if let Some(hopeful) = self.hopeful.as_mut().filter(is_behind) {
                if let Some(outcome) = hopeful.turn(budget)? {
                    self.hopeful = None;
                    if let Outcome::Proved(findings) = outcome {
                        self.obstacles = findings.counters;
                    }
                }
            } else if self.has_failed
                || (!self.obstacles.is_empty() && self.schedule.work > WRAPPING_PROOF)
            {
                return Ok(None);
            } else {
                match self.schedule.turn(budget)? {
                    Some(Outcome::Proved(findings)) => return Ok(Some(findings)),
                    Some(Outcome::Failed) => self.has_failed = true,
                    None => {}
                }
            }
        }
    }

    /// The violation that the last attempt could not exclude.
    pub fn alarm(&self) -> Option<Alarm> {
        self.schedule.alarm
    }

    /// Why there is no proof so far. `locate` says where a span is, as in "line 7".
    pub fn cause(&self, locate: impl Fn(Span) -> String) -> String {
        let system = self.system;
        let (pc, violation) = match self.alarm() {
            None if self.has_failed => {
                return "the program is too large for an invariant".to_owned();
            }
            None => return "no invariant is complete yet".to_owned(),
            Some(Alarm::Race(pc, var)) => (pc, format!("a data race on {}", name(system, var))),
            Some(Alarm::Check(pc)) => {
                let violation = match system.at(pc).op {
                    Op::Assert { check: Check::Index, .. } => "an index out of bounds",
                    Op::Assert { check: Check::Divisor, .. } => "a division by zero",
                    Op::Assert { check: Check::Condition(_), .. } => "the test's condition",
                    _ => "that this assertion fails",
                };
                (pc, violation.to_owned())
            }
        };
        let cause = format!("{}: no invariant excludes {violation}", locate(system.at(pc).span));
        match listed(&names(system, &self.obstacles, locate), "or") {
            Some(counters) => format!(
                "{cause}, but only because {counters} may overflow: --assume-no-overflow proves the rest"
            ),
            None => cause,
        }
    }
}

impl Run<'_> {
    pub(super) fn by_invariant(&self) -> Attempt {
        let cause = |prover: &Prover| Some(prover.cause(|span| self.locate(span)));
        let prove = || self.prove(Prover::of(self.program), cause);
        self.budget.with_effort(self.patience(), prove).map(accept)
    }

    pub(super) fn prove(
        &self,
        mut prover: Prover,
        cause: impl FnOnce(&Prover) -> Option<String>,
    ) -> Attempt<Findings> {
        let result = prover.prove(self.budget);
        self.task.totals.get().stats.facts += prover.schedule.facts;
        let abort = match result {
            Ok(Some(findings)) => return Ok(findings),
            other => other.err().map_or(Abort::SILENT, Abort::from),
        };
        Err(abort.amended(|why| why.causes.extend(cause(&prover))))
    }

    pub(super) fn locate(&self, span: Span) -> String {
        format!("line {}", self.program.source.line(span))
    }
}

pub fn accept(Findings { asserted, counters }: Findings) -> Answer {
    Answer { counters: Some(counters), ..Answer::safe(Method::Modular, asserted) }
}

/// What a proof takes for granted: a sentence for each counter, and a clause for the verdict's line.
pub fn assumptions(
    system: &System,
    counters: &BTreeSet<Counter>,
    locate: impl Fn(Span) -> String,
) -> (Vec<String>, String) {
    let names = names(system, counters, locate);
    let verb = if names.len() == 1 { "does" } else { "do" };
    let clause =
        listed(&names, "and").map(|all| format!(", assuming that {all} {verb} not overflow"));
    (
        names.iter().map(|name| format!("{name} does not overflow")).collect(),
        clause.unwrap_or_default(),
    )
}

fn name(system: &System, var: Var) -> String {
    format!("`{}`", system.variable(var).name)
}

fn names(
    system: &System,
    counters: &BTreeSet<Counter>,
    locate: impl Fn(Span) -> String,
) -> Vec<String> {
    let mut names: Vec<_> = (counters.iter())
        .map(|&counter| match counter {
            Counter::Variable(var) => {
                // An access with a computed index stands for the whole array.
                let name = &system.variable(var).name;
                let array = name.strip_suffix(']').and_then(|it| Some(it.rsplit_once('[')?.0));
                format!("`{}`", array.unwrap_or(name))
            }
            Counter::Register(span) => format!("the sum in {}", locate(span)),
        })
        .collect();
    names.dedup();
    names
}

fn listed(names: &[String], conjunction: &str) -> Option<String> {
    Some(match names.split_last()? {
        (last, []) => last.clone(),
        (last, rest) => format!("{} {conjunction} {last}", rest.join(", ")),
    })
}
