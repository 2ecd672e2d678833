//! A dis write: inserting the message, forgetting what nobody can read, and waking the readers.
//!
//! If all other threads wait and every read synchronizes, whatever happens later happens after this
//! write. Its view is then joined into every view of the state, which keeps the leader's messages few.
//! Writes in loops are bounded, and a search in which the bound has cut one short says so.

use super::forgetting::{Forgetting, Pending};
use super::race::Races;
use super::state::{State, Status};
use super::step::{Access, Offer, Outcome, Source, Successor, Written, ends_in_violation};
use super::stepper::Stepper;
use super::waiting::wake;
use crate::engines::search::env::environment::{Grown, Growth, Write};
use crate::engines::search::memory::fences::Fences;
use crate::engines::search::memory::history::{Floor, Insertion, Message};
use crate::engines::search::memory::view::View;
use crate::engines::search::thread::local::{Action, Local};
use crate::support::budget::Stop;
use crate::system::flow::Carrier;
use crate::system::hazards::{Hazard, Touch};
use crate::system::{Value, Var};
use smallvec::{SmallVec, smallvec};

/// A write that has no place in the modification order yet.
#[derive(Clone, Copy)]
struct Draft {
    value: Value,
    read: Option<Offer>,
    /// The writer's view, after what it has read.
    view: View,
    /// The access, if it is to be marked.
    mark: Option<Touch>,
}

/// What becomes of the writer.
enum Sequel {
    GoesOn(Local),
    /// It has no state to be in. The write still happens.
    Stops,
    Races(Outcome),
}

type Insertions = SmallVec<[Insertion; 4]>;

/// Adds to `out` the successors in which the thread in `slot` writes `var`.
pub struct Writer<'s, 'a> {
    pub stepper: &'s mut Stepper<'a>,
    pub state: &'s State,
    pub slot: usize,
    pub var: Var,
    pub out: &'s mut Vec<Successor>,
}

impl Writer<'_, '_> {
    /// Tells whether the thread's budget allows the store.
    pub fn store(&mut self, value: Value) -> Result<bool, Stop> {
        let thread = self.state.threads[self.slot];
        self.stepper.watch(self.state, thread, self.var);
        let draft = Draft { value, read: None, view: thread.view, mark: None };
        Ok(self.write(draft, &self.ends_of_gaps(thread.view))?.is_some())
    }

    /// Writes `value` directly after the message on offer, which gave the thread `view`. Tells
    /// whether that brings the thread nearer to its end.
    pub fn update(&mut self, offer: Offer, view: View, value: Value) -> Result<bool, Stop> {
        let (world, var) = (&self.stepper.world, self.var);
        let after = world.views.get(view, var).index();
        let insertions = match offer.source {
            // An env thread can repeat its store directly before any later place.
            Source::Env(_) => self.ends_of_gaps(view),
            _ if !world.history(self.state.memory, var).is_open_after(after) => return Ok(false),
            _ => smallvec![Insertion { var, after, glued: true }],
        };
        let draft = Draft { value, read: Some(offer), view, mark: None };
        Ok(self.write(draft, &insertions)? == Some(true))
    }

    fn ends_of_gaps(&self, view: View) -> Insertions {
        let (world, var) = (&self.stepper.world, self.var);
        let gaps = world.history(self.state.memory, var).open_gaps(world.views.get(view, var));
        gaps.map(|after| Insertion { var, after, glued: false }).collect()
    }

    /// `None` if the budget forbids the write. Otherwise, whether the thread gets ahead by it.
    fn write(&mut self, draft: Draft, insertions: &[Insertion]) -> Result<Option<bool>, Stop> {
        let Self { state, slot, var, .. } = *self;
        let (world, local) = (&self.stepper.world, state.threads[slot].local);
        let older = world.history(state.memory, var).0.len();
        if self.stepper.plan.highest(var, older) > world.views.highest(var) {
            self.stepper.guesses.note_narrow_views();
            return Ok(Some(false));
        }
        if world.setting.loops.repeats(world.locals.pc(local)) {
            self.stepper.guesses.note_write(var, older);
        }
        let hazard = world.setting.hazards.on(var);
        if hazard != Hazard::None {
            let touch = Touch::new(var, true, world.write_ordering(local));
            let races = Races { stepper: self.stepper, state };
            if let Some(race) = races.check(slot, touch, draft.view) {
                let last = insertions[insertions.len() - 1];
                self.insert(draft, last, Sequel::Races(race), false)?;
                return Ok(Some(true));
            }
            // This write comes after the mark, and whatever does not come after it races with it.
            if hazard == Hazard::Plain && state.mark.is_some_and(|mark| mark.var == var) {
                return Ok(Some(true));
            }
            if races.is_worth_marking(slot, touch) {
                let view = self.stepper.world.marked(draft.view);
                self.branch(Draft { view, mark: Some(touch), ..draft }, insertions)?;
            }
        }
        self.branch(draft, insertions)
    }

    /// Adds a successor for each place of the message, and each state of the writer afterwards.
    fn branch(&mut self, draft: Draft, insertions: &[Insertion]) -> Result<Option<bool>, Stop> {
        let thread = self.state.threads[self.slot];
        let seen = draft.read.map_or(draft.value, |offer| offer.value);
        let locals = &mut self.stepper.world.locals;
        let successors = locals.after_access(thread.local, seen, draft.mark.is_some())?;
        let advances = successors.iter().any(|&next| locals.is_ahead(next, thread.local));
        let counted = self.is_counted(thread.local, &successors)?;
        if counted && thread.writes >= self.stepper.world.setting.max_writes {
            self.stepper.exhausted = true;
            return Ok(None);
        }
        for &insertion in insertions {
            if successors.is_empty() {
                self.insert(draft, insertion, Sequel::Stops, counted)?;
            }
            for &next in &successors {
                self.insert(draft, insertion, Sequel::GoesOn(next), counted)?;
            }
        }
        Ok(Some(advances))
    }

