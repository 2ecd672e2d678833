//! Checks a program that a compiler has made of C or Rust.

use super::doubt::{Attempt, Doubt};
use super::hunt::Hunt;
use super::{
    Answer, Engine, Failure, HANG_WARNING, Method, Options, Report, Stats, Verdict, count,
};
use crate::execution::{Counterexample, MachineReplayer, Refusal, Trace};
use crate::input::Parameters;
use crate::input::compile::Compiled;
use crate::input::llvm::interpret::{Interpreter, Sighting, Unfit};
use crate::input::llvm::ir::Symbol;
use crate::support::budget::{Budget, Limits};
use crate::support::error::Error;
use crate::system::Model;

/// A compiled program, with what it was made with.
#[derive(Clone, Debug)]
pub struct Binary {
    pub compiled: Compiled,
    pub parameters: Parameters,
}

impl Binary {
    pub fn new(compiled: Compiled, parameters: Parameters) -> Result<Self, Error> {
        let (name, module) = (&compiled.name, &compiled.module);
        if parameters.model == Some(Model::Ra) {
            return Err(Error::new(format!(
                "--model ra: {name} is checked as it is written, under c11"
            )));
        }
        let is_defined = |function: &&String| match module.symbol(function) {
            Some(Symbol::Function(id)) => module.function(id).defined,
            _ => false,
        };
        match parameters.replicate.iter().find(|function| !is_defined(function)) {
            Some(function) => Err(Error::new(format!(
                "--replicate {function}: {name} has no function of that name that is used"
            ))),
            None => Ok(Self { compiled, parameters }),
        }
    }

    pub fn check(&self, options: &Options) -> Result<Report, Failure> {
        let budget = Budget::new(&options.limits);
        let mut report = Report {
            verdict: Verdict::Unknown(String::new()),
            class: "fixed threads".to_owned(),
            model: Model::C11,
            method: None,
            assumptions: Vec::new(),
            under_ra: false,
            warnings: Vec::new(),
            stats: Stats::default(),
        };
        let explores = options.engine == Engine::Crepe
            && matches!(options.method, Method::Auto | Method::Graphs);
        report.verdict = match Interpreter::new(&self.compiled, &budget) {
            _ if !explores => {
                Verdict::Unknown("only the graphs method runs compiled programs".to_owned())
            }
            Ok(machine) => self.decide(machine, options, &budget, &mut report)?,
            Err(Unfit::Stopped(stop)) => Verdict::Unknown(stop.to_string()),
            Err(Unfit::Unmodelled(why)) => Verdict::Unknown(why),
        };
        report.stats.seconds = budget.elapsed().as_secs_f64();
        Ok(report)
    }

    fn decide(
        &self,
        machine: Interpreter,
        options: &Options,
        budget: &Budget,
        report: &mut Report,
    ) -> Result<Verdict, Failure> {
        let mut hunt = Hunt::new(machine, &self.parameters, options);
        let attempt = loop {
            if let Some(attempt) = hunt.round(budget)? {
                break attempt;
            }
        };
        let sightings = hunt.machine.sightings();
        report.stats.executions = hunt.tally.executions;
        if sightings.has(Sighting::EnvThread) {
            report.class = "env threads".to_owned();
        }
        let answer = match attempt {
            Attempt::Decided(answer) => answer,
            Attempt::Open(doubt) => {
                let cause = "the graphs method covers only fixed threads".to_owned();
                let unproved = doubt.cleared.filter(|_| options.threads.is_none());
                let doubt =
                    doubt.merge(unproved.map_or_else(Doubt::default, |_| Doubt::because(cause)));
                return Ok(Verdict::Unknown(doubt.explain(options)));
            }
        };
        report.method = Some(Method::Graphs);
        Ok(match answer {
            Answer::Unsafe(counterexample) => Verdict::Unsafe(counterexample),
            Answer::Unknown(why) => Verdict::Unknown(why),
            Answer::Safe(_) => {
                report.assumptions = sightings.assumptions();
                report
                    .warnings
                    .extend((hunt.tally.hang && !options.hangs).then(|| HANG_WARNING.to_owned()));
                let claim = match hunt.bound() {
                    Some(threads) => format!("with up to {}", count(threads, "env thread")),
                    None if sightings.has(Sighting::EnvThread) => "in every execution".to_owned(),
                    None => "in every execution (there are no env threads)".to_owned(),
                };
                Verdict::Safe(match &report.assumptions[..] {
                    [] => claim,
                    all => format!("{claim}, assuming that {}", all.join(" and that ")),
                })
            }
        })
    }

    pub fn replay(&self, trace: Trace, limits: &Limits) -> Result<Counterexample, Refusal> {
        let budget = Budget::new(limits);
        let machine = Interpreter::new(&self.compiled, &budget).map_err(|unfit| match unfit {
            Unfit::Stopped(stop) => Refusal::Stopped(stop),
            Unfit::Unmodelled(why) => Refusal::Invalid(why),
        })?;
        MachineReplayer::new(&machine, &self.parameters, &budget).replay(trace)
    }
}
