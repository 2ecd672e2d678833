//! Gives an engine a thread's actions one by one.

use super::bundle::Bundle;
use super::past::{Moment, Past};
use super::pruning::{Pruner, Verdict, Way};
use super::rivals::Rivals;
use super::speculation;
use super::twins::Twins;
use crate::interpreter::event::{Event, Halt, Role, Stride};
use crate::interpreter::memory::{Context, Edition, World};
use crate::interpreter::naming;
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::{Owner, State};
use crate::llvm::ir::FunctionId;
use crate::support::budget::{Budget, Stop};
use crate::system::machine::{Action, Runner, ThreadId, Word};
use crate::system::scene::Scene;
use std::sync::Arc;

/// The most actions of one thread, for each unit of patience.
const ACTIONS: u32 = 1024;

#[derive(Clone)]
pub struct Thread<'m> {
    world: &'m World,
    edition: Arc<Edition>,
    way: Way,
    stage: Stage,
    past: Past,
    twins: Twins,
    /// How many actions it has made, and the last.
    actions: u32,
    last: Event,
    /// Whether it only finds out where a spurious failure leads.
    is_trial: bool,
}

#[derive(Clone)]
enum Stage {
    /// This many of the way's events are made.
    Telling(usize),
    /// The way's request is made, and was the action with this index.
    Asking(u32),
    /// States that were one set do different things, after `told` events in common.
    Parting { ways: Arc<[Way]>, told: usize, has_asked: bool },
}

impl<'m> Thread<'m> {
    pub fn new(world: &'m World, edition: Arc<Edition>, stride: Arc<Stride>) -> Self {
        let (last, bundle) = (stride.request.clone(), Bundle::of(stride));
        Self {
            world,
            edition,
            way: Way { bundle, rivals: Rivals::default(), verdict: None, laps: 0, counted: 0 },
            stage: Stage::Telling(0),
            past: Past::default(),
            twins: Twins::default(),
            actions: 0,
            last,
            is_trial: false,
        }
    }

    fn next(&mut self, mut answer: Word, budget: &Budget) -> Result<Event, Stop> {
        loop {
            let bundle = self.way.bundle.clone();
            let Stride { events, request, .. } = bundle.lead();
            match &mut self.stage {
                &mut Stage::Asking(index) => self.absorb(index, answer, budget)?,
                Stage::Parting { ways, told, has_asked: true } => {
                    self.way = ways[answer.bits as usize % ways.len()].clone();
                    self.stage = Stage::Telling(*told);
                }
                // Nothing may come between an update and its commit.
                Stage::Parting { told: told @ 0, .. }
                    if let Some(event @ Event { action: Action::Commit(_), .. }) =
                        events.first() =>
                {
                    *told = 1;
                    return Ok(event.clone());
                }
                Stage::Parting { ways, has_asked, .. } => {
                    *has_asked = true;
                    let action = Action::Choose(ways.len() as u64);
                    return Ok(Event { action, role: Role::Ordinary, at: self.last.at.clone() });
                }
                Stage::Telling(told) if let Some(event) = events.get(*told) => {
                    *told += 1;
                    return Ok(event.clone());
                }
                Stage::Telling(_) if let Some(verdict) = self.way.verdict.take() => {
                    return Ok(match verdict {
                        Verdict::Halt(event) => event,
                        Verdict::Idle { since, .. } => {
                            let action = Action::Idle { actions: self.actions - since };
                            Event { action, role: Role::Ordinary, at: request.at.clone() }
                        }
                    });
                }
                Stage::Telling(_) => {
                    let own_answer = match request.role {
                        Role::Pause => Some(Word::default()),
                        Role::Weak(expected) => {
                            (!self.may_fail_spuriously(expected, budget)?).then(Word::default)
                        }
                        Role::Speculative => speculation::poison(self.context(budget), &bundle)?,
                        _ => None,
                    };
                    self.stage = Stage::Asking(self.actions);
                    let Some(own_answer) = own_answer else { return Ok(request.clone()) };
                    answer = own_answer;
                }
            }
        }
    }

    fn context<'a>(&'a self, budget: &'a Budget) -> Context<'a> {
        Context { world: self.world, edition: &self.edition, budget }
    }

    /// Takes the answer to the request, which was the action with this index.
    fn absorb(&mut self, index: u32, answer: Word, budget: &Budget) -> Result<(), Stop> {
        let edition = Arc::clone(&self.edition);
        let context = Context { world: self.world, edition: &edition, budget };
        let Way { bundle, mut rivals, laps, counted, .. } = self.way.clone();
        let request = bundle.request();
        if request.is_final() {
            self.stage = Stage::Telling(usize::MAX);
            return Ok(());
        } else if let Err(start) = self.twins.hear(request, answer) {
            return self.halt(*self.tell_apart(start));
        }
        // An execution that waits for ever would be covered by one that only seems to go on.
        if request.read().is_some() && !edition.settings.hangs {
            rivals.enlist(&self.past.quiet(bundle.lead()), request);
        }
        rivals.advance(context, bundle.lead(), answer)?;
        let groups = bundle.advance(context, answer)?;
        self.past.push(Moment { bundle: bundle.clone(), answer, index, laps });
        let pruner = Pruner { context, past: &self.past, rivals: &rivals, counted };
        let mut ways = Vec::new();
        for group in groups {
            ways.extend(pruner.prune(group)?);
        }
        let is_spare =
            |way: &Way| matches!(way.verdict, Some(Verdict::Idle { is_spare: true, .. }));
        if !ways.iter().all(is_spare) {
            ways.retain(|way| !is_spare(way));
        }
        let Some(first) = ways.first() else { return self.halt(*Halt::plain(Action::Blocked)) };
        self.way = first.clone();
        self.stage = match ways.len() {
            1 => Stage::Telling(0),
            _ => Stage::Parting { ways: ways.into(), told: 0, has_asked: false },
        };
        Ok(())
    }