    /// Whether a write uses up the thread's budget. It does not if the thread can never be in this
    /// state again, or if it is an update that ends the search.
    fn is_counted(&mut self, local: Local, successors: &[Local]) -> Result<bool, Stop> {
        if self.keeps_states_finite(local, successors) {
            return Ok(false);
        }
        let Stepper { world, plan, outlook, .. } = &mut *self.stepper;
        let locals = &world.locals;
        let ends_search = || {
            matches!(locals.action(local), Action::Update(_))
                && successors.iter().any(|&next| locals.action(next) == Action::Fail)
        };
        if plan.leader == Some(self.slot)
            || !world.setting.loops.repeats(locals.pc(local))
            || ends_search()
        {
            return Ok(false);
        }
        for &next in successors {
            if outlook.may_return(locals, local, locals.arrival(next).0)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether writes like this one leave boundedly many messages, and cannot starve other threads.
    fn keeps_states_finite(&self, local: Local, successors: &[Local]) -> bool {
        let Stepper { world, guesses, .. } = &*self.stepper;
        guesses.trusts(self.var)
            && !world.system.has_large_domain()
            && successors.iter().all(|&next| world.locals.is_ahead(next, local))
    }

    fn insert(
        &mut self,
        draft: Draft,
        insertion: Insertion,
        sequel: Sequel,
        counted: bool,
    ) -> Result<(), Stop> {
        if ends_in_violation(self.out) {
            return Ok(());
        }
        let Self { slot, var, .. } = *self;
        let (stepper, mut state) = (&mut *self.stepper, self.state.clone());
        let (world, local) = (&mut stepper.world, state.threads[slot].local);
        let size = state.threads.len() + world.memories[state.memory].len();
        world.budget.spend(8 + size * world.views.width())?;
        state.threads[slot].writes += u32::from(counted);
        state.mark = state.mark.or(draft.mark);
        let newer = world.history(state.memory, var).0.len() - 1 - insertion.after;
        // If all others wait for a new message, whatever happens later has seen this write.
        let seen_by_all = stepper.plan.synchronizes
            && (0..).zip(&state.threads).all(|(other, thread)| {
                other == slot || !matches!(thread.status, Status::Ready | Status::Woken)
            });

        let view = insertion.shift(&mut world.views, draft.view);
        let view = world.views.set(view, var, insertion.position());
        let source = draft.read.filter(|_| {
            !world.read_ordering(local, true).acquires() || !world.write_ordering(local).releases()
        });
        let source = source.map_or(View::BOTTOM, |offer| offer.view);
        let carried = world.publish(view, var, world.write_ordering(local), source);
        let seen = if seen_by_all { world.across_barrier(view) } else { View::BOTTOM };
        // Then nothing can race with the mark any more.
        if state.mark.is_some() && world.is_marked(seen) && !matches!(sequel, Sequel::Races(_)) {
            return Ok(());
        }
        for thread in &mut state.threads {
            thread.view = insertion.shift(&mut world.views, thread.view);
        }
        let (pc, mut fences) = (world.locals.pc(local), Fences::None);
        let failure = match sequel {
            Sequel::GoesOn(next) => {
                fences = world.locals.arrival(next).1;
                stepper.advance(&mut state, slot, next, view)?
            }
            Sequel::Stops => {
                stepper.abandon(&mut state, slot);
                None
            }
            Sequel::Races(race) => Some(race),
        };

        let floor = match failure {
            Some(_) => View::BOTTOM,
            None => Forgetting { stepper, state: &state }
                .floor(Pending { insertion, view: carried }, seen),
        };
        let view = stepper.world.trim(carried, Carrier::Message(var));
        let message = Message { var, value: Some(draft.value), view, glued: insertion.glued };
        let write = record(stepper, &mut state, message, insertion, floor);
        let outcome = match failure {
            Some(failure) => failure,
            None => follow(stepper, state, write)?,
        };
        let written = Some(Written { value: draft.value, newer, write });
        let access = Access { slot, pc, var, read: draft.read, written, fences };
        self.out.push(Successor { access: Some(access), outcome });
        Ok(())
    }
}

/// Puts `message` into the memory, and forgets what lies below `floor`.
fn record(
    stepper: &mut Stepper<'_>,
    state: &mut State,
    message: Message,
    insertion: Insertion,
    floor: View,
) -> Write {
    let world = &mut stepper.world;
    let (entries, old) = (Floor::new(&world.views, floor), &world.memories[state.memory]);
    let memory = entries.rewrite(&mut world.views, [old, &world.initial], insertion, message);
    state.memory = world.memories.intern(&memory);
    for thread in &mut state.threads {
        thread.view = entries.raise(&mut world.views, thread.view);
    }
    Write { before: state.closure, insertion, floor, memory: state.memory, mark: state.mark }
}

/// Lets the env threads react to `write`, and wakes the threads for which there is news.
fn follow(stepper: &mut Stepper<'_>, mut state: State, write: Write) -> Result<Outcome, Stop> {
    (state.closure, state.news.env) =
        match stepper.environment.grow(&mut stepper.world, Growth::Write(write))? {
            Grown::Closure { closure, news } => (closure, news),
            Grown::Offence(offence) => return Ok(Outcome::Env(offence)),
        };
    state.news.dis = write.index(&stepper.world.views).map(|index| (write.insertion.var, index));
    wake(stepper, &mut state)?;
    Ok(Outcome::State(state))
}
