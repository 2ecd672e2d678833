//! Checks a program that a compiler has made of C or Rust.
//!
//! The interpreter looks for a violation, with more and more env threads. After a short turn, a
//! proof of the program's System runs beside it, and so does sampling. The first answer ends the others.

use super::attempt::{Abort, Answer, Attempt, UNREPLAYED};
use super::constants::{CROSS_CHECK, HEAD_START, SAMPLING_COST};
use super::exploration::CompiledTask;
use super::graphs::ONLY_FIXED_THREADS;
use super::portfolio::{self, Entry, Mode};
use super::run::Totals;
use super::sampling::Share;
use super::{Engine, Failure, Form, Method, Options, Report, Verdict, proof, rules, warnings};
use crate::engines::clauses::datalog;
use crate::engines::clauses::encode::Query;
use crate::frontend::Parameters;
use crate::frontend::compile::Compiled;
use crate::interpreter::Mode::{Sampled, Unreduced};
use crate::interpreter::{self, Interpreter, Sighting, Unfit};
use crate::llvm::ir::Symbol;
use crate::replay::{Counterexample, MachineReplayer, Refusal, Trace};
use crate::support::budget::{Budget, Limits};
use crate::support::error::Error;
use crate::system::Model;
use std::sync::Arc;
use std::time::Duration;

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
        let Self { compiled, parameters } = self.clone();
        let budget =
            Budget::for_check(&options.limits, compiled.test.as_ref().unwrap_or(&compiled.name));
        let (totals, mut has_env) = (Totals::default(), false);
        let attempt = match Interpreter::new(&compiled, interpreter::Mode::Explored, &budget) {
            Ok(machine) => {
                let (options, totals, machine) = (options.clone(), totals.clone(), machine.into());
                let task =
                    Arc::new(CompiledTask { compiled, parameters, options, totals, machine });
                let attempt = task.decide(&budget);
                has_env = task.has_seen(Sighting::EnvThread)
                    || matches!(&attempt, Ok(Answer { verdict: Verdict::Unsafe(it), .. }) if it.env_threads() > 0);
                attempt
            }
            Err(unfit) => Err(unfit.into()),
        };
        let mut report = totals.report(attempt, options, &budget)?;
        if report.class.is_empty() || matches!(report.method, Some(Method::Graphs | Method::Sample))
        {
            report.class = if has_env { "env threads" } else { "fixed threads" }.to_owned();
        }
        report.warnings.extend(self.compiled.warnings.iter().cloned());
        Ok(report)
    }

    /// The rules of the program's System.
    pub fn to_datalog(
        &self,
        form: Form,
        query: Query,
        options: &Options,
    ) -> Result<datalog::Program, Failure> {
        let budget = Budget::new(&options.limits);
        let (_, lowered) = proof::specialise(&self.compiled, &self.parameters, &budget)
            .map_err(|abort| rules::refusal(&self.compiled.name, abort, options))?;
        let mut program = rules::of(&lowered, form, query, options)?;
        program.comments.push(
            "These are the rules of the specialised program, which may do more than the compiled one: only `acquit check` can confirm a violation."
                .to_owned(),
        );
        Ok(program)
    }

    pub fn replay(&self, trace: Trace, limits: &Limits) -> Result<Counterexample, Refusal> {
        let budget = Budget::new(limits);
        let mode = trace.knowledge().map(interpreter::Mode::of).unwrap_or_default();
        let machine = || {
            Interpreter::new(&self.compiled, mode, &budget).map_err(|unfit| match unfit {
                Unfit::Stopped(stop) => Refusal::Stopped(stop),
                Unfit::Unmodelled(why) => Refusal::Invalid(why),
            })
        };
        // Most revisions leave most programs' steps as they were.
        match MachineReplayer::new(&machine()?, &self.parameters, &budget).replay(trace.clone()) {
            Err(Refusal::Invalid(_)) if trace.is_of_another_revision() => {
                super::migration::replay(machine()?, &self.parameters, &trace, &budget)
            }
            replayed => replayed,
        }
    }
}

