//! A thread's way to the engine while it runs: it tells of actions, and asks for answers.
//!
//! To ask is to halt, and the instruction starts again with the answer. So an instruction changes
//! nothing, or only what it can change twice, until it has asked for all that it needs.

use super::facts::Epoch;
use super::world::World;
use crate::interpreter::event::{Event, Flow, Halt, Role, Stride};
use crate::interpreter::reductions::Reduction;
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::State;
use crate::llvm::concrete::Value;
use crate::support::budget::Budget;
use crate::system::Ordering;
use crate::system::machine::{Action, Word};
use std::hash::{DefaultHasher, Hash, Hasher};

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub world: &'a World,
    pub epoch: &'a Epoch,
    pub budget: &'a Budget,
}

pub struct Bus<'a> {
    pub context: Context<'a>,
    pub state: State,
    pub events: Vec<Event>,
    pub published: u64,
    pub waits: Vec<u64>,
    /// Whether the instruction is a load that an optimiser may have added.
    pub is_speculating: bool,
    /// How many of its answers the instruction has taken.
    taken: usize,
}

impl<'a> Bus<'a> {
    /// A thread in `state`, with the answer to its request.
    pub fn new(context: Context<'a>, mut state: State, request: Action, answer: Word) -> Self {
        match request {
            Action::Load { location, ordering: Ordering::Plain } => {
                state.repeats.add(location, answer, false);
                state.plain_answers = hash((state.plain_answers, answer));
            }
            Action::Idle { .. } => {}
            _ => state.answers.push(answer),
        }
        Self {
            context,
            state,
            events: Vec::new(),
            published: 0,
            waits: Vec::new(),
            is_speculating: false,
            taken: 0,
        }
    }

    pub fn into_stride(self, action: Action, role: Role) -> Stride {
        let Self { state, events, published, waits, .. } = self;
        let request = Event { action, role, at: state.at.clone() };
        Stride { events, request, state, published, waits }
    }

    pub fn tell(&mut self, action: Action, role: Role) {
        self.events.push(Event { action, role, at: self.state.at.clone() });
    }

    pub fn ask(&mut self, action: Action, role: impl FnOnce() -> Role) -> Flow<Word> {
        self.join_world()?;
        self.taken += 1;
        let answer = self.state.answers.get(self.taken - 1).copied();
        answer.ok_or_else(|| Box::new(Halt::Ask(action, role())))
    }

    /// Ends the prologue.
    pub fn join_world(&self) -> Flow<()> {
        if self.state.is_alone() { Err(Halt::pause()) } else { Ok(()) }
    }

    /// Any number below `ways`.
    pub fn choose(&mut self, ways: u64) -> Flow<u64> {
        if ways < 2 {
            return Ok(0);
        }
        Ok(self.ask(Action::Choose(ways), || Role::Ordinary)?.bits % ways)
    }

    /// Ends an instruction, or a step of a call.
    #[inline]
    pub fn retire(&mut self) {
        self.taken = 0;
        if std::mem::take(&mut self.is_speculating) {
            self.state.repeats.forget_undefined_reads();
        }
        self.state.answers.clear();
        self.state.plain_answers = 0;
        match self.has(Reduction::RepeatedAccesses) {
            true => self.state.repeats.trim(),
            false => self.state.repeats.clear(),
        }
    }

    #[inline]
    pub fn has(&self, reduction: Reduction) -> bool {
        self.context.world.program.reductions.has(reduction)
    }

    /// The thread is about to do what it may not really be able to, which only a proof may rest on.
    pub fn approximate(&self) -> Flow<()> {
        if self.context.epoch.strict || !self.context.epoch.settings.generous {
            return Err(Halt::give_up("a step may or may not be possible"));
        }
        self.context.world.sightings.add(Sighting::Generosity);
        Ok(())
    }

    /// Uses a value as an address or a size.
    #[inline]
    pub fn word(value: Value) -> Flow<u64> {
        if value.undefined as u64 == 0 {
            Ok(value.bits as u64)
        } else {
            Err(Halt::undefined(value))
        }
    }

    pub fn hash(item: impl Hash) -> u64 {
        hash(item)
    }
}

fn hash(item: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    item.hash(&mut hasher);
    hasher.finish()
}
