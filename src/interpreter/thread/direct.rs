//! A thread for sampling: one state that moves on in place, and no execution left out.
//!
//! It only notices a round that changes nothing, so that a sample can let other threads run.

use super::speculation;
use super::state_set::StateSet;
use crate::interpreter::event::{Event, Role, Stride};
use crate::interpreter::memory::{Context, Epoch, World};
use crate::interpreter::naming;
use crate::interpreter::run::advance_in_place;
use crate::interpreter::state::{State, covers};
use crate::support::budget::{Budget, Stop};
use crate::system::backtrace::Backtrace;
use crate::system::machine::{Action, Runner, ThreadId, Word};
use std::sync::Arc;

#[derive(Clone)]
pub struct Direct<'m> {
    world: &'m World,
    epoch: Arc<Epoch>,
    /// `None` only while it runs.
    stride: Option<Stride>,
    /// How many of the stride's events are made. Past them come the end of a round, and the request.
    told: usize,
    quiet: Quiet,
    /// Whether its last weak compare-exchange has failed spuriously. A proof may assume that no two in
    /// a row do, so the next does not.
    has_failed: bool,
}

/// Brent's search for a cycle, since the thread's last effect.
#[derive(Clone, Default)]
struct Quiet {
    requests: u32,
    /// Of the request whose number was the last power of two.
    site: u64,
    /// The state is copied only once the thread has come back there, which few do.
    mark: Option<Arc<(State, Action)>>,
    /// What it has done since the mark.
    actions: u32,
    has_waited: bool,
}

impl<'m> Direct<'m> {
    pub fn new(world: &'m World, epoch: Arc<Epoch>, stride: Stride) -> Self {
        Self {
            world,
            epoch,
            stride: Some(stride),
            told: 0,
            quiet: Quiet::default(),
            has_failed: false,
        }
    }

    fn stride(&self) -> &Stride {
        self.stride.as_ref().expect("a thread that was stopped is not used again")
    }

    fn last(&self) -> &Event {
        let Stride { events, request, .. } = self.stride();
        self.told.checked_sub(1).and_then(|it| events.get(it)).unwrap_or(request)
    }

    fn next(&mut self, mut answer: Word, budget: &Budget) -> Result<Action, Stop> {
        let context = Context { world: self.world, epoch: &self.epoch, budget };
        loop {
            let stride =
                self.stride.take_if(|it| self.told > it.events.len() + 1 && !it.request.is_final());
            if let Some(stride) = stride {
                if let Role::Weak(_) = stride.request.role {
                    self.has_failed = answer.bits == 1;
                }
                (self.stride, self.told) = (Some(advance_in_place(context, stride, answer)?), 0);
            }
            let Some(stride) = &self.stride else { return Err(Stop::Effort) };
            self.told += 1;
            let event = match stride.events.get(self.told - 1) {
                Some(event) => event,
                None if self.told == stride.events.len() + 1 => match self.quiet.visit(stride) {
                    // A wait that has ended without a cause, or has timed out, is no hang.
                    Some((_, true)) if self.epoch.settings.hangs => return Ok(Action::Blocked),
                    Some((actions, _)) => return Ok(Action::Idle { actions }),
                    None => continue,
                },
                None => &stride.request,
            };
            answer = match event.role {
                Role::Pause => Word::default(),
                Role::Weak(_) if self.has_failed => Word::default(),
                // Only an action ends a step. Its answer is not used.
                Role::Preempted => {
                    self.quiet.actions += 1;
                    return Ok(Action::Choose(2));
                }
                Role::Speculative
                    if let Some(poison) =
                        speculation::poison(context, &StateSet::of(stride.clone().into()))? =>
                {
                    poison
                }
                _ => {
                    self.quiet.count(event);
                    return Ok(event.action);
                }
            };
        }
    }
}

impl Quiet {
    fn count(&mut self, event: &Event) {
        match event.action {
            Action::Load { .. } | Action::Update { .. } | Action::Choose(_) | Action::Fence(_) => {
                self.actions += 1
            }
            Action::Commit(_) if matches!(event.role, Role::Unchanged) => self.actions += 1,
            _ => *self = Self::default(),
        }
    }

    /// If the thread has been at this request in this state: its actions since, and whether it has waited.
    fn visit(&mut self, Stride { request, state, waits, .. }: &Stride) -> Option<(u32, bool)> {
        (self.requests, self.has_waited) =
            (self.requests + 1, self.has_waited || !waits.is_empty());
        if self.site == request.at.site() {
            match self.mark.as_deref() {
                Some((old, action)) if *action == request.action && covers(old, state) => {
                    return Some((
                        std::mem::take(&mut self.actions),
                        std::mem::take(&mut self.has_waited),
                    ));
                }
                Some(_) => {}
                None => {
                    self.mark = Some(Arc::new((state.clone(), request.action)));
                    (self.actions, self.has_waited) = (0, false);
                    return None;
                }
            }
        }
        if self.requests.is_power_of_two() {
            (self.site, self.mark) = (request.at.site(), None);
        }
        None
    }
}

impl<'m> Runner<'m> for Direct<'m> {
    fn resume(&mut self, answer: Word, budget: &Budget) -> Result<Action, Stop> {
        let action = self.next(answer, budget)?;
        Ok(if self.world.is_current(&self.epoch) { action } else { Action::Restart })
    }

    fn fork(&self) -> Box<dyn Runner<'m> + 'm> {
        Box::new(self.clone())
    }

    fn child(&self, id: ThreadId) -> Box<dyn Runner<'m> + 'm> {
        let Role::Child { state, .. } = &self.last().role else { return self.fork() };
        Box::new(Self::new(self.world, Arc::clone(&self.epoch), Stride::of_child(state, id)))
    }

    fn explain(&self) -> String {
        naming::explain(self.world, self.last())
    }

    fn yields(&self) -> bool {
        !self.stride().waits.is_empty() || matches!(self.last().role, Role::Preempted)
    }

    fn backtrace(&self) -> Backtrace {
        naming::backtrace(self.world, self.last())
    }
}
