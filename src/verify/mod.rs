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
use attempt::{Abort, Answer, Attempt, count};
use constants::SECOND_OPINION;
use report::Decision;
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
    let budget = Budget::new(&options.limits).named(program.source.name());
    let task = Task::new(program.clone(), options.clone(), Totals::default());
    let decision = task.run(&budget).decide();
    let mut report = task.totals.report(decision, options, &budget)?;
    report.model = program.model;
    report.warnings.splice(..0, warnings::of_text(program, options.hangs));
    Ok(report)
}

impl Run<'_> {
    fn decide(&mut self) -> Attempt<Decision> {
        let (program, options) = (self.program, self.options);
        let answer = match options.engine {
            Engine::Crepe => self.by_default_engine()?,
            _ => self.through_datalog()?,
        };
        let mut proof = match answer {
            Answer::Unsafe(found, method) => {
                return Ok(Decision::new(Verdict::Unsafe(found), method));
            }
            Answer::Safe(proof) => proof,
        };
        if options.hangs && proof.method != Some(Method::Graphs) {
            let but = match self.has_fixed_threads() {
                true => "only the graphs method finds hangs",
                false => "--hangs needs fixed threads; set --threads N",
            };
            let verdict = Verdict::Unknown(format!("there is no other violation, but {but}"));
            return Ok(Decision::new(verdict, proof.method));
        }
        proof.warnings.extend(proof.reached.iter().flat_map(|it| warnings::unreached(program, it)));
        // Only the modular method knows which counters it has needed.
        let (assumptions, assuming) =
            program.wrapping.as_ref().map_or_else(<_>::default, |system| {
                let counters = proof.counters.unwrap_or_else(|| system.counters());
                modular::assumptions(system, &counters, |span| self.locate(span))
            });
        let verdict = Verdict::Safe(claim(!program.system.env.is_empty(), options) + &assuming);
        Ok(Decision { verdict, method: proof.method, assumptions, warnings: proof.warnings })
    }
}

impl Totals {
    fn report(
        &self,
        attempt: Attempt<Decision>,
        options: &Options,
        budget: &Budget,
    ) -> Result<Report, Failure> {
        let unknown = |abort: Abort| abort.reason(options).map(Verdict::Unknown);
        let Decision { verdict, method, assumptions, mut warnings } =
            attempt.or_else(|abort| unknown(abort).map(|verdict| Decision::new(verdict, None)))?;
        let seen = std::mem::take(&mut *self.get());
        if seen.hang && matches!(verdict, Verdict::Safe(_)) {
            warnings
                .push("in some execution a thread waits for ever; --hangs shows how".to_owned());
        }
        let (class, model) = (seen.class.unwrap_or_default(), Model::C11);
        let stats = Stats { seconds: budget.elapsed().as_secs_f64(), ..seen.stats };
        Ok(Report { verdict, class, model, method, assumptions, under_ra: false, warnings, stats })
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
    let other = match budget.with_effort(SECOND_OPINION, || task.run(&budget).by_default_engine()) {
        Ok(Answer::Safe(_)) => "safe",
        Ok(Answer::Unsafe(..)) => "unsafe",
        _ => return Ok(report),
    };
    if other != report.verdict.name() {
        report
            .warnings
            .push(format!("with its orderings as written it is {other}; see --model c11"));
    }
    Ok(report)
}
