//! Runs a machine's threads along a plan, and notes what they do.

use super::plan::{Claim, Move, Plan};
use super::thread::{Interruption, Thread};
use crate::replay::axioms::{Access, Event, Graph, Kind};
use crate::replay::refusal::refuse;
use crate::replay::site::Site;
use crate::support::budget::Budget;
use crate::system::backtrace::Backtrace;
use crate::system::machine::{Action, Block, Location, ThreadId, Word};
use crate::system::subject::Subject;
use crate::system::{Ordering, Var};
use rustc_hash::FxHashMap;

/// A step that has been made.
pub struct Deed {
    pub action: Action,
    /// What it has read or chosen.
    pub answer: Word,
    pub written: Option<Word>,
    /// It keeps its stack only if the step is part of the violation.
    pub backtrace: Backtrace,
    pub site: Site,
}

impl Deed {
    pub fn is_hidden(&self) -> bool {
        self.block() == Some(Block::HIDDEN)
    }

    pub fn block(&self) -> Option<Block> {
        match self.action {
            Action::Allocate(block) | Action::Free(block) => Some(block),
            action => location(action).map(|location| location.block),
        }
    }
}

pub fn location(action: Action) -> Option<Location> {
    match action {
        Action::Load { location, .. }
        | Action::Store { location, .. }
        | Action::Update { location, .. } => Some(location),
        _ => None,
    }
}

pub struct Run<'m> {
    pub subject: &'m dyn Subject,
    pub budget: &'m Budget,
    /// By the plan's threads. One that has not been spawned is `None`.
    pub threads: Vec<Option<Thread<'m>>>,
    pub indices: FxHashMap<ThreadId, usize>,
    pub deeds: Vec<Deed>,
    pub graph: Graph,
    pub vars: FxHashMap<Location, Var>,
}

impl<'m> Run<'m> {
    pub fn along(
        subject: &'m dyn Subject,
        budget: &'m Budget,
        plan: &Plan,
    ) -> Result<Self, Interruption> {
        let mut run = Self {
            subject,
            budget,
            threads: plan.threads.iter().map(|_| None).collect(),
            indices: FxHashMap::from_iter([(ThreadId(0), 0)]),
            deeds: Vec::new(),
            graph: Graph { threads: plan.threads.len(), ..Graph::default() },
            vars: FxHashMap::default(),
        };
        run.threads[0] = Some(Thread::new(subject.main()));
        for (index, &step) in plan.moves.iter().enumerate() {
            let Some(mut thread) = run.threads[step.thread].take() else {
                refuse!("step {} belongs to a thread that has not started", index + 1);
            };
            let (mut deed, event) = run.perform(&mut thread, step, plan)?;
            if !matches!(plan.claim, Claim::Race(pair) | Claim::Lifetime(pair) if pair.contains(&index))
            {
                deed.backtrace.stack = Vec::new();
            }
            run.deeds.push(deed);
            run.graph.events.push(event);
            run.threads[step.thread] = Some(thread);
        }
        if run.threads.iter().any(Option::is_none) {
            refuse!("it lists a thread that is never spawned");
        }
        for writes in plan.orders.iter().filter(|writes| !writes.is_empty()) {
            let first = run.graph.events.get(writes[0]).and_then(Event::access);
            if first.is_none_or(|it| run.graph.order.insert(it.var, writes.clone()).is_some()) {
                refuse!("no modification order can start with step {}", writes[0] + 1);
            }
        }
        Ok(run)
    }

