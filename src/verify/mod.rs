//! The engines behind one entry point.

mod bounded;
mod encoded;
mod native;
mod options;
mod outcomes;
mod program;
mod report;
mod rules;
mod smallest;
mod warnings;

pub use options::{Engine, Method, Options};
pub use outcomes::Outcomes;
pub use program::Program;
pub use report::{Failure, Report, Stats, Verdict};

pub use rules::Form;

use crate::engines::search::{Search, Sightings};
use crate::execution::Counterexample;
use crate::input::Lowered;
use crate::support::budget::{Budget, Stop};
use crate::system::class::Class;
use crate::system::flow::Loops;

/// An engine's answer.
enum Answer {
    /// With all that threads were seen to do, if the engine can tell.
    Safe(Option<Sightings>),
    Unsafe(Box<Counterexample>),
    Unknown(String),
}

/// Why an engine has no answer.
enum Abort {
    Stopped(Stop),
    GaveUp(String),
    Failed(Failure),
}

impl From<Stop> for Abort {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

/// One run of an engine on a program.
struct Run<'a> {
    program: &'a Lowered,
    options: &'a Options,
    class: Class,
    budget: &'a Budget,
    search: Search<'a>,
    stats: Stats,
    warnings: Vec<String>,
    /// The method that gave the answer.
    method: Option<Method>,
    assumptions: Vec<String>,
}

impl<'a> Run<'a> {
    fn new(program: &'a Lowered, options: &'a Options, budget: &'a Budget) -> Self {
        Self {
            program,
            options,
            class: Class::of(&program.system, &Loops::of(&program.system)),
            budget,
            search: Search::new(budget),
            stats: Stats::default(),
            warnings: warnings::of_text(program),
            method: None,
            assumptions: Vec::new(),
        }
    }

    fn line(&self, pc: crate::system::Pc) -> u32 {
        self.program.source.line(self.program.system.at(pc).span)
    }

    /// What a proof covers.
    fn claim(&self) -> String {
        match self.options.threads {
            _ if self.program.system.env.is_empty() => {
                "in every execution (there are no env threads)".to_owned()
            }
            Some(threads) => format!("with up to {}", count(threads, "env thread")),
            None => "for any number of env threads".to_owned(),
        }
    }
}

fn count(n: impl TryInto<u8> + std::fmt::Display + Copy, noun: &str) -> String {
    format!("{n} {noun}{}", if matches!(n.try_into(), Ok(1)) { "" } else { "s" })
}

/// Decides whether any thread can fail a check.
pub fn check(program: &Lowered, options: &Options) -> Result<Report, Failure> {
    let budget = Budget::new(&options.limits);
    let mut run = Run::new(program, options, &budget);
    let answer = match options.engine {
        Engine::Crepe => run.natively(),
        _ => run.through_datalog(),
    };
    let verdict = match answer {
        Ok(Answer::Safe(sightings)) => {
            run.warnings.extend(
                sightings.iter().flat_map(|sightings| warnings::unreached(program, sightings)),
            );
            Verdict::Safe(run.claim())
        }
        Ok(Answer::Unsafe(counterexample)) => Verdict::Unsafe(counterexample),
        Ok(Answer::Unknown(reason)) | Err(Abort::GaveUp(reason)) => Verdict::Unknown(reason),
        Err(Abort::Stopped(stop)) => Verdict::Unknown(stop.to_string()),
        Err(Abort::Failed(failure)) => return Err(failure),
    };
    run.stats.states += run.search.effort.states;
    run.stats.facts += run.search.effort.facts;
    run.stats.seconds = budget.elapsed().as_secs_f64();
    Ok(Report {
        verdict,
        class: run.class.to_string(),
        model: program.model,
        method: run.method,
        assumptions: run.assumptions,
        warnings: run.warnings,
        stats: run.stats,
    })
}
