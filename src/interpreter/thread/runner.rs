//! Gives an engine a thread's actions one by one.

use super::idle::{Pruner, Verdict, Way};
use super::past::{Moment, Past};
use super::state_set::StateSet;
use super::symmetry::{Family, Symmetry};
use super::undone::Marks;
use super::{speculation, stuck};
use crate::interpreter::event::{Event, Halt, Role, Stride};
use crate::interpreter::memory::{Context, Epoch, World};
use crate::interpreter::naming;
use crate::interpreter::reductions::Reduction;
use crate::interpreter::settings::Sighting;
use crate::support::budget::{Budget, Stop};
use crate::system::backtrace::Backtrace;
use crate::system::machine::{Action, Runner, ThreadId, Word};
use std::sync::Arc;

/// The most actions of one thread, for each unit of patience: more than an ordinary round has.
const ACTIONS: u32 = 1024;

#[derive(Clone)]
pub struct Thread<'m> {
    world: &'m World,
    epoch: Arc<Epoch>,
    way: Way,
    stage: Stage,
    past: Past,
    symmetry: Symmetry,
    marks: Marks,
    /// How many actions it has made, and the last.
    actions: u32,
    last: Event,
    /// Whether it only looks ahead.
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
    pub fn new(world: &'m World, epoch: Arc<Epoch>, stride: Arc<Stride>) -> Self {
        let (last, states) = (stride.request.clone(), StateSet::of(stride));
        Self {
            world,
            epoch,
            way: Way::of(states),
            stage: Stage::Telling(0),
            past: Past::default(),
            symmetry: Symmetry::default(),
            marks: Marks::default(),
            actions: 0,
            last,
            is_trial: false,
        }
    }

    fn next(&mut self, mut answer: Word, budget: &Budget) -> Result<Event, Stop> {
        loop {
            let states = self.way.states.clone();
            let Stride { events, request, .. } = states.lead();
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
                        Role::Speculative => speculation::poison(self.context(budget), &states)?,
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
        Context { world: self.world, epoch: &self.epoch, budget }
    }

    /// Takes the answer to the request, which was the action with this index.
    fn absorb(&mut self, index: u32, answer: Word, budget: &Budget) -> Result<(), Stop> {
        let epoch = Arc::clone(&self.epoch);
        let context = Context { world: self.world, epoch: &epoch, budget };
        let Way { states, mut shortcuts, laps, undone, counted, .. } = self.way.clone();
        let request = states.request();
        if request.is_final() {
            self.stage = Stage::Telling(usize::MAX);
            return Ok(());
        } else if let Action::Spawn { .. } = request.action {
            self.symmetry.add_child(ThreadId(answer.bits as u32));
        }
        let thread = states.lead().state.thread;
        let (answer, has_own_mark) = self.marks.hear(context, thread, request, answer);
        // An execution that waits for ever would be covered by one that only seems to go on.
        // And a shortcut would take the thread's own unknowns on the shared clock for those of others.
        let is_exempt = epoch.settings.hangs || epoch.reads_clock && !epoch.settings.generous;
        let may_repeat = match request.role {
            Role::Weak(_) => answer.bits == 0 && self.has(Reduction::BackOffs),
            _ => request.read().is_some() && self.has(Reduction::RedundantReads),
        };
        if may_repeat && !is_exempt {
            shortcuts.enlist(&self.past.quiet(context, states.lead()), request);
        }
        shortcuts.advance(context, states.lead(), answer)?;
        let groups = states.advance(context, answer)?;
        self.past.push(Moment {
            states: states.clone(),
            answer,
            index,
            laps,
            undone,
            has_own_mark,
        });
        let pruner = Pruner { context, past: &self.past, shortcuts: &shortcuts, counted };
        let mut ways = Vec::new();
        let groups = match epoch.settings.hangs {
            true => {
                groups.into_iter().flat_map(|it| stuck::part(context, &self.past, it)).collect()
            }
            false => groups,
        };
        for group in groups {
            if epoch.settings.hangs && self.has(Reduction::IdleRounds) {
                ways.extend(StateSet::new(stuck::among(context, &self.past, &group)?).map(Way::of));
            }
            ways.extend(pruner.prune(group)?);
        }
        // An idle way need not be shown to the engine if it has no race of its own, and if there is
        // another way. States that hang have one of their own.
        let is_spare =
            |way: &Way| matches!(way.verdict, Some(Verdict::Idle { is_spare: true, .. }));
        if !ways.iter().all(is_spare) {
            ways.retain(|way| !is_spare(way));
        }
        let Some(first) = ways.first() else {
            self.way.verdict = Some(Verdict::of(*Halt::plain(Action::Blocked), &self.last)?);
            self.stage = Stage::Telling(usize::MAX);
            return Ok(());
        };
        self.way = first.clone();
        self.stage = match ways.len() {
            1 => Stage::Telling(0),
            _ => Stage::Parting { ways: ways.into(), told: 0, has_asked: false },
        };
        Ok(())
    }

    fn has(&self, reduction: Reduction) -> bool {
        self.world.program.reductions.has(reduction)
    }

    /// A copy that looks ahead, from the request that the thread is making.
    fn trial(&self) -> Self {
        Self {
            is_trial: true,
            stage: Stage::Asking(self.actions),
            actions: self.actions + 1,
            ..self.clone()
        }
    }

    fn try_next(&mut self, answer: Word, budget: &Budget) -> Result<Event, Stop> {
        let event = self.next(answer, budget)?;
        self.actions += u32::from(!matches!(event.action, Action::Idle { .. }));
        Ok(event)
    }

    /// Whether the thread, which is about to join one of `family`, does only joins until it has all.
    fn joins_at_once(&self, family: &Family, first: &Event, budget: &Budget) -> Result<bool, Stop> {
        let (mut trial, mut event, mut left) =
            (self.trial(), first.clone(), family.threads.clone());
        while let Action::Join(thread) = event.action
            && (left.contains(&thread) || matches!(event.role, Role::ResultUnused))
        {
            left.retain(|&it| it != thread);
            if left.is_empty() {
                return Ok(true);
            }
            event = trial.try_next(Word::default(), budget)?;
        }
        Ok(event.action == Action::Restart)
    }

    /// Whether it can lead to anything new if the weak compare-exchange that is next fails spuriously.
    /// It cannot if that only makes an idle round, which reads no cell that the next attempt does not.
    fn may_fail_spuriously(&self, expected: Word, budget: &Budget) -> Result<bool, Stop> {
        if self.is_trial || !self.has(Reduction::SpuriousFailures) {
            return Ok(true);
        }
        let (now, mut trial) = (self.way.states.lead(), self.trial());
        let mut event = trial.try_next(Word::new(1), budget)?;
        if matches!(event.action, Action::Load { .. }) && event.at.is_at(&now.request.at) {
            event = trial.try_next(expected, budget)?;
        }
        while matches!(event.action, Action::Fence(_)) {
            event = trial.try_next(Word::default(), budget)?;
        }
        match event.action {
            Action::Idle { actions } if actions >= trial.actions - self.actions => {
                return Ok(false);
            }
            Action::Blocked => return Ok(false),
            _ => {}
        }
        // Rounds that write cannot be left out, and spurious failures would make them endless.
        let last = self
            .past
            .rounds(self.context(budget), now)
            .find(|round| round.returns_to(&now.request));
        let repeats = last.is_some_and(|round| {
            round.start.answer.bits == 1 && (!round.only_reads() || round.renews(now))
        });
        if repeats {
            self.world.sightings.add(Sighting::SecondSpuriousFailure);
        }
        Ok(!repeats)
    }

    /// What keeps the thread from making `event` its next action.
    fn obstacle(&self, event: &Event) -> Option<Box<Halt>> {
        let limit = ACTIONS.saturating_mul(self.epoch.settings.patience);
        if !self.world.is_current(&self.epoch) {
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
        let is_unreal = self.epoch.strict && !self.way.states.members().iter().any(|it| it.is_real);
        let epoch = Arc::clone(&self.epoch);
        let context = Context { world: self.world, epoch: &epoch, budget };
        event.action = self.symmetry.action(context, &event);
        if let Some(family) = self.symmetry.begins_to_join(context, &event)
            && !self.joins_at_once(&family, &event, budget)?
        {
            self.world.revise(|epoch| _ = epoch.distinct.insert(family.start.0));
        }
        let thread = self.way.states.lead().state.thread;
        let exposure = self.marks.tell(context, thread, &event).map(|it| event.action = it).err();
        let halt = exposure
            .or_else(|| self.obstacle(&event))
            .or(is_unreal.then(|| Halt::plain(Action::Blocked)));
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
        Box::new(Self::new(self.world, Arc::clone(&self.epoch), Stride::of_child(state, id).into()))
    }

    fn explain(&self) -> String {
        naming::explain(self.world, &self.last)
    }

    fn backtrace(&self) -> Backtrace {
        naming::backtrace(self.world, &self.last)
    }
}
