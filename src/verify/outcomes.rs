//! The final states of a litmus test.

use super::attempt::{Abort, Attempt, Cleared};
use super::bounds::{Bounds, deepen};
use super::graphs::Survey;
use super::portfolio::{self, Mode};
use super::run::{Run, Task, Totals};
use super::{Failure, Options, warnings};
use crate::engines::graphs::Settings;
use crate::engines::search::{Finding, Sightings};
use crate::frontend::Lowered;
use crate::frontend::litmus::Quantifier;
use crate::support::budget::Budget;
use crate::support::error::Error;
use crate::system::{Check, Op, System, Value};
use std::fmt::Write;

/// Every final state of a litmus test, or the reason why they are not known.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcomes {
    /// The `Test`, `States`, state, `Flag` and `Observation` lines, as herd7 prints them.
    pub listing: Result<String, String>,
    /// What may make the result mean less than it seems to.
    pub warnings: Vec<String>,
}

/// Lists the final states of a litmus test, with the default engine.
pub fn list(program: &Lowered, options: &Options) -> Result<Outcomes, Failure> {
    let budget = Budget::new(&options.limits).named(program.source.name());
    let task = Task::new(program.clone(), options.clone(), Totals::default());
    let listing = match task.run(&budget).listing() {
        Ok(listing) => Ok(listing),
        Err(abort) => Err(abort.reason(options)?),
    };
    Ok(Outcomes { listing, warnings: warnings::of_text(program, options.hangs) })
}

impl Run<'_> {
    fn listing(&self) -> Attempt<String> {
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
                return Err(Abort::because(
                    self.why_undecidable().unwrap_or_default() + "; --threads N bounds the copies",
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
        let states = match self.final_states(system)? {
            Finals::Known { states, race } => (states, race),
            Finals::Fails => {
                return Err(refuse(format!(
                    "{name} can fail a check of its arithmetic, such as a division by zero; `acquit check` shows how"
                )));
            }
            Finals::Exhausted(writes) => {
                return Err(Abort::because(format!(
                    "a thread writes more than {writes} times in loops; raise --max-writes to go further"
                )));
            }
        };
        Ok(herd_listing(&header.name, header.quantifier, &locations, states))
    }

    /// The search lists what copies without number can do. Under RA it takes turns with the graphs
    /// method, which alone goes on past a race.
    fn final_states(&self, system: System) -> Attempt<Finals> {
        let (has_env, is_ordered, copy) =
            (!system.env.is_empty(), system.first_ordered().is_some(), system.clone());
        let search = self.entry("search", move |run| run.searched_states(&copy));
        let graphs = self.entry("graphs", move |run| run.explored_states(&system));
        let methods = match (has_env, is_ordered) {
            (true, true) => {
                let reason = "under C11 the final states are listed only for fixed threads; --threads N bounds the copies";
                return Err(Abort::because(reason));
            }
            (true, false) => vec![search],
            (false, true) => vec![graphs],
            (false, false) => vec![search, graphs],
        };
        portfolio::run(Mode::InTurns, methods, self.budget)
    }

    fn searched_states(&mut self, system: &System) -> Attempt<Finals> {
        let max = Bounds { threads: 0, ..Bounds::of(self.options) };
        let attempt = deepen([max.first(), max], 0, self.budget, |bounds, cleared| {
            *cleared = Some(Cleared { threads: None, writes: Some(bounds.writes) });
            Ok(match self.search.decide(system, bounds.writes)? {
                Finding::Violation(()) => Some(Finals::Fails),
                Finding::NoViolation { sightings, exhausted: false } => {
                    Some(Finals::of(sightings, false))
                }
                Finding::NoViolation { .. } => {
                    (bounds == max).then_some(Finals::Exhausted(max.writes))
                }
            })
        });
        attempt.map_err(|abort| abort.amended(|why| why.cleared = None))
    }

    fn explored_states(&mut self, system: &System) -> Attempt<Finals> {
        let settings = Settings { past_races: true, ..Settings::default() };
        Ok(match self.survey(system, &settings, &mut |_| {})? {
            Survey::Violation(_) => Finals::Fails,
            Survey::Clear { exhausted: Some(writes), .. } => Finals::Exhausted(writes),
            Survey::Clear { sightings, race, .. } => Finals::of(sightings, race),
        })
    }
}

enum Finals {
    Known {
        states: Vec<Vec<Value>>,
        race: bool,
    },
    /// A thread fails a check on its arithmetic.
    Fails,
    /// A thread has met this bound on its writes.
    Exhausted(u32),
}

impl Finals {
    fn of(sightings: Sightings, race: bool) -> Self {
        Self::Known {
            states: sightings.reports.into_iter().map(|(_, values)| values).collect(),
            race,
        }
    }
}

/// Each state holds the values of `locations`, and then whether it passes the test's check.
fn herd_listing(
    name: &str,
    quantifier: Quantifier,
    locations: &[String],
    (states, race): (Vec<Vec<Value>>, bool),
) -> String {
    let kind = match quantifier {
        Quantifier::Exists => "Allowed",
        Quantifier::NotExists => "Forbidden",
        Quantifier::Forall => "Required",
    };
    let mut text = format!("Test {name} {kind}\nStates {}\n", states.len());
    for state in &states {
        let cells: Vec<_> = locations
            .iter()
            .zip(state)
            .map(|(location, value)| format!("{location}={value};"))
            .collect();
        _ = writeln!(text, "{}", cells.join(" "));
    }
    if race {
        text += "Flag race\n";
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
