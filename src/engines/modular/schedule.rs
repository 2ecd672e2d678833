//! Tries precisions from cheap to expensive, and then asks which assumptions the proof can do without.

use super::analysis::Analysis;
use super::failure::{Alarm, Failure};
use super::invariant::Invariant;
use super::precision::{Overflow, Precision, Settings};
use super::steps::Findings;
use crate::support::budget::{Budget, Stop};
use crate::system::System;
use crate::system::overflow::Counter;
use std::rc::Rc;

/// The work that an attempt does alone before the next one starts, and the least of one turn. It is
/// some tens of milliseconds, in which most attempts succeed or fail.
const HEAD_START: u64 = 1 << 21;
/// Each attempt gets this many times the work of the next, so all later ones cost it a third at most.
const FAVOUR: u64 = 4;

/// The most work that goes into asking whether a proof needs an assumption. There is a verdict
/// already, so it is some milliseconds.
const MAX_QUESTION: u64 = 1 << 18;

/// How a schedule has ended.
#[derive(Clone, Debug)]
pub enum Outcome {
    Proved(Findings),
    Failed,
}

struct Attempt<'a> {
    precision: Precision,
    invariant: Option<Invariant<'a>>,
    work: u64,
}

/// A proof, and the counters of which it has yet to be asked whether it needs them.
struct Trimming<'a> {
    findings: Findings,
    settings: Settings,
    untried: Vec<Counter>,
    /// The work that one question may take.
    allowance: u64,
    trial: Option<Attempt<'a>>,
}

pub struct Schedule<'a> {
    system: &'a System,
    overflow: Overflow,
    analysis: Option<Rc<Analysis>>,
    /// Those that have not failed.
    attempts: Vec<Attempt<'a>>,
    trimming: Option<Trimming<'a>>,
    /// The alarm of the attempt that has failed last.
    pub alarm: Option<Alarm>,
    pub facts: u64,
    pub work: u64,
}

impl<'a> Schedule<'a> {
    pub fn new(system: &'a System, overflow: Overflow) -> Self {
        let attempt = |precision| Attempt { precision, invariant: None, work: 0 };
        let attempts = Precision::schedule(system).into_iter().map(attempt).collect();
        Self {
            system,
            overflow,
            analysis: None,
            attempts,
            trimming: None,
            alarm: None,
            facts: 0,
            work: 0,
        }
    }

    /// Works for a while. After a stop it can be called again, and goes on where it was.
    pub fn turn(&mut self, budget: &Budget) -> Result<Option<Outcome>, Stop> {
        budget.poll()?;
        let analysis = match self.analysis.clone() {
            Some(analysis) => analysis,
            None => match Analysis::of(self.system, budget) {
                Ok(analysis) => self.analysis.insert(Rc::new(analysis)).clone(),
                Err(Failure::Stopped(stop)) => return Err(stop),
                Err(_) => return Ok(Some(Outcome::Failed)),
            },
        };
        if let Some(mut trimming) = self.trimming.take() {
            let result = self.trim(&mut trimming, analysis, budget);
            self.trimming = Some(trimming);
            return result;
        }
        let debt =
            |&index: &usize| (self.attempts[index].work + HEAD_START) * FAVOUR.pow(index as u32);
        let Some(index) = (0..self.attempts.len()).min_by_key(debt) else {
            return Ok(Some(Outcome::Failed));
        };
        let mut attempt = self.attempts.remove(index);
        let settings = Settings::new(&analysis, attempt.precision, self.overflow);
        let effort = HEAD_START.max(attempt.work / 2);
        let result = self.advance(&mut attempt, (analysis, settings), effort, budget);
        self.log(attempt.precision, result.as_ref().err(), budget);
        match result {
            Ok((findings, settings)) => {
                let (untried, allowance) = (
                    findings.counters.iter().copied().collect(),
                    MAX_QUESTION.min(2 * attempt.work + MAX_QUESTION / 4),
                );
                self.trimming =
                    Some(Trimming { findings, settings, untried, allowance, trial: None });
                self.attempts.clear();
            }
            Err(Failure::Stopped(Stop::Effort)) if attempt.work >= attempt.precision.patience() => {
            }
            Err(Failure::Stopped(stop)) => {
                self.attempts.insert(index, attempt);
                return if stop == Stop::Effort { Ok(None) } else { Err(stop) };
            }
            Err(Failure::Alarm(alarm)) => self.alarm = Some(alarm),
            Err(Failure::TooLarge | Failure::Redundant | Failure::Revise(_)) => {}
        }
        Ok(None)
    }

    fn log(&self, precision: Precision, failure: Option<&Failure>, budget: &Budget) {
        let outcome = match failure {
            None => "has an invariant".to_owned(),
            Some(Failure::Alarm(Alarm::Check(_))) => "cannot exclude a failed check".to_owned(),
            Some(&Failure::Alarm(Alarm::Race(_, var))) => {
                format!("cannot exclude a race on `{}`", self.system.variable(var).name)
            }
            Some(Failure::TooLarge) => "is too large".to_owned(),
            Some(_) => return,
        };
        let Precision { threads, depth, split, counts } = precision;
        let overflow = if self.overflow == Overflow::Sums { ", no overflow" } else { "" };
        budget.log(format_args!(
            "(k {threads}, depth {depth}, split by {split:?}, {counts} exact counts{overflow}) {outcome}"
        ));
    }

    /// Goes on with the invariant of `attempt`, which starts with these settings.
    fn advance(
        &mut self,
        attempt: &mut Attempt<'a>,
        (analysis, settings): (Rc<Analysis>, Settings),
        effort: u64,
        budget: &Budget,
    ) -> Result<(Findings, Settings), Failure> {
        let invariant = attempt
            .invariant
            .get_or_insert_with(|| Invariant::new(self.system, analysis, settings));
        let (work, facts) = (budget.work(), invariant.len());
        let result = budget.with_effort(effort, || invariant.complete(budget));
        self.facts += invariant.len().saturating_sub(facts) as u64;
        self.work += budget.work() - work;
        attempt.work += budget.work() - work;
        Ok((result?, invariant.plan.settings.clone()))
    }

    fn trim(
        &mut self,
        proof: &mut Trimming<'a>,
        analysis: Rc<Analysis>,
        budget: &Budget,
    ) -> Result<Option<Outcome>, Stop> {
        let Some(&counter) = proof.untried.last() else {
            return Ok(Some(Outcome::Proved(proof.findings.clone())));
        };
        let mut settings = proof.settings.clone();
        // One that was not cut short might be now, in its place.
        let unnamed = self.system.counters().into_iter();
        settings.wrapping.extend(unnamed.filter(|it| !proof.findings.counters.contains(it)));
        settings.wrapping.insert(counter);
        let trial = proof.trial.get_or_insert(Attempt {
            precision: settings.precision,
            invariant: None,
            work: 0,
        });
        let effort = proof.allowance.saturating_sub(trial.work);
        match self.advance(trial, (analysis, settings), effort, budget) {
            Ok((findings, settings)) if findings.counters.is_subset(&proof.findings.counters) => {
                proof
                    .untried
                    .retain(|other| findings.counters.contains(other) || *other == counter);
                (proof.findings, proof.settings) = (findings, settings);
            }
            Err(Failure::Stopped(Stop::Effort)) if trial.work < proof.allowance => return Ok(None),
            Err(Failure::Stopped(stop)) if stop != Stop::Effort => return Err(stop),
            _ => {}
        }
        proof.untried.pop();
        proof.trial = None;
        Ok(None)
    }
}
