//! A dis load or read-modify-write: which of the messages on offer are worth reading.
//!
//! A lower view can do all that a higher one can. So of the loads that lead to one local state, only
//! those with minimal views are made, and none that leads back to the state that the thread is in.
//! A woken thread skips a new message if one that it has declined does as well. That loses nothing:
//! each execution has a schedule in which no thread declines a message that would do.

use super::offers::{Age, Offers, is_futile, offers};
use super::race::Races;
use super::state::{State, Status};
use super::step::{Access, Offer, Outcome, Source, Successor, ends_in_violation};
use super::stepper::Stepper;
use super::write::Writer;
use crate::engines::search::memory::antichain::Antichain;
use crate::engines::search::memory::fences::Fences;
use crate::engines::search::memory::view::View;
use crate::engines::search::thread::local::Local;
use crate::support::budget::Stop;
use crate::system::Var;
use crate::system::flow::Carrier;
use crate::system::hazards::Touch;
use smallvec::SmallVec;

/// Where a load leads. It has no offer if the thread has declined that before.
struct Load {
    next: Local,
    view: View,
    offer: Option<Offer>,
    fences: Fences,
}

type Loads = SmallVec<[Load; 8]>;

/// Adds to `out` the successors in which the thread in `slot` reads `var`.
pub struct Reader<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
    pub state: &'s State,
    pub slot: usize,
    pub var: Var,
    pub out: &'s mut Vec<Successor>,
}

impl Reader<'_, '_> {
    /// Tells whether, in one of the successors, the thread comes nearer to its end.
    pub fn read(&mut self) -> Result<bool, Stop> {
        let Self { state, slot, var, .. } = *self;
        let thread = state.threads[slot];
        let age = if thread.status == Status::Ready { Age::Any } else { Age::New };
        if age == Age::Any {
            self.stepper.watch(state, thread, var);
        }
        let may_race = self.stepper.world.setting.hazards.threaten(var);
        let (mut looks, mut advances) = (Offers::new(), false);
        for offer in offers(self.stepper, state, slot, var, age) {
            self.stepper.world.budget.spend(1)?;
            let Some(value) = self.stepper.world.locals.written(thread.local, offer.value) else {
                looks.push(offer);
                continue;
            };
            if may_race || !is_futile(self.stepper, thread.local, offer.value, value)? {
                let view = self.view_after(offer, true);
                let mut writer = Writer { stepper: self.stepper, state, slot, var, out: self.out };
                advances |= writer.update(offer, view, value)?;
            }
        }
        if may_race && !looks.is_empty() {
            self.look_for_races(&looks, age)?;
        }
        Ok(self.load(&looks, age, None)? || advances)
    }

    fn view_after(&mut self, offer: Offer, writes: bool) -> View {
        let (world, thread) = (&mut self.stepper.world, self.state.threads[self.slot]);
        let ordering = world.read_ordering(thread.local, writes);
        let view = world.observe(thread.view, self.var, offer.view, ordering);
        match offer.source {
            Source::Dis { .. } => view,
            Source::Env(_) => world.move_to_gap(self.state.memory, self.var, view),
        }
    }

    fn access(&self, offer: Offer, fences: Fences) -> Access {
        let pc = self.stepper.world.locals.pc(self.state.threads[self.slot].local);
        Access { slot: self.slot, pc, var: self.var, read: Some(offer), written: None, fences }
    }

    /// Adds the race that one of these loads is in, or else the successors in which it is marked.
    fn look_for_races(&mut self, looks: &[Offer], age: Age) -> Result<(), Stop> {
        let Self { state, slot, .. } = *self;
        let ordering = self.stepper.world.read_ordering(state.threads[slot].local, false);
        let touch = Touch::new(self.var, false, ordering);
        for &offer in looks {
            let view = self.view_after(offer, false);
            if let Some(outcome) = (Races { stepper: self.stepper, state }).check(slot, touch, view)
                && !ends_in_violation(self.out)
            {
                self.out
                    .push(Successor { access: Some(self.access(offer, Fences::None)), outcome });
            }
        }
        if !(Races { stepper: self.stepper, state }).is_worth_marking(slot, touch) {
            return Ok(());
        }
        let before = self.out.len();
        self.load(looks, age, Some(touch))?;
        // A load that leads nowhere has happened all the same.
        if self.out.len() == before && !ends_in_violation(self.out) {
            let mut next = State { mark: Some(touch), ..state.clone() };
            self.stepper.abandon(&mut next, slot);
            let access = Some(self.access(looks[0], Fences::None));
            self.out.push(Successor { access, outcome: Outcome::State(next) });
        }
        Ok(())
    }

    /// Adds the successors in which the thread only loads one of `looks`, and perhaps marks that.
    fn load(&mut self, looks: &[Offer], age: Age, mark: Option<Touch>) -> Result<bool, Stop> {
        let Self { state, slot, var, .. } = *self;
        let (local, mut loads) = (state.threads[slot].local, Loads::new());
        for &offer in looks {
            self.follow(offer, age, mark.is_some(), &mut loads)?;
        }
        // News is of no use if a message that the thread has declined did as much, as cheaply.
        if age == Age::New && !loads.is_empty() {
            for offer in offers(self.stepper, state, slot, var, Age::Old) {
                self.stepper.world.budget.spend(1)?;
                if self.stepper.world.locals.written(local, offer.value).is_none() {
                    self.follow(offer, Age::Old, mark.is_some(), &mut loads)?;
                }
            }
        }
        loads.sort_by_key(|load| (load.next, load.offer.is_some()));
        let mut advances = false;
        for same_state in loads.chunk_by(|a, b| a.next == b.next) {
            let mut minimal = Antichain::default();
            let kept: SmallVec<[_; 4]> = same_state
                .iter()
                .filter(|load| minimal.insert(&self.stepper.world.views, load.view))
                .collect();
            for &Load { next, view, offer, fences } in kept {
                let world = &self.stepper.world;
                let Some(offer) = offer.filter(|_| minimal.retains(&world.views, view)) else {
                    continue;
                };
                advances |= world.locals.is_ahead(next, local);
                let (access, marked) = (self.access(offer, fences), mark.or(state.mark));
                let state = State { mark: marked, ..state.clone() };
                self.stepper.go_on(state, slot, (next, view), Some(access), self.out)?;
            }
        }
        Ok(advances)
    }

    fn follow(
        &mut self,
        offer: Offer,
        age: Age,
        marks: bool,
        loads: &mut Loads,
    ) -> Result<(), Stop> {
        let local = self.state.threads[self.slot].local;
        for next in self.stepper.world.locals.after_access(local, offer.value, marks)? {
            let (arrived, fences) = self.stepper.world.locals.arrival(next);
            // Reading only to come back to the same state is no better than waiting.
            if arrived == local && !marks {
                continue;
            }
            let (view, world) = (self.view_after(offer, false), &mut self.stepper.world);
            let view = if marks { world.marked(view) } else { view };
            let (next, view) = world.arrive(next, view);
            let view = world.trim(view, Carrier::Thread(world.locals.pc(next)));
            loads.push(Load { next, view, offer: (age != Age::Old).then_some(offer), fences });
        }
        Ok(())
    }
}
