//! A graph whose threads run a machine: each action becomes an event, if the axioms allow it.

use super::cache::{Cache, Node};
use super::halt::Halt;
use super::later::{Effect, Later};
use super::restart_state::{RestartState, ThreadIds};
use crate::execution::clocks::{EventId, Slot};
use crate::execution::conflicts;
use crate::execution::conflicts::Flaw;
use crate::execution::event::Kind;
use crate::execution::event::NodeId;
use crate::execution::graph::Graph;
use crate::execution::sequential::Sequential;
use crate::support::budget::Budget;
use crate::support::intern::Id;
use crate::system::machine::{Action, Machine, ThreadId, Word};
use rustc_hash::FxHashSet;

/// What came of an attempt to read one write.
pub enum Reading {
    /// The thread has read it.
    Read,
    /// The thread has updated it.
    Updated,
    /// The thread would have updated it, but this event has.
    Taken(EventId),
    /// `seq_cst` forbids it.
    Forbidden,
}

pub struct Builder<'m> {
    pub graph: Graph,
    pub cache: Cache<'m>,
    pub later: Later,
    pub restart_state: RestartState,
    pub budget: &'m Budget,
    pub notes: FxHashSet<Word>,
    pub tolerates_races: bool,
    thread_ids: &'m ThreadIds,
    sequential: Sequential,
}

impl<'m> Builder<'m> {
    pub fn new(
        machine: &'m dyn Machine,
        thread_ids: &'m ThreadIds,
        restart_state: RestartState,
        budget: &'m Budget,
    ) -> Self {
        Self {
            graph: Graph::default(),
            cache: Cache::new(machine),
            later: Later::default(),
            restart_state,
            budget,
            notes: FxHashSet::default(),
            tolerates_races: false,
            thread_ids,
            sequential: Sequential::default(),
        }
    }

    /// Leaves only the first thread, before its first action.
    pub fn reset(&mut self) -> Result<(), Halt> {
        self.graph.truncate(EventId::default());
        let main = self.graph.start(ThreadId::default(), NodeId::default(), false);
        self.answer(main, Word::default())
    }

    #[inline]
    pub fn next(&self, thread: Slot) -> &Node {
        &self.cache[self.graph[thread].node]
    }

    #[inline]
    pub fn child(&mut self, node: NodeId, answer: Word) -> Result<NodeId, Halt> {
        self.cache.child(node, answer, &mut self.graph.memory, self.budget)
    }

    /// The thread that has this id, if it has ended, and the word that it ended with.
    pub fn ended(&self, id: ThreadId) -> Option<(Slot, Word)> {
        let guess = Slot(id.0);
        let slot = match self.graph.threads.get(guess.index()) {
            Some(thread) if thread.id == id => guess,
            _ => self.graph.slots().find(|&slot| self.graph[slot].id == id)?,
        };
        match self.next(slot).action {
            Action::End(word) if self.graph[slot].stopped => Some((slot, word)),
            _ => None,
        }
    }

    /// Lets the load or update that `thread` makes next read the write at `position`.
    #[inline]
    pub fn read(&mut self, thread: Slot, position: usize) -> Result<Reading, Halt> {
        let (node, cell) = (self.graph[thread].node, self.next(thread).cell());
        let value = self.graph.memory[cell].writes[position].value;
        let (ordering, written) = match self.cache[node].action {
            Action::Update { ordering, failure, .. } => {
                let after = self.child(node, value)?;
                match self.cache[after].action {
                    Action::Commit(written) => (ordering, Some(written)),
                    _ => (failure, None),
                }
            }
            Action::Load { ordering, .. } => (ordering, None),
            _ => unreachable!("the thread reads next"),
        };
        if let Some(taker) = written.and_then(|_| self.graph.taker(cell, position)) {
            return Ok(Reading::Taken(taker));
        }
        let event = self.graph.read(thread, (cell, position), ordering, written);
        if !self.admits(event)? {
            return Ok(Reading::Forbidden);
        }
        self.answer(thread, value)?;
        if written.is_none() {
            if self.restart_state.has_updates_dropped && !ordering.is_atomic() {
                self.later.record(&self.graph, thread, Effect::PlainRead(cell));
            }
            return Ok(Reading::Read);
        }
        self.answer(thread, Word::default())?;
        Ok(Reading::Updated)
    }