impl CompiledTask {
    fn decide(self: &Arc<Self>, budget: &Budget) -> Attempt {
        let Options { engine, method, hangs, .. } = self.options;
        let entry = |name, method: fn(&Self, &Budget) -> Attempt| {
            let task = self.clone();
            Entry::new(name, move |budget| method(&task, budget))
        };
        let sample =
            |task: &Self, budget: &Budget| task.by_sampling(Sampled, Share::Growing, budget);
        let sampling = (method == Method::Auto)
            .then(|| entry("sample", sample).costing(SAMPLING_COST).endless());
        let methods = match (engine, method) {
            (Engine::Crepe, Method::Sample) => {
                vec![entry("sample", |task, budget| task.by_sampling(Sampled, Share::All, budget))]
            }
            (Engine::Crepe, Method::Auto) if !hangs => {
                let graphs = entry("graphs", Self::by_exploration).stateless();
                [graphs, entry("proof", Self::by_proof_beside_exploration)]
                    .into_iter()
                    .chain(sampling)
                    .collect()
            }
            (Engine::Crepe, Method::Auto | Method::Graphs) => {
                [entry("graphs", Self::by_exploration_alone)].into_iter().chain(sampling).collect()
            }
            _ if hangs => return Err(Abort::because("only the graphs method finds hangs")),
            _ => vec![entry("proof", Self::by_proof)],
        };
        self.cross_checked(portfolio::run(Mode::SideBySide, methods, budget)?, budget)
    }

    /// A proof rests on many reductions. A few samples without them are a second opinion.
    fn cross_checked(&self, mut answer: Answer, budget: &Budget) -> Attempt {
        if !answer.is_safe() {
            return Ok(answer);
        }
        match self.by_sampling(Unreduced, Share::Effort(CROSS_CHECK), budget) {
            // Without its reductions a program may meet one of our limits, which is no matter.
            Err(Abort::Inconclusive(_))
                if self.totals.get().obstacle.as_deref() != Some(UNREPLAYED) =>
            {
                let asks = self.compiled.module.program_mentions(&["sysconf"]);
                answer.warnings.extend(asks.then(|| warnings::MACHINE.to_owned()));
                Ok(answer)
            }
            refuted => refuted,
        }
    }

    fn is_unbounded(&self) -> bool {
        self.has_seen(Sighting::EnvThread) && self.options.threads.is_none()
    }

    fn by_exploration_alone(&self, budget: &Budget) -> Attempt {
        let cause = || self.is_unbounded().then(|| ONLY_FIXED_THREADS.to_owned());
        self.by_exploration(budget).map_err(|it| it.amended(|why| why.causes.extend(cause())))
    }

    fn by_proof(&self, budget: &Budget) -> Attempt {
        let Self { compiled, parameters, options, totals, .. } = self;
        let proof = proof::attempt(compiled, parameters, options, totals.clone(), budget)?;
        if let Some((mut answer, has_threads)) = proof {
            answer.warnings.extend(self.lacks_threads().filter(|_| !has_threads));
            return Ok(answer);
        }
        // Only a method that runs alone gets here.
        let cause = "the specialised program has a violation, but the interpreter has not found it";
        self.by_exploration(budget).map_err(|it| it.amended(|why| why.causes.push(cause.into())))
    }

    fn by_proof_beside_exploration(&self, budget: &Budget) -> Attempt {
        if !self.has_seen(Sighting::EnvThread) {
            budget.give_way(HEAD_START);
        }
        budget.poll()?;
        let attempt = self.by_proof(budget).inspect_err(|it| it.log("there is no proof", budget));
        // With a bound on the threads, the interpreter needs no assumption on overflow.
        let is_bounded = self.options.threads.is_some();
        if !attempt.as_ref().is_ok_and(|it| !is_bounded || it.assumptions.is_empty()) {
            budget.give_way(Duration::MAX);
        }
        // For fixed threads it is the exploration that should have answered.
        attempt.map_err(|abort| match abort {
            _ if budget.is_recalled() => Abort::SILENT,
            Abort::Inconclusive(_) if !self.is_unbounded() => Abort::SILENT,
            other => other,
        })
    }
}
