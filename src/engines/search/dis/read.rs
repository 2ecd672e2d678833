//! A dis load or read-modify-write: which of the messages on offer are worth reading.

use super::offers::{Age, offers};
use super::state::{State, Status};
use super::step::{Access, Offer, Source, Successor};
use super::stepper::Stepper;
use super::write::Writer;
use crate::engines::search::memory::antichain::Antichain;
use crate::engines::search::memory::history::Insertion;
use crate::engines::search::memory::view::View;
use crate::engines::search::thread::local::Local;
use crate::support::budget::Stop;
use crate::system::Value;
use crate::system::flow::Carrier;
use smallvec::{SmallVec, smallvec};

/// Where a load leads. It has no offer if the thread has declined that before.
struct Load {
    next: Local,
    view: View,
    offer: Option<Offer>,
}

type Loads = SmallVec<[Load; 8]>;

/// Makes the successors in which a thread reads.
pub struct Reader<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
}

impl Reader<'_, '_> {
    /// Adds the successors in which the thread in `slot` reads. Tells whether, in one of them, it
    /// comes nearer to its end.
    pub fn read(
        &mut self,
        state: &State,
        slot: usize,
        out: &mut Vec<Successor>,
    ) -> Result<bool, Stop> {
        let thread = state.threads[slot];
        let Some(var) = self.stepper.awaited(thread) else { return Ok(false) };
        let pc = self.stepper.world.locals.pc(thread.local);
        let access = |offer| Access { slot, pc, var, read: Some(offer), written: None };
        let age = if thread.status == Status::Ready { Age::Any } else { Age::New };
        let (mut loads, mut advances) = (Loads::new(), false);
        for offer in offers(self.stepper, state, slot, var, age) {
            self.stepper.world.budget.spend(1)?;
            match self.stepper.world.locals.written(thread.local, offer.value) {
                Some(value) => advances |= self.update(state, access(offer), offer, value, out)?,
                None => self.load(thread.local, offer, age, &mut loads)?,
            }
        }
        // News is of no use if a message that the thread has declined did as much, as cheaply.
        if age == Age::New && !loads.is_empty() {
            for offer in offers(self.stepper, state, slot, var, Age::Old) {
                self.stepper.world.budget.spend(1)?;
                if self.stepper.world.locals.written(thread.local, offer.value).is_none() {
                    self.load(thread.local, offer, Age::Old, &mut loads)?;
                }
            }
        }
        loads.sort_by_key(|load| (load.next, load.offer.is_some()));
        for same_state in loads.chunk_by(|a, b| a.next == b.next) {
            let mut minimal = Antichain::default();
            let kept: SmallVec<[_; 4]> = same_state
                .iter()
                .filter(|load| minimal.insert(&self.stepper.world.views, load.view))
                .collect();
            for &Load { next, view, offer } in kept {
                if offer.is_some() && minimal.retains(&self.stepper.world.views, view) {
                    advances |=
                        self.stepper.plan.loops.leaves(pc, self.stepper.world.locals.pc(next));
                    self.stepper.go_on(
                        state.clone(),
                        slot,
                        (next, view),
                        offer.map(access),
                        out,
                    )?;
                }
            }
        }
        Ok(advances)
    }

    fn load(
        &mut self,
        local: Local,
        offer: Offer,
        age: Age,
        loads: &mut Loads,
    ) -> Result<(), Stop> {
        // Reading only to come back to the same state is no better than waiting.
        for next in self
            .stepper
            .world
            .locals
            .after(local, offer.value)?
            .into_iter()
            .filter(|&it| it != local)
        {
            let view = self
                .stepper
                .world
                .trim(offer.view, Carrier::Thread(self.stepper.world.locals.pc(next)));
            loads.push(Load { next, view, offer: (age != Age::Old).then_some(offer) });
        }
        Ok(())
    }

    /// Adds the successors in which `value` is written directly after the message on offer. Tells
    /// whether that brings the thread nearer to its end.
    fn update(
        &mut self,
        state: &State,
        access: Access,
        offer: Offer,
        value: Value,
        out: &mut Vec<Successor>,
    ) -> Result<bool, Stop> {
        let Access { slot, pc, var, .. } = access;
        let (history, from) = (
            self.stepper.world.history(state.memory, var),
            self.stepper.world.views.get(offer.view, var),
        );
        let insertions: SmallVec<[_; 4]> = match offer.source {
            Source::Dis { .. } if !history.is_open_after(from.index()) => return Ok(false),
            Source::Dis { .. } => smallvec![Insertion { var, after: from.index(), glued: true }],
            // An env thread can repeat its store directly before any later place.
            Source::Env(_) => history
                .open_gaps(from)
                .map(|after| Insertion { var, after, glued: false })
                .collect(),
        };
        let successors = self.stepper.world.locals.after(state.threads[slot].local, offer.value)?;
        if !(Writer { stepper: self.stepper }).within_budget(state, slot, &successors) {
            return Ok(false);
        }
        for insertion in insertions {
            (Writer { stepper: self.stepper }).write(
                state,
                access,
                value,
                insertion,
                &successors,
                out,
            )?;
        }
        Ok(successors
            .iter()
            .any(|&next| self.stepper.plan.loops.leaves(pc, self.stepper.world.locals.pc(next))))
    }
}
