//! Checks a program that a compiler has made of C or Rust.
//!
//! The interpreter looks for a violation, with more and more env threads. After a short turn, a
//! proof of the program's System runs beside it, and the first answer ends the other.

use super::doubt::{Attempt, Doubt};
use super::hunt::Hunt;
use super::proof::{self, Finding, Proof, Prospect};
use super::{
    Answer, Engine, Failure, Form, HANG_WARNING, Method, Options, Report, Stats, Verdict, count,
    rules,
};
use crate::engines::clauses::datalog;
use crate::engines::clauses::encode::Query;
use crate::frontend::Parameters;
use crate::frontend::compile::Compiled;
use crate::interpreter::{Interpreter, Sighting, Unfit};
use crate::llvm::ir::Symbol;
use crate::replay::{Counterexample, MachineReplayer, Refusal, Trace};
use crate::support::budget::{Budget, Limits, Stop};
use crate::support::error::Error;
use crate::system::Model;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

/// The work of the interpreter's first turn: a few milliseconds.
const SHORT_TURN: u64 = 1 << 18;
/// How long the interpreter has all the cores for fixed threads. The search wins only long runs.
const HEAD_START: Duration = Duration::from_secs(1);
/// As much as a main thread has.
const STACK: usize = 8 << 20;
const NO_ENV: &str = "in every execution (there are no env threads)";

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
        report.verdict = match Interpreter::new(&self.compiled, &budget) {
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
        let (attempt, prospect) = self.attempt(&mut hunt, options, budget)?;
        let has_env = hunt.machine.sightings().has(Sighting::EnvThread);
        if has_env {
            report.class = "env threads".to_owned();
        }
        let mut finding = None;
        if let Some(Prospect { finding: found, class, stats, .. }) = prospect {
            (finding, report.stats) = (Some(found), stats);
            report.class = class.unwrap_or(std::mem::take(&mut report.class));
        }
        report.stats.executions = hunt.tally.executions;
        let doubt = match attempt {
            Some(Attempt::Decided(answer)) => return Ok(explored(answer, &hunt, options, report)),
            Some(Attempt::Open(doubt)) => Some(doubt),
            None => None,
        };
        let is_unbounded = has_env && options.threads.is_none();
        let obstacles = match finding {
            Some(Finding::Proved(proof)) => return Ok(proved(proof, options, report)),
            Some(Finding::Open(own)) if doubt.is_none() => {
                return Ok(Verdict::Unknown(own.explain(options)));
            }
            Some(Finding::Open(own)) if is_unbounded => own,
            Some(Finding::Suspect) if is_unbounded || options.method != Method::Auto => {
                Doubt::because(
                    "the specialised program has a violation, but the interpreter has not found it"
                        .to_owned(),
                )
            }
            None if is_unbounded => {
                Doubt::because("the graphs method covers only fixed threads".to_owned())
            }
            _ => Doubt::default(),
        };
        let mut doubt = doubt.unwrap_or_default();
        let causes = [std::mem::take(&mut doubt.causes), obstacles.causes.clone()].concat();
        Ok(Verdict::Unknown(Doubt { causes, ..doubt.merge(obstacles) }.explain(options)))
    }

    /// What the interpreter finds, and what comes of a proof, as far as each is run.
    fn attempt(
        &self,
        hunt: &mut Hunt,
        options: &Options,
        budget: &Budget,
    ) -> Result<(Option<Attempt>, Option<Prospect>), Failure> {
        let prove = || proof::attempt(&self.compiled, &self.parameters, options, true, budget);
        let explores = options.engine == Engine::Crepe
            && matches!(options.method, Method::Auto | Method::Graphs);
        if explores && (options.hangs || options.method == Method::Graphs) {
            return Ok((Some(exhaust(hunt, budget)?), None));
        } else if options.hangs {
            let doubt = Doubt::because("only the graphs method finds hangs".to_owned());
            return Ok((Some(Attempt::Open(doubt)), None));
        } else if !explores {
            let prospect = prove()?;
            let is_suspect = matches!(prospect.finding, Finding::Suspect);
            return Ok((is_suspect.then(|| exhaust(hunt, budget)).transpose()?, Some(prospect)));
        }
        let (attempt, prospect) = match budget.with_effort(SHORT_TURN, || exhaust(hunt, budget))? {
            Attempt::Open(Doubt { stop: Some(Stop::Effort), .. }) => {
                self.side_by_side(hunt, options, budget)?
            }
            attempt => (attempt, None),
        };
        // Fixed threads have not yet had an invariant.
        let is_tried = prospect.as_ref().is_some_and(|it| {
            it.class.is_none() || it.has_env || matches!(it.finding, Finding::Proved(_))
        });
        Ok(match attempt {
            Attempt::Open(Doubt { stop: None | Some(Stop::Effort), .. }) if !is_tried => {
                (Some(attempt), Some(prove()?))
            }
            _ => (Some(attempt), prospect),
        })
    }

    fn side_by_side(
        &self,
        hunt: &mut Hunt,
        options: &Options,
        budget: &Budget,
    ) -> Result<(Attempt, Option<Prospect>), Failure> {
        let (decided, proving) = (Arc::<AtomicBool>::default(), Arc::<AtomicBool>::default());
        let is_fixed = !hunt.machine.sightings().has(Sighting::EnvThread);
        // The proof is the one that fills the memory, so it must be the one to stop for that.
        let (for_proof, for_hunt) = (budget.fork(&decided).thrifty(), budget.fork(&decided));
        std::thread::scope(|scope| {
            let (decided, proving) = (&decided, &proving);
            let prove = move || {
                if is_fixed {
                    std::thread::park_timeout(HEAD_START);
                }
                for_proof.poll().ok()?;
                proving.store(true, Relaxed);
                let prospect =
                    proof::attempt(&self.compiled, &self.parameters, options, false, &for_proof);
                // With a bound on the threads, the interpreter needs no assumption on overflow.
                if let Ok(Prospect { finding: Finding::Proved(proof), .. }) = &prospect {
                    decided.fetch_or(
                        options.threads.is_none() || proof.assumptions.is_empty(),
                        Relaxed,
                    );
                }
                proving.store(false, Relaxed);
                Some(prospect)
            };
            let prover =
                std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, prove).ok();
            hunt.lent_core = prover.as_ref().map(|_| proving.clone());
            let attempt = exhaust(hunt, &for_hunt);
            decided.fetch_or(!matches!(attempt, Ok(Attempt::Open(_))), Relaxed);
            prover.iter().for_each(|it| it.thread().unpark());
            let prospect =
                prover.and_then(|it| it.join().unwrap_or_else(|it| std::panic::resume_unwind(it)));
            match attempt? {
                decided @ Attempt::Decided(_) => Ok((decided, None)),
                open => Ok((open, prospect.transpose()?)),
            }
        })
    }

    /// The rules of the program's System.
    pub fn to_datalog(
        &self,
        form: Form,
        query: Query,
        options: &Options,
    ) -> Result<datalog::Program, Failure> {
        let budget = Budget::new(&options.limits);
        let (_, lowered) =
            proof::specialise(&self.compiled, &self.parameters, &budget).map_err(|doubt| {
                Error::new(format!(
                    "cannot encode {}: {}",
                    self.compiled.name,
                    doubt.explain(options)
                ))
            })?;
        let mut program = rules::of(&lowered, form, query, options)?;
        program.comments.push(
            "These are the rules of the specialised program, which may do more than the compiled one: only `acquit check` can confirm a violation."
                .to_owned(),
        );
        Ok(program)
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

/// Tries one bound on env threads after another.
fn exhaust(hunt: &mut Hunt, budget: &Budget) -> Result<Attempt, Failure> {
    loop {
        if let Some(attempt) = hunt.round(budget)? {
            return Ok(attempt);
        }
    }
}

fn explored(answer: Answer, hunt: &Hunt, options: &Options, report: &mut Report) -> Verdict {
    let sightings = hunt.machine.sightings();
    report.method = Some(Method::Graphs);
    match answer {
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
                None => NO_ENV.to_owned(),
            };
            Verdict::Safe(match &report.assumptions[..] {
                [] => claim,
                all => format!("{claim}, assuming that {}", all.join(" and that ")),
            })
        }
    }
}

fn proved(proof: Proof, options: &Options, report: &mut Report) -> Verdict {
    let claim = match options.threads {
        _ if !proof.has_env => NO_ENV.to_owned(),
        Some(threads) => format!("with up to {}", count(threads, "env thread")),
        None => "for any number of env threads".to_owned(),
    };
    (report.method, report.assumptions, report.warnings) =
        (proof.method, proof.assumptions, proof.warnings);
    Verdict::Safe(claim + &proof.assuming)
}
