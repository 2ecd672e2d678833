//! The modular method: a prover that can take turns with others, and the words for its answers.

use super::doubt::{Attempt, Doubt};
use super::{Answer, Method, Run};
use crate::engines::modular::{Alarm, Findings, Ladder, Outcome, Overflow};
use crate::engines::search::Sightings;
use crate::frontend::Lowered;
use crate::support::budget::{Budget, Stop};
use crate::support::source::Span;
use crate::system::overflow::Counter;
use crate::system::{Check, Op, System, Var};
use std::collections::BTreeSet;

/// After this much work, a program whose proof needs a counter not to wrap is taken to need that.
const HOPELESS: u64 = 1 << 21;

pub enum Conclusion {
    Proved(Findings),
    /// No precision is left to try. [`Prover::doubt`] says why.
    GaveUp,
}

pub struct Prover<'a> {
    system: &'a System,
    ladder: Ladder<'a>,
    has_failed: bool,
    /// Asks whether there would be a proof if no sum overflowed.
    hopeful: Option<Ladder<'a>>,
    /// The counters whose overflow is all that stands in the way.
    obstacles: BTreeSet<Counter>,
}

impl<'a> Prover<'a> {
    pub fn new(system: &'a System, overflow: Overflow) -> Self {
        let ladder = Ladder::new(system, overflow);
        Self { system, ladder, has_failed: false, hopeful: None, obstacles: BTreeSet::new() }
    }

    /// For a `.ra` program or a litmus test.
    pub fn of(program: &'a Lowered) -> Self {
        if let Some(wrapping) = &program.wrapping {
            return Self::new(wrapping, Overflow::Sums);
        }
        let system = &program.system;
        let hopeful = (!system.counters().is_empty()).then(|| Ladder::new(system, Overflow::Sums));
        Self { hopeful, ..Self::new(system, Overflow::Wraps) }
    }

    /// Works until there is a conclusion. After a stop it can be called again, and loses nothing.
    pub fn resume(&mut self, budget: &Budget) -> Result<Conclusion, Stop> {
        loop {
            let is_behind = |it: &&mut Ladder| self.has_failed || 2 * it.work < self.ladder.work;
            if let Some(hopeful) = self.hopeful.as_mut().filter(is_behind) {
                if let Some(outcome) = hopeful.turn(budget)? {
                    self.hopeful = None;
                    if let Outcome::Proved(findings) = outcome {
                        self.obstacles = findings.counters;
                    }
                }
            } else if self.has_failed || (!self.obstacles.is_empty() && self.ladder.work > HOPELESS)
            {
                return Ok(Conclusion::GaveUp);
            } else {
                match self.ladder.turn(budget)? {
                    Some(Outcome::Proved(findings)) => return Ok(Conclusion::Proved(findings)),
                    Some(Outcome::Failed) => self.has_failed = true,
                    None => {}
                }
            }
        }
    }

    /// The facts that have been derived.
    pub fn facts(&self) -> u64 {
        self.ladder.facts
    }

    /// The violation that the last attempt could not exclude.
    pub fn alarm(&self) -> Option<Alarm> {
        self.ladder.alarm
    }

    /// Why there is no proof so far. `locate` says where a span is, as in "line 7".
    pub fn doubt(&self, locate: impl Fn(Span) -> String) -> String {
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
        let doubt = format!("{}: no invariant excludes {violation}", locate(system.at(pc).span));
        match listed(&names(system, &self.obstacles, locate), "or") {
            Some(counters) => format!(
                "{doubt}, but only because {counters} may overflow: --assume-no-overflow proves the rest"
            ),
            None => doubt,
        }
    }
}

impl Run<'_> {
    /// The modular method alone.
    pub(super) fn by_invariant(&mut self) -> Attempt {
        let (mut prover, budget) = (Prover::of(self.program), self.budget);
        let conclusion = budget.with_effort(self.patience(), || prover.resume(budget));
        self.stats.facts += prover.facts();
        match conclusion {
            Ok(Conclusion::Proved(findings)) => self.accept(findings),
            other => Attempt::Open(Doubt {
                stop: other.err(),
                ..Doubt::because(prover.doubt(|span| self.locate(span)))
            }),
        }
    }

    pub(super) fn accept(&mut self, findings: Findings) -> Attempt {
        self.counters = Some(findings.counters);
        let sightings = Sightings { asserted: findings.asserted, ..Sightings::default() };
        self.decided(Answer::Safe(Some(sightings)), Method::Modular)
    }

    pub(super) fn locate(&self, span: Span) -> String {
        format!("line {}", self.program.source.line(span))
    }

    /// Notes what a proof takes for granted, and gives that as the end of the verdict's line. Only
    /// the modular method knows which counters it has needed.
    pub(super) fn assuming(&mut self) -> String {
        let Some(system) = &self.program.wrapping else { return String::new() };
        let counters = self.counters.take().unwrap_or_else(|| system.counters());
        let (sentences, clause) = assumptions(system, &counters, |span| self.locate(span));
        self.assumptions.extend(sentences);
        clause
    }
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
