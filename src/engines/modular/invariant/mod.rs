//! One attempt at an invariant: the least set of facts that the rules allow.

mod facts;
mod inference;
mod rules;
mod shapes;
mod summary;

use super::analysis::Analysis;
use super::failure::Failure;
use super::memory::OldValues;
use super::numbers::Classes;
use super::plan::Plan;
use super::precision::Settings;
use super::steps::{Findings, Stepper};
use crate::support::budget::Budget;
use crate::system::System;
use facts::Facts;
use inference::Inference;
use shapes::Shapes;
use std::rc::Rc;

pub struct Invariant<'a> {
    pub plan: Plan<'a>,
    pub classes: Classes,
    pub olds: OldValues,
    findings: Findings,
    shapes: Shapes,
    facts: Facts,
}

impl<'a> Invariant<'a> {
    /// An attempt that has no facts yet.
    pub fn new(system: &'a System, analysis: Rc<Analysis>, settings: Settings) -> Self {
        Self {
            classes: Classes::new(analysis.sorts.all(), &settings),
            plan: Plan::new(system, analysis, settings),
            olds: OldValues::default(),
            findings: Findings::default(),
            shapes: Shapes::default(),
            facts: Facts::default(),
        }
    }

    /// Derives facts until no more follow. After [`Failure::Stopped`] it can be called again.
    pub fn complete(&mut self, budget: &Budget) -> Result<Findings, Failure> {
        while !self.plan.settings.is_redundant(&self.plan.analysis) {
            let Self { plan, classes, olds, findings, shapes, facts } = self;
            let stepper = Stepper { plan, classes, olds, findings, budget };
            match Inference::new(stepper, shapes, facts).saturate() {
                Ok(()) => {
                    // Steps start from resting facts only, so without one nothing has been checked.
                    assert!(self.facts.has_resting(), "every program can come to rest");
                    return Ok(self.findings());
                }
                Err(Failure::Revise(revision)) => {
                    let (analysis, mut settings) = (plan.analysis.clone(), plan.settings.clone());
                    settings.revise(revision, &analysis);
                    *self = Self::new(plan.system, analysis, settings);
                    budget.spend(self.plan.system.code.len())?;
                }
                Err(failure) => return Err(failure),
            }
        }
        Err(Failure::Redundant)
    }

    fn findings(&self) -> Findings {
        let mut findings = self.findings.clone();
        let sorts = self.plan.analysis.sorts.all().iter().zip(self.classes.left_out());
        findings.counters.extend(sorts.filter(|it| it.1).flat_map(|(sort, _)| &sort.counters));
        findings
    }

    pub fn len(&self) -> usize {
        self.facts.len()
    }

    /// Whether a fact covers `state`.
    #[cfg(test)]
    pub fn covers(&mut self, state: super::state::State) -> bool {
        let summaries = summary::of(&self.plan, &mut self.classes, &mut self.shapes, state);
        summaries.is_ok_and(|all| !all.is_empty() && all.iter().all(|it| self.facts.covers(it)))
    }
}
