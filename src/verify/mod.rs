//! The engines behind one entry point.

mod bounded;
mod compiled;
mod doubt;
mod encoded;
mod graphs;
mod hunt;
mod methods;
mod modular;
mod native;
mod open;
mod options;
mod outcomes;
mod program;
pub(crate) mod proof;
mod report;
mod rules;
mod smallest;
mod warnings;

pub use open::Executable;
pub use options::{Engine, Method, Options};
pub use outcomes::Outcomes;
pub use program::Program;
pub use report::{Failure, Report, Stats, Verdict};

pub use rules::Form;

use crate::engines::graphs::Tally;
use crate::engines::search::{Search, Sightings};
use crate::frontend::Lowered;
use crate::replay::Counterexample;
use crate::support::budget::{Budget, Stop};
use crate::system::Model;
use crate::system::class::Class;
use crate::system::flow::Loops;
use crate::system::overflow::Counter;
use std::collections::BTreeSet;

/// The work that may go into what C11 says of a program that is checked under RA: about a second.
const SECOND_OPINION: u64 = 1 << 25;
const HANG_WARNING: &str = "in some execution a thread waits for ever; --hangs shows how";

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
    tally: Tally,
    stats: Stats,
    warnings: Vec<String>,
    /// The method that gave the answer.
    method: Option<Method>,
    assumptions: Vec<String>,
    /// The counters whose overflow a proof has left out, if its method can tell.
    counters: Option<BTreeSet<Counter>>,
}

/// What a run on another thread adds to the one that started it.
struct Share {
    stats: Stats,
    hang: bool,
    method: Option<Method>,
    counters: Option<BTreeSet<Counter>>,
}

impl<'a> Run<'a> {
    fn new(program: &'a Lowered, options: &'a Options, budget: &'a Budget) -> Self {
        Self {
            program,
            options,
            class: Class::of(&program.system, &Loops::of(&program.system)),
            budget,
            search: Search::new(budget),
            tally: Tally::default(),
            stats: Stats::default(),
            warnings: warnings::of_text(program, options.hangs),
            method: None,
            assumptions: Vec::new(),
            counters: None,
        }
    }

    fn decided(&mut self, answer: Answer, method: Method) -> doubt::Attempt {
        self.method = Some(method);
        doubt::Attempt::Decided(answer)
    }

    fn into_share(mut self) -> Share {
        self.stats.states += self.search.effort.states;
        self.stats.facts += self.search.effort.facts;
        self.stats.executions += self.tally.executions;
        self.stats.seconds = self.budget.elapsed().as_secs_f64();
        let Self { stats, method, counters, .. } = self;
        Share { stats, hang: self.tally.hang, method, counters }
    }

    fn absorb(&mut self, share: Share, decides: bool) {
        self.stats.states += share.stats.states;
        self.stats.facts += share.stats.facts;
        self.tally.executions = self.tally.executions.max(share.stats.executions);
        self.tally.hang |= share.hang;
        if decides {
            (self.method, self.counters) = (share.method, share.counters);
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
        Ok(Answer::Safe(_)) if options.hangs && run.method != Some(Method::Graphs) => {
            Verdict::Unknown(match run.has_fixed_threads() {
                true => {
                    "there is no other violation, but only the graphs method finds hangs".to_owned()
                }
                false => {
                    "there is no other violation, but --hangs needs fixed threads; set --threads N"
                        .to_owned()
                }
            })
        }
        Ok(Answer::Safe(sightings)) => {
            run.warnings.extend(
                sightings.iter().flat_map(|sightings| warnings::unreached(program, sightings)),
            );
            if run.tally.hang {
                run.warnings.push(HANG_WARNING.to_owned());
            }
            Verdict::Safe(run.claim() + &run.assuming())
        }
        Ok(Answer::Unsafe(counterexample)) => Verdict::Unsafe(counterexample),
        Ok(Answer::Unknown(reason)) | Err(Abort::GaveUp(reason)) => Verdict::Unknown(reason),
        Err(Abort::Stopped(stop)) => Verdict::Unknown(stop.to_string()),
        Err(Abort::Failed(failure)) => return Err(failure),
    };
    let (class, warnings) = (run.class.to_string(), std::mem::take(&mut run.warnings));
    let assumptions = std::mem::take(&mut run.assumptions);
    let Share { stats, method, .. } = run.into_share();
    Ok(Report {
        verdict,
        class,
        model: program.model,
        method,
        assumptions,
        under_ra: false,
        warnings,
        stats,
    })
}

/// As [`check`]. If the program is written with orderings that RA replaces, it also says that the
/// verdict is RA's, and warns if C11's is another.
fn check_as_written(program: &Lowered, options: &Options) -> Result<Report, Failure> {
    let mut report = check(program, options)?;
    report.under_ra = program.has_other_orderings();
    match &mut report.verdict {
        Verdict::Safe(claim) if report.under_ra => claim.insert_str(0, "under RA "),
        Verdict::Unsafe(_) if report.under_ra => {}
        _ => return Ok(report),
    }
    // Linux's primitives have no meaning under C11.
    let Ok(written) = program.under(Model::C11) else { return Ok(report) };
    let mut options = Options { engine: Engine::Crepe, method: Method::Auto, ..options.clone() };
    let spent = std::time::Duration::from_secs_f64(report.stats.seconds);
    options.limits.timeout = options.limits.timeout.map(|timeout| timeout.saturating_sub(spent));
    let budget = Budget::new(&options.limits);
    let other = match budget
        .with_effort(SECOND_OPINION, || Run::new(&written, &options, &budget).natively())
    {
        Ok(Answer::Safe(_)) => "safe",
        Ok(Answer::Unsafe(_)) => "unsafe",
        _ => return Ok(report),
    };
    if other != report.verdict.name() {
        report
            .warnings
            .push(format!("with its orderings as written it is {other}; see --model c11"));
    }
    Ok(report)
}
