//! A dis load or read-modify-write: the messages on offer, and those worth reading.

use super::antichain::Antichain;
use super::closure::Bucket;
use super::local::Local;
use super::memory::Insertion;
use super::state::{State, Status};
use super::step::{Access, Offer, Source, Stepper, Successor};
use super::view::View;
use crate::support::budget::Stop;
use crate::system::flow::Carrier;
use crate::system::{Value, Var};
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy, PartialEq)]
enum Age {
    Any,
    /// Brought by the last write.
    New,
    Old,
}

/// Where a load leads. It has no offer if the thread has declined that before.
struct Load {
    next: Local,
    view: View,
    offer: Option<Offer>,
}

type Loads = SmallVec<[Load; 8]>;

impl Stepper<'_> {
    /// The messages of `var` that the thread in `slot` may read.
    fn offers(&mut self, state: &State, slot: usize, var: Var, age: Age) -> SmallVec<[Offer; 8]> {
        let (world, closures) = (&mut self.world, &self.environment.closures);
        let (view, len) = (state.threads[slot].view, world.history(state.memory, var).0.len());
        let mut indices = world.views.get(view, var).first_readable()..len;
        let mut env = closures.group(state.closure, Bucket::Messages(var));
        let new = state.news.dis.filter(|&(it, index)| it == var && indices.contains(&index));
        let new = new.map_or(0..0, |(_, index)| index..index + 1);
        if age == Age::New {
            (indices, env) = (new.clone(), state.news.env);
        }
        let mut offers = SmallVec::new();
        for index in indices.filter(|index| age != Age::Old || !new.contains(index)) {
            let message = world.history(state.memory, var).0[index];
            let (source, view) =
                (Source::Dis { newer: len - 1 - index }, world.views.join(view, message.view));
            offers.extend(message.value.map(|value| Offer { value, source, view }));
        }
        for &message in &closures.groups[env] {
            let (written, value) = closures.content(message.key);
            let is_new = || closures.groups[state.news.env].binary_search(&message).is_ok();
            if written == var && (age != Age::Old || !is_new()) {
                let view = world.read_env(state.memory, var, view, message.view);
                offers.push(Offer { value, source: Source::Env(message), view });
            }
        }
        offers
    }

    /// Whether the last write has brought a message that would move the waiting thread in `slot`.
    pub fn has_use_for_news(&mut self, state: &State, slot: usize) -> Result<bool, Stop> {
        let thread = state.threads[slot];
        let Some(var) = self.awaited(thread) else { return Ok(false) };
        for offer in self.offers(state, slot, var, Age::New) {
            let locals = &mut self.world.locals;
            if locals.written(thread.local, offer.value).is_some()
                || locals.after(thread.local, offer.value)?.iter().any(|&next| next != thread.local)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Adds the successors in which the thread in `slot` reads. Tells whether, in one of them, it
    /// comes nearer to its end.
    pub fn read(
        &mut self,
        state: &State,
        slot: usize,
        out: &mut Vec<Successor>,
    ) -> Result<bool, Stop> {
        let thread = state.threads[slot];
        let Some(var) = self.awaited(thread) else { return Ok(false) };
        let pc = self.world.locals.pc(thread.local);
        let access = |offer| Access { slot, pc, var, read: Some(offer), written: None };
        let age = if thread.status == Status::Ready { Age::Any } else { Age::New };
        let (mut loads, mut advances) = (Loads::new(), false);
        for offer in self.offers(state, slot, var, age) {
            self.world.budget.spend(1)?;
            match self.world.locals.written(thread.local, offer.value) {
                Some(value) => advances |= self.update(state, access(offer), offer, value, out)?,
                None => self.load(thread.local, offer, age, &mut loads)?,
            }
        }
        // News is of no use if a message that the thread has declined did as much, as cheaply.
        if age == Age::New && !loads.is_empty() {
            for offer in self.offers(state, slot, var, Age::Old) {
                self.world.budget.spend(1)?;
                if self.world.locals.written(thread.local, offer.value).is_none() {
                    self.load(thread.local, offer, Age::Old, &mut loads)?;
                }
            }
        }
        loads.sort_by_key(|load| (load.next, load.offer.is_some()));
        for same_state in loads.chunk_by(|a, b| a.next == b.next) {
            let mut minimal = Antichain::default();
            let kept: SmallVec<[_; 4]> = same_state
                .iter()
                .filter(|load| minimal.insert(&self.world.views, load.view))
                .collect();
            for &Load { next, view, offer } in kept {
                if offer.is_some() && minimal.retains(&self.world.views, view) {
                    advances |= self.plan.loops.leaves(pc, self.world.locals.pc(next));
                    self.go_on(state.clone(), slot, (next, view), offer.map(access), out)?;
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
        for next in
            self.world.locals.after(local, offer.value)?.into_iter().filter(|&it| it != local)
        {
            let view = self.world.trim(offer.view, Carrier::Thread(self.world.locals.pc(next)));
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
        let (history, from) =
            (self.world.history(state.memory, var), self.world.views.get(offer.view, var));
        let insertions: SmallVec<[_; 4]> = match offer.source {
            Source::Dis { .. } if !history.is_open_after(from.index()) => return Ok(false),
            Source::Dis { .. } => smallvec![Insertion { var, after: from.index(), glued: true }],
            // An env thread can repeat its store directly before any later place.
            Source::Env(_) => history
                .open_gaps(from)
                .map(|after| Insertion { var, after, glued: false })
                .collect(),
        };
        let successors = self.world.locals.after(state.threads[slot].local, offer.value)?;
        if !self.within_budget(state, slot, &successors) {
            return Ok(false);
        }
        for insertion in insertions {
            self.write(state, access, value, insertion, &successors, out)?;
        }
        Ok(successors.iter().any(|&next| self.plan.loops.leaves(pc, self.world.locals.pc(next))))
    }
}
