//! The bodies of the rules: from facts to states, through a step, and back to facts.

use super::facts::{FactId, Facts, Rule, Version};
use super::rules::{self, Consequences};
use super::shapes::{Frame, Locals, Shape, Shapes, sortings};
use super::summary;
use crate::engines::modular::failure::Failure;
use crate::engines::modular::state::{Position, State};
use crate::engines::modular::steps::{self, Actor, Stepper};
use smallvec::SmallVec;
use std::cell::RefCell;
use std::collections::VecDeque;

/// A fact, and which env threads of a larger state it speaks of.
type Premise = (FactId, SmallVec<[usize; 4]>);

pub struct Inference<'a> {
    stepper: Stepper<'a>,
    shapes: &'a mut Shapes,
    facts: &'a mut Facts,
    /// The resting facts that the current rule has derived.
    derived: Vec<Version>,
    unsettled: VecDeque<Version>,
    failure: Option<Failure>,
}

impl<'a> Inference<'a> {
    pub fn new(stepper: Stepper<'a>, shapes: &'a mut Shapes, facts: &'a mut Facts) -> Self {
        Self {
            stepper,
            shapes,
            facts,
            derived: Vec::new(),
            unsettled: VecDeque::new(),
            failure: None,
        }
    }

    pub fn saturate(self) -> Result<(), Failure> {
        let inference = RefCell::new(self);
        rules::saturate(&inference);
        let Self { failure, facts, .. } = inference.into_inner();
        assert!(
            failure.is_some() || facts.due().next().is_none(),
            "every rule has seen every fact"
        );
        failure.map_or(Ok(()), Err)
    }

    /// The resting facts that follow from `start`. After a failure there are none, so crepe stops.
    fn derive(&mut self, start: impl FnOnce(&mut Self) -> Result<(), Failure>) -> Vec<Version> {
        if self.failure.is_none() {
            self.failure = start(self).err();
        }
        while self.failure.is_none()
            && let Some(version) = self.unsettled.pop_front()
        {
            self.failure = self.apply(version, Rule::Settle).err();
        }
        std::mem::take(&mut self.derived)
    }

    fn seed(&mut self) -> Result<(), Failure> {
        self.stepper.budget.spend(self.facts.len() / 8)?;
        self.facts.due().collect::<Vec<_>>().into_iter().for_each(|version| self.schedule(version));
        if !self.facts.has_initial {
            for state in steps::initial_states(self.stepper.plan, self.stepper.budget)? {
                self.settle(state)?;
            }
            self.facts.has_initial = true;
        }
        Ok(())
    }

    fn schedule(&mut self, version: Version) {
        match self.facts[version.id].is_resting {
            true => self.derived.push(version),
            false => self.unsettled.push_back(version),
        }
    }

    fn apply(&mut self, version: Version, rule: Rule) -> Result<(), Failure> {
        if !self.facts.is_current(version) || !self.facts.is_due(version.id, rule) {
            return Ok(());
        }
        self.facts.set_due(version.id, rule, false);
        let result = match rule {
            Rule::Interference => self.interfere(version),
            _ => self.step(version.id, rule),
        };
        result.inspect_err(|_| self.facts.set_due(version.id, rule, true))
    }

    fn step(&mut self, id: FactId, rule: Rule) -> Result<(), Failure> {
        let shape = &self.facts[id].shape;
        let fixed = self.shapes.globals[shape.global].fixed.len();
        let actors = match rule {
            Rule::DisStep => 0..fixed,
            Rule::EnvStep => fixed..fixed + shape.locals.len(),
            _ => 0..0,
        };
        if actors.is_empty() && rule != Rule::Settle {
            return Ok(());
        }
        let (mut state, _) = self.assemble(id, &shape.locals);
        if !self.tighten(&mut state)? {
            return Ok(());
        }
        if rule == Rule::Settle {
            return self.settle(state);
        }
        for thread in actors {
            for after in steps::effects(&mut self.stepper, &state, Actor::Inside(thread))? {
                self.settle(after)?;
            }
        }
        let started =
            steps::start_epilogue(self.stepper.plan, &state).filter(|_| rule == Rule::DisStep);
        started.map_or(Ok(()), |state| self.settle(state))
    }