    /// Makes the store of `thread` directly after the write at `position`, if it can go there.
    #[inline]
    pub fn write(&mut self, thread: Slot, position: usize) -> Result<bool, Halt> {
        let node = self.next(thread);
        let (Action::Store { ordering, value, .. }, cell) = (node.action, node.cell()) else {
            unreachable!("the thread stores next")
        };
        if self.graph.taker(cell, position).is_some() {
            return Ok(false);
        }
        let event = self.graph.write(thread, (cell, position), ordering, value);
        if !self.admits(event)? {
            return Ok(false);
        }
        self.answer(thread, Word::default()).map(|()| true)
    }

    /// Tells the turns of other threads of the write that `thread` has just made.
    #[inline]
    pub fn announce(&mut self, thread: Slot) {
        let event = &self.graph[self.graph[thread].last];
        self.later.record(&self.graph, thread, Effect::Source(event.cell));
        if !event.ordering.is_atomic() {
            self.later.record(&self.graph, thread, Effect::PlainWrite(event.cell));
        } else if self.restart_state.has_plain_dropped {
            self.later.record(&self.graph, thread, Effect::Write(event.cell));
        }
    }

    pub fn choose(&mut self, thread: Slot, choice: u64) -> Result<(), Halt> {
        self.graph.mark(thread, Kind::Choice(choice));
        self.answer(thread, Word::new(choice))
    }

    /// Makes the next action of `thread`, which can go only one way. A join must be able to.
    pub fn act(&mut self, thread: Slot) -> Result<(), Halt> {
        let (node, mut answer) = (self.next(thread), Word::default());
        match node.action {
            Action::Fence(ordering) => _ = self.graph.fence(thread, ordering),
            Action::Idle { .. } => _ = self.graph.mark(thread, Kind::Idle),
            Action::Allocate(_) | Action::Free(_) => {
                let (block, frees) = (node.block(), matches!(node.action, Action::Free(_)));
                let kind = if frees { Kind::Free(block) } else { Kind::Allocate(block) };
                let event = self.graph.mark(thread, kind);
                conflicts::untimely(&self.graph, event).map_or(Ok(()), Err)?;
                if frees {
                    self.later.record(&self.graph, thread, Effect::Free(block));
                }
            }
            Action::Spawn { symmetric } => {
                answer = Word::new(self.spawn(thread, symmetric)?.0.into())
            }
            Action::Join(id) => {
                let (ended, word) = self.ended(id).expect("the thread has ended");
                self.graph.join(thread, ended);
                answer = word;
            }
            Action::Fail => return Err(Flaw::Failed(self.graph.mark(thread, Kind::End)).into()),
            _ => {
                self.graph.mark(thread, Kind::End);
                return Ok(());
            }
        }
        self.answer(thread, answer)
    }

    pub fn tidy(&mut self, room: usize) {
        if self.cache.is_full(room) {
            let Graph { events, threads, .. } = &self.graph;
            self.cache
                .collect(events.iter().map(|it| it.node).chain(threads.iter().map(|it| it.node)));
        }
    }

    fn spawn(&mut self, parent: Slot, symmetric: bool) -> Result<ThreadId, Halt> {
        let graph = &self.graph;
        let id = || {
            let elders = graph.threads.iter().filter(|it| it.parent == Some(parent)).count();
            self.thread_ids.child(graph[parent].id, elders)
        };
        let (root, id) = self.cache.spawned(graph[parent].node, id, self.budget)?;
        self.graph.mark(parent, Kind::Spawn);
        let child = self.graph.start(id, root, symmetric);
        self.answer(child, Word::default()).map(|()| id)
    }

    /// Checks the access that was just added, and takes it back if it is not consistent.
    #[inline]
    fn admits(&mut self, event: EventId) -> Result<bool, Halt> {
        let mut work = 0;
        let consistent = self.sequential.allows(&self.graph, event, &mut work);
        self.budget.spend(work / 2)?;
        if !consistent {
            self.graph.truncate(event);
            return Ok(false);
        }
        conflicts::untimely(&self.graph, event).map_or(Ok(()), Err)?;
        if self.graph.race.is_none()
            && let Some(race) = conflicts::race(&self.graph, event)
        {
            self.graph.race = Some(self.tolerates_races.then_some(event).ok_or(race)?);
        }
        Ok(true)
    }

    #[inline]
    fn answer(&mut self, thread: Slot, answer: Word) -> Result<(), Halt> {
        let node = self.child(self.graph[thread].node, answer)?;
        self.graph.threads[thread.index()].node = node;
        self.cache.arrive(node, &mut self.notes);
        Ok(())
    }
}