    fn perform(
        &mut self,
        thread: &mut Thread<'m>,
        step: Move,
        plan: &Plan,
    ) -> Result<(Deed, Event), Interruption> {
        let number = self.deeds.len() + 1;
        let action = thread.next_step(self.budget)?;
        let (backtrace, mut answer, mut written) =
            (thread.runner.backtrace(), Word::default(), None);
        let mut ordering = Ordering::Relaxed;
        let mut kind = match action {
            Action::Load { location, ordering: own }
            | Action::Update { location, ordering: own, .. } => {
                let Some(value) = self.value(location, step.source) else {
                    refuse!("step {number} reads from a step that is no earlier store to its place")
                };
                (answer, ordering) = (value, own);
                Kind::Other
            }
            Action::Store { ordering: own, value, .. } => {
                (written, ordering) = (Some(value), own);
                Kind::Other
            }
            Action::Fence(own) => {
                ordering = own;
                Kind::Fence
            }
            Action::Allocate(_) | Action::Free(_) => Kind::Other,
            Action::Choose(ways) if step.choice < ways => {
                answer = Word::new(step.choice);
                Kind::Other
            }
            Action::Choose(_) => {
                refuse!("step {number} makes a choice that the code does not offer")
            }
            Action::Spawn { .. } => {
                let is_new = |&child: &usize| !self.indices.contains_key(&plan.threads[child]);
                let Some(child) = step.child.filter(is_new) else {
                    refuse!("step {number} is a spawn in the code, and names no new thread")
                };
                let id = plan.threads[child];
                self.threads[child] = Some(Thread::new(thread.runner.child(id)));
                self.indices.insert(id, child);
                answer = Word::new(id.0.into());
                Kind::Spawn(child)
            }
            Action::Join(id) => {
                let Some(result) = self.result(id)? else {
                    refuse!("step {number} joins a thread that has not ended")
                };
                answer = result;
                Kind::Join(self.indices[&id])
            }
            Action::End(_) => refuse!("step {number} comes after the end of its thread"),
            Action::Fail => refuse!("step {number} comes after its thread has failed"),
            Action::GiveUp => {
                refuse!("step {number} cannot be run: {}", thread.runner.explain())
            }
            Action::Blocked | Action::Idle { .. } | Action::Commit(_) | Action::Restart => {
                refuse!("step {number} is never reached, as its thread is blocked")
            }
        };
        thread.answer(answer);
        if let Action::Update { failure, .. } = action {
            match thread.next(self.budget)? {
                Action::Commit(value) => {
                    written = Some(value);
                    thread.answer(Word::default());
                }
                _ => ordering = failure,
            }
        }
        if let Some(location) = location(action) {
            let (next, reads) =
                (Var(self.vars.len() as u32), !matches!(action, Action::Store { .. }));
            let (var, source) =
                (*self.vars.entry(location).or_insert(next), step.source.filter(|_| reads));
            kind = Kind::Access(Access { var, reads, source, writes: written.is_some() });
        }
        let deed = Deed { action, answer, written, site: Site::of(&backtrace.stack), backtrace };
        // To the axioms, a plain access is one that passes nothing on.
        let ordering = if deed.is_hidden() { Ordering::Plain } else { ordering };
        Ok((deed, Event { thread: step.thread, ordering, kind }))
    }

    /// What a read of `place` gets from this step, or from the initial value.
    fn value(&self, place: Location, source: Option<usize>) -> Option<Word> {
        let Some(source) = source else { return Some(self.subject.initial(place)) };
        self.deeds.get(source).filter(|deed| location(deed.action) == Some(place))?.written
    }

    /// The value that comes last in the modification order.
    pub fn last_value(&self, place: Location) -> Word {
        let last = self.vars.get(&place).and_then(|var| self.graph.order.get(var)?.last());
        last.and_then(|&last| self.deeds[last].written)
            .unwrap_or_else(|| self.subject.initial(place))
    }

    /// What a thread has ended with, if it has.
    pub fn result(&mut self, id: ThreadId) -> Result<Option<Word>, Interruption> {
        let Some(thread) = self.indices.get(&id).and_then(|&index| self.threads[index].as_mut())
        else {
            return Ok(None);
        };
        Ok(if let Action::End(word) = thread.next_step(self.budget)? { Some(word) } else { None })
    }

    pub fn thread(&mut self, index: usize) -> &mut Thread<'m> {
        self.threads[index].as_mut().expect("every thread of a run has been spawned")
    }
}
