//! Proofs of a compiled program, by way of its System. Only the interpreter can refute it.

use super::bounded::DEFAULT_EFFORT;
use super::doubt::{Attempt, Doubt};
use super::modular::{Conclusion, Prover, assumptions};
use super::{Abort, Answer, Engine, Failure, Method, Options, Run, Stats};
use crate::engines::modular::{Alarm, Findings, Overflow};
use crate::frontend::compile::Compiled;
use crate::frontend::{Lowered, Parameters};
use crate::llvm::ir::Symbol;
use crate::specialiser::{Refusal, Specialised, Trouble};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::overflow::Counter;
use crate::system::{Model, System, Var};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

const FIRST_SHARE: u64 = 1 << 18;
/// What a program may take to specialise: about a second.
const SPECIALISING: u64 = 1 << 25;

pub struct Proof {
    pub has_env: bool,
    pub method: Option<Method>,
    pub assumptions: Vec<String>,
    /// The same, as the end of the verdict's line.
    pub assuming: String,
    pub warnings: Vec<String>,
}

pub enum Finding {
    Proved(Proof),
    /// The System has a violation, which the program may not have.
    Suspect,
    Open(Doubt),
}

/// An attempt at a proof.
pub struct Prospect {
    pub finding: Finding,
    /// Of the System, if there is one.
    pub class: Option<String>,
    pub has_env: bool,
    pub stats: Stats,
}

/// The program as a System, or why there is none.
pub fn specialise(
    compiled: &Compiled,
    parameters: &Parameters,
    budget: &Budget,
) -> Result<(Specialised, Lowered), Doubt> {
    let function = |name: &String| match compiled.module.symbol(name)? {
        Symbol::Function(function) => Some(function),
        Symbol::Global(_) => None,
    };
    let replicated: Vec<_> = parameters.replicate.iter().filter_map(function).collect();
    let Compiled { name, module, entry, .. } = compiled;
    let attempt = || Specialised::of(name, module, *entry, &replicated, budget);
    let specialised =
        budget.with_effort(SPECIALISING, attempt).map_err(|refusal| match refusal {
            Refusal::OutOfReach(line, what) => {
                Doubt::because(format!("{line}: {what} is out of reach of a proof"))
            }
            Refusal::Stopped(Stop::Effort) => {
                Doubt::because("the program is too large for a proof".to_owned())
            }
            Refusal::Stopped(stop) => Doubt { stop: Some(stop), ..Doubt::default() },
        })?;
    let lowered = Lowered {
        source: specialised.source.clone(),
        parameters: parameters.clone(),
        system: specialised.system.clone(),
        wrapping: None,
        model: Model::C11,
        litmus: None,
        caveats: <_>::default(),
    };
    Ok((specialised, lowered))
}

/// Fixed threads get an invariant only if they write in loops, or with `is_last_resort`.
pub fn attempt(
    compiled: &Compiled,
    parameters: &Parameters,
    options: &Options,
    is_last_resort: bool,
    budget: &Budget,
) -> Result<Prospect, Failure> {
    let (specialised, lowered) = match specialise(compiled, parameters, budget) {
        Ok(both) => both,
        Err(doubt) => {
            return Ok(Prospect {
                finding: Finding::Open(doubt),
                class: None,
                has_env: false,
                stats: <_>::default(),
            });
        }
    };
    let mut trial = Trial { specialised: &specialised, run: Run::new(&lowered, options, budget) };
    let finding = match trial.decide(is_last_resort) {
        Ok(finding) => finding,
        Err(Abort::Stopped(stop)) => Finding::Open(Doubt { stop: Some(stop), ..Doubt::default() }),
        Err(Abort::GaveUp(why)) => Finding::Open(Doubt::because(why)),
        Err(Abort::Failed(failure)) => return Err(failure),
    };
    let class = Some(trial.run.class.to_string());
    Ok(Prospect {
        finding,
        class,
        has_env: !lowered.system.env.is_empty(),
        stats: trial.run.into_share().stats,
    })
}

