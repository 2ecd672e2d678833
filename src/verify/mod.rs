//! The engines behind one entry point.

mod attempt;
mod bounds;
mod compiled;
mod constants;
mod encoded;
mod exploration;
mod graphs;
mod methods;
mod migration;
mod modular;
mod open;
mod options;
mod outcomes;
mod portfolio;
mod program;
pub(crate) mod proof;
mod pruning;
mod report;
mod rules;
mod run;
mod sampled;
mod sampling;
mod search;
mod smallest;
mod warnings;

pub use open::Executable;
pub use options::{Engine, Method, Options};
pub use outcomes::Outcomes;
pub use program::Program;
pub use report::{Failure, Report, Stats, Verdict};
pub use rules::Form;

use crate::frontend::Lowered;
use crate::support::budget::Budget;
use crate::system::Model;
use attempt::{Abort, Answer, Attempt, Inconclusive, UNREPLAYED, count};
use constants::SECOND_OPINION;
use run::{Run, Task, Totals};

/// What a proof covers.
fn claim(has_env: bool, options: &Options) -> String {
    match options.threads {
        _ if !has_env => "in every execution (there are no env threads)".to_owned(),
        Some(threads) => format!("with up to {}", count(threads, "env thread")),
        None => "for any number of env threads".to_owned(),
    }
}

/// Decides whether any thread can fail a check.
pub fn check(program: &Lowered, options: &Options) -> Result<Report, Failure> {
    let budget = Budget::for_check(&options.limits, program.source.name());
    let task = Task::new(program.clone(), options.clone(), Totals::default());
    // A run adds to the totals when it is dropped.
    let attempt = task.run(&budget).decide();
    let mut report = task.totals.report(attempt, options, &budget)?;
    report.model = program.model;
    report.warnings.splice(..0, warnings::of_text(program, options.hangs));
    Ok(report)
}

impl Run<'_> {
    fn decide(&mut self) -> Attempt {
        let (program, options) = (self.program, self.options);
        let mut answer = match options.engine {
            Engine::Crepe => self.by_default_engine()?,
            _ => self.through_datalog()?,
        };
        if !answer.is_safe() {
            return Ok(answer);
        } else if options.hangs && answer.method != Some(Method::Graphs) {
            let but = match self.has_fixed_threads() {
                true => "only the graphs method finds hangs",
                false => "--hangs needs fixed threads; set --threads N",
            };
            let verdict = Verdict::Unknown(format!("there is no other violation, but {but}"));
            return Ok(Answer::new(verdict, answer.method));
        }
        answer
            .warnings
            .extend(answer.reached.iter().flat_map(|it| warnings::unreached(program, it)));
        // Only the modular method knows which counters it has needed.
        let all = || program.wrapping.iter().flat_map(|system| system.counters()).collect();
        let counters = answer.counters.take().unwrap_or_else(all);
        let assuming = modular::assumptions(&program.system, &counters, |span| self.locate(span));
        Ok(answer.claiming(claim(!program.system.env.is_empty(), options), assuming))
    }
}

impl Totals {
    fn report(
        &self,
        attempt: Attempt,
        options: &Options,
        budget: &Budget,
    ) -> Result<Report, Failure> {
        let reading = *budget.gauge().get();
        // With no cause, only a limit has ended the exploration, and no thread has given up.
        let is_explored = reading.explored > 0
            && matches!(&attempt, Err(Abort::Inconclusive(it)) if it.causes.is_empty());
        let obstacle = self.get().obstacle.clone();
        let complete = |why: &mut Inconclusive| {
            why.reading = Some(reading);
            why.causes.splice(..0, obstacle.clone().filter(|it| !why.causes.contains(it)));
        };
        let unknown = |abort: Abort| abort.amended(complete).reason(options).map(Verdict::Unknown);
        let Answer { verdict, method, assumptions, mut warnings, .. } =
            attempt.or_else(|abort| unknown(abort).map(|verdict| Answer::new(verdict, None)))?;
        let seen = std::mem::take(&mut *self.get());
        if seen.hang && matches!(verdict, Verdict::Safe(_)) {
            warnings.push(warnings::HANG.to_owned());
        }
        let (class, model) = (seen.class.unwrap_or_default(), Model::C11);
        let stats = Stats {
            seconds: budget.elapsed().as_secs_f64(),
            samples: reading.samples,
            ..seen.stats
        };
        let is_exercised = match &verdict {
            Verdict::Unknown(why) => {
                (is_explored || stats.samples > 0)
                    && obstacle.is_none()
                    && !why.contains("not modelled")
                    && !why.contains(UNREPLAYED)
            }
            _ => true,
        };
        Ok(Report {
            verdict,
            class,
            model,
            method,
            assumptions,
            under_ra: false,
            warnings,
            is_exercised,
            stats,
        })
    }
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
    let budget = Budget::new(&options.limits).named(program.source.name()).named("under C11");
    let task = Task::new(written, options, Totals::default());
    let other = budget.with_effort(SECOND_OPINION, || task.run(&budget).by_default_engine());
    if let Ok(other) = other.map(|it| it.verdict.name())
        && other != report.verdict.name()
    {
        report
            .warnings
            .push(format!("with its orderings as written it is {other}; see --model c11"));
    }
    Ok(report)
}