    /// Makes `halt` the next action.
    fn halt(&mut self, halt: Halt) -> Result<(), Stop> {
        self.way.verdict = Some(Verdict::of(halt, &self.last)?);
        self.stage = Stage::Telling(usize::MAX);
        Ok(())
    }

    fn tell_apart(&self, start: FunctionId) -> Box<Halt> {
        self.world.revise(|edition| _ = edition.distinct.insert(start.0))
    }

    /// Whether it can lead to anything new if the weak compare-exchange that is next fails spuriously.
    fn may_fail_spuriously(&self, expected: Word, budget: &Budget) -> Result<bool, Stop> {
        if self.is_trial {
            return Ok(true);
        }
        let (now, mut trial) = (self.way.bundle.lead(), self.clone());
        (trial.is_trial, trial.stage) = (true, Stage::Asking(self.actions));
        let mut event = trial.next(Word::new(1), budget)?;
        if matches!(event.action, Action::Load { .. }) && event.at.is_at(&now.request.at) {
            event = trial.next(expected, budget)?;
        }
        while matches!(event.action, Action::Fence(_)) {
            event = trial.next(Word::default(), budget)?;
        }
        if matches!(event.action, Action::Idle { actions: _ } | Action::Blocked) {
            return Ok(false);
        }
        // Rounds that write cannot be left out, and spurious failures would make them endless.
        let last = self.past.rounds(now).find(|round| round.returns_to(&now.request));
        let repeats = last.is_some_and(|round| round.start.answer.bits == 1 && !round.only_reads());
        if repeats {
            self.world.sightings.add(Sighting::SecondSpuriousFailure);
        }
        Ok(!repeats)
    }

    /// What keeps the thread from making `event` its next action.
    fn obstacle(&self, event: &Event) -> Option<Box<Halt>> {
        let limit = ACTIONS.saturating_mul(self.edition.settings.patience);
        if !self.world.is_current(&self.edition) {
            Some(Halt::plain(Action::Restart))
        } else if event.is_final() || matches!(event.action, Action::Commit(_)) {
            None
        } else if self.actions > limit {
            self.world.sightings.add(Sighting::Impatience);
            Some(Halt::give_up(format!("a thread is still going after {limit} actions")))
        } else {
            None
        }
    }
}

impl<'m> Runner<'m> for Thread<'m> {
    fn resume(&mut self, answer: Word, budget: &Budget) -> Result<Action, Stop> {
        let mut event = self.next(answer, budget)?;
        let is_unreal =
            self.edition.strict && !self.way.bundle.members().iter().any(|it| it.is_real);
        let halt = match self.twins.act(&self.edition, &event) {
            Err(start) => Some(self.tell_apart(start)),
            Ok(_) if is_unreal => Some(Halt::plain(Action::Blocked)),
            Ok(action) => {
                event.action = action;
                self.obstacle(&event)
            }
        };
        if let Some(Verdict::Halt(halted)) = halt.map(|it| Verdict::of(*it, &event)).transpose()? {
            event = halted;
        }
        self.actions += u32::from(!matches!(event.action, Action::Idle { .. }));
        self.last = event;
        Ok(self.last.action)
    }

    fn fork(&self) -> Box<dyn Runner<'m> + 'm> {
        Box::new(self.clone())
    }

    fn child(&self, id: ThreadId) -> Box<dyn Runner<'m> + 'm> {
        let Role::Child { state, .. } = &self.last.role else { return self.fork() };
        let owner = Owner::of(id);
        let state =
            State { thread: id, owner: owner.unwrap_or(state.owner), ..State::clone(state) };
        let mut child =
            Self::new(self.world, Arc::clone(&self.edition), Stride::opening(state).into());
        if owner.is_none() {
            _ = child.halt(*Halt::give_up(format!("there are {} threads or more", id.0)));
        }
        Box::new(child)
    }

    fn explain(&self) -> String {
        let Role::Cause { text, .. } = &self.last.role else { return String::new() };
        match self.world.program.line(&self.last.at) {
            Some(line) if self.last.action == Action::GiveUp => format!("{text} ({line})"),
            _ => text.to_string(),
        }
    }

    fn scene(&self) -> Scene {
        naming::scene(self.world, &self.last)
    }
}