struct Trial<'a> {
    specialised: &'a Specialised,
    run: Run<'a>,
}

impl<'a> Trial<'a> {
    fn decide(&mut self, is_last_resort: bool) -> Result<Finding, Abort> {
        let (system, options) = (&self.specialised.system, self.run.options);
        let is_fixed = system.env.is_empty();
        let threads_end = self.run.class.threads.iter().all(|shape| !shape.surely_endless);
        match (options.engine, options.method) {
            (Engine::Crepe, Method::Search) => self.by_search(),
            (Engine::Crepe, Method::Modular) => self.by_turns(false),
            (Engine::Crepe, _) if is_fixed && threads_end && !is_last_resort => self.by_search(),
            (Engine::Crepe, _) => {
                let is_exact = self.run.is_decidable() && !system.has_large_domain();
                self.by_turns(is_fixed || (is_exact && system.first_spawn().is_none()))
            }
            _ => self.run.through_datalog().map(|answer| self.judge(answer)),
        }
    }

    fn by_search(&mut self) -> Result<Finding, Abort> {
        Ok(match self.run.by_search()? {
            Attempt::Decided(answer) => self.judge(answer),
            Attempt::Open(doubt) => Finding::Open(doubt),
        })
    }

    fn judge(&self, answer: Answer) -> Finding {
        match answer {
            Answer::Safe(sightings) => {
                let reached = sightings.map(|it| it.asserted);
                Finding::Proved(self.proof(self.run.method, reached.as_ref()))
            }
            Answer::Unsafe(_) => Finding::Suspect,
            Answer::Unknown(why) => Finding::Open(Doubt::because(why)),
        }
    }

    fn proof(&self, method: Option<Method>, reached: Option<&FxHashSet<Span>>) -> Proof {
        let unreached = reached.into_iter().flat_map(|reached| self.specialised.unreached(reached));
        Proof {
            has_env: !self.specialised.system.env.is_empty(),
            method,
            assumptions: Vec::new(),
            assuming: String::new(),
            warnings: unreached
                .map(|it| format!("{it}: no thread ever reaches this assertion"))
                .collect(),
        }
    }

    /// The ways to an invariant take turns, and so does the search if it is asked to.
    fn by_turns(&mut self, searches: bool) -> Result<Finding, Abort> {
        let Specialised { system, loose, parts, .. } = self.specialised;
        let ways = [&parts[..], loose.as_slice(), std::slice::from_ref(system)];
        let mut ways: Vec<_> = ways.into_iter().filter(|it| !it.is_empty()).map(Way::new).collect();
        let (budget, options) = (self.run.budget, self.run.options);
        let effort = if options.limits.timeout.is_none() { DEFAULT_EFFORT } else { u64::MAX };
        let outcome = budget.with_effort(effort, || self.take_turns(&mut ways, searches));
        self.run.stats.facts +=
            ways.iter().flat_map(|it| &it.provers).map(Prover::facts).sum::<u64>();
        let stop = match outcome {
            Ok(Turn::Proved(index)) => {
                let (asserted, counters) = ways[index].conclude(system);
                let locate = |span| self.specialised.line(span).to_string();
                let (assumptions, assuming) = assumptions(system, &counters, locate);
                let proof = self.proof(Some(Method::Modular), Some(&asserted));
                return Ok(Finding::Proved(Proof { assumptions, assuming, ..proof }));
            }
            Ok(Turn::Searched(proof)) => return Ok(Finding::Proved(proof)),
            Ok(Turn::Failed) => None,
            Err(Abort::Stopped(stop)) => Some(stop),
            Err(other) => return Err(other),
        };
        let causes = ways.last().map(|exact| self.explain(&exact.provers[0])).into_iter().collect();
        Ok(Finding::Open(Doubt { causes, stop, ..Doubt::default() }))
    }