    /// Adds each env thread that fits with those of a fact, and lets each of them be the outsider.
    ///
    /// The other premises are facts that this rule has seen, so the last to come finds them all.
    fn interfere(&mut self, version: Version) -> Result<(), Failure> {
        let Shape { global, locals } = self.facts[version.id].shape.clone();
        let Some((_, others)) = locals.split_last() else { return Ok(()) };
        let (plan, fixed) = (self.stepper.plan, self.shapes.globals[global].fixed.len());
        for partner in self.facts.partners(&Shape { global, locals: others.into() }).to_vec() {
            self.stepper.budget.spend(4)?;
            let all: Locals = locals.iter().copied().chain([partner]).collect();
            let interferes = |&slot: &usize| match self.shapes.locals[all[slot]].position {
                Position::At(pc) => plan.rest(pc).is_some_and(|rest| rest.interferes),
                _ => false,
            };
            let actors: SmallVec<[_; 4]> = (0..all.len()).filter(interferes).collect();
            if actors.is_empty() {
                continue;
            }
            let premises =
                (0..locals.len()).map(|without| self.premises(version.id, &all, without));
            let Some(premises) = premises.collect::<Option<SmallVec<[_; 3]>>>() else { continue };
            let (state, frame) = self.assemble(version.id, &all);
            let mut states = vec![state];
            for choices in &premises {
                states = self.meet(states, &frame, choices)?;
            }
            for state in &states {
                for actor in actors.iter().map(|slot| Actor::Outside(fixed + slot)) {
                    for after in steps::effects(&mut self.stepper, state, actor)? {
                        self.add(after)?;
                    }
                }
            }
            if !self.facts.is_current(version) {
                // It has grown, and will come again.
                break;
            }
        }
        Ok(())
    }

    /// The largest of what each state has in common with each premise.
    fn meet(
        &self,
        states: Vec<State>,
        frame: &Frame,
        premises: &[Premise],
    ) -> Result<Vec<State>, Failure> {
        let mut met = Vec::<State>::new();
        for state in states {
            for (mut state, (id, slots)) in std::iter::repeat_n(state, premises.len()).zip(premises)
            {
                frame.restrict(&mut state, slots, &self.facts[*id].body);
                self.stepper.budget.spend(met.len())?;
                if self.tighten(&mut state)? && !met.iter().any(|other| other.covers(&state)) {
                    met.retain(|other| !state.covers(other));
                    met.push(state);
                }
            }
        }
        Ok(met)
    }

    /// The facts about all of these env threads but one, if there are any.
    fn premises(
        &self,
        beside: FactId,
        all: &Locals,
        without: usize,
    ) -> Option<SmallVec<[Premise; 2]>> {
        let slots: SmallVec<[_; 4]> = (0..all.len()).filter(|&slot| slot != without).collect();
        let orders = sortings(all, &slots);
        let locals = orders[0].iter().map(|&slot| all[slot]).collect();
        let ids = self.facts.of_shape(&Shape { global: self.facts[beside].shape.global, locals });
        let seen = ids.iter().filter(|&&id| !self.facts.is_due(id, Rule::Interference));
        let premises: SmallVec<_> =
            seen.flat_map(|&id| orders.iter().map(move |order| (id, order.clone()))).collect();
        (!premises.is_empty()).then_some(premises)
    }

    /// The state of a fact, whose env threads are the first of `locals`.
    fn assemble(&self, id: FactId, locals: &Locals) -> (State, Frame) {
        let (fact, Stepper { plan, classes, .. }) = (&self.facts[id], &self.stepper);
        let (mut state, frame) = self.shapes.assemble(plan, classes, fact.shape.global, locals);
        frame.restrict(&mut state, &[0, 1, 2][..fact.shape.locals.len()], &fact.body);
        (state, frame)
    }

    /// Draws the conclusions that a step may need. Gives false if the state is empty.
    fn tighten(&self, state: &mut State) -> Result<bool, Failure> {
        self.stepper.budget.spend(16 + state.zone.size().pow(3) / 12)?;
        Ok(state.zone.close() && steps::apply_lemmas(self.stepper.plan, state))
    }

    fn settle(&mut self, state: State) -> Result<(), Failure> {
        steps::settle(&mut self.stepper, state)?.into_iter().try_for_each(|state| self.add(state))
    }

    fn add(&mut self, state: State) -> Result<(), Failure> {
        let (plan, budget) = (self.stepper.plan, self.stepper.budget);
        for summary in summary::of(plan, self.stepper.classes, self.shapes, state)? {
            let (alike, (_, body)) =
                (self.facts.of_shape(&summary.shape).len(), &summary.bodies[0]);
            budget.spend(24 + alike + (body.bounds.len() + body.views.len()) / 2)?;
            let before = self.facts.len();
            if let Some(version) = self.facts.add(summary, &plan.thresholds) {
                self.schedule(version);
            }
            if self.facts.len() > before {
                budget.found_one();
            }
        }
        Ok(())
    }
}

impl Consequences for RefCell<Inference<'_>> {
    fn seeds(&self) -> Vec<Version> {
        self.borrow_mut().derive(Inference::seed)
    }

    fn of(&self, fact: Version, rule: Rule) -> Vec<Version> {
        self.borrow_mut().derive(|inference| inference.apply(fact, rule))
    }
}