    fn take_turns(&mut self, ways: &mut [Way], mut searches: bool) -> Result<Turn, Abort> {
        let (budget, mut share) = (self.run.budget, FIRST_SHARE);
        let mut open: Vec<_> = (0..ways.len()).collect();
        while searches || !open.is_empty() {
            budget.poll()?;
            // The first that is open is the likeliest.
            for (rank, index) in (0..).zip(std::mem::take(&mut open)) {
                match budget.with_effort(share >> (2 * rank), || ways[index].resume(budget)) {
                    Ok(true) => return Ok(Turn::Proved(index)),
                    Ok(false) => {}
                    Err(Stop::Effort) => open.push(index),
                    Err(stop) => return Err(stop.into()),
                }
            }
            if std::mem::take(&mut searches) {
                match budget.with_effort(share, || self.by_search()) {
                    Ok(Finding::Proved(proof)) => return Ok(Turn::Searched(proof)),
                    Ok(Finding::Suspect)
                        if ways.last().is_some_and(|it| it.provers[0].alarm().is_some()) =>
                    {
                        break;
                    }
                    Ok(Finding::Open(Doubt { stop: Some(Stop::Effort), .. }))
                    | Err(Abort::Stopped(Stop::Effort)) => searches = true,
                    Ok(_) | Err(Abort::Stopped(Stop::Memory)) => {}
                    Err(other) => return Err(other),
                }
            }
            share = share.saturating_mul(2);
        }
        Ok(Turn::Failed)
    }

    /// Why `prover`, which works on the exact System, has no proof.
    fn explain(&self, prover: &Prover) -> String {
        let specialised = self.specialised;
        let (pc, trouble) = match prover.alarm() {
            Some(Alarm::Check(pc)) => (pc, specialised.trouble(specialised.system.at(pc).span)),
            Some(Alarm::Race(pc, var)) if specialised.is_life(var) => {
                (pc, Some(&Trouble::Violation("an access that races with an allocation or a free")))
            }
            _ => (<_>::default(), None),
        };
        let line = specialised.line(specialised.system.at(pc).span);
        match trouble {
            Some(Trouble::Violation(what)) => format!("{line}: no invariant excludes {what}"),
            Some(Trouble::OutOfReach(what)) => format!("{line}: {what} is out of reach of a proof"),
            None => prover.doubt(|span| specialised.line(span).to_string()),
        }
    }
}

/// Systems that prove the program if each has an invariant.
struct Way<'a> {
    systems: &'a [System],
    provers: Vec<Prover<'a>>,
    /// Of those that have one so far.
    findings: Vec<Findings>,
}

impl<'a> Way<'a> {
    fn new(systems: &'a [System]) -> Self {
        let provers = systems.iter().map(|it| Prover::new(it, Overflow::LongRuns)).collect();
        Self { systems, provers, findings: Vec::new() }
    }

    /// Tells whether there is a proof. After a stop it can be called again.
    fn resume(&mut self, budget: &Budget) -> Result<bool, Stop> {
        while let Some(prover) = self.provers.get_mut(self.findings.len()) {
            let Conclusion::Proved(findings) = prover.resume(budget)? else { return Ok(false) };
            self.findings.push(findings);
        }
        Ok(true)
    }

    /// The checks that are reached in every System, and the counters as `exact` has them.
    fn conclude(&self, exact: &System) -> (FxHashSet<Span>, BTreeSet<Counter>) {
        let reached = self.findings.iter().map(|it| it.asserted.clone()).reduce(|a, b| &a & &b);
        let mut counters = BTreeSet::new();
        for (system, findings) in self.systems.iter().zip(&self.findings) {
            counters.extend(findings.counters.iter().map(|&counter| match counter {
                Counter::Variable(var) => {
                    let name = &system.variable(var).name;
                    let same = exact.variables.iter().position(|it| it.name == *name);
                    Counter::Variable(Var::new(same.expect("the exact System has every variable")))
                }
                other => other,
            }));
        }
        (reached.unwrap_or_default(), counters)
    }
}

enum Turn {
    /// In the way with this index.
    Proved(usize),
    Searched(Proof),
    Failed,
}
