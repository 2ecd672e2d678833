//! An execution graph that grows and shrinks at its end, one event at a time.
//!
//! Reads come after what they read, so there is no cycle in `po ∪ rf`. Coherence and atomicity are
//! kept by offering only the positions from [`Graph::floor`] on.

use super::clocks::{Clock, Clocks, EventId, Slot};
use super::event::{Event, Kind, NodeId, Thread, Views};
use super::memory::{CellId, Memory, Write};
use crate::support::intern::Id;
use crate::system::Ordering;
use crate::system::machine::{Block, ThreadId, Word};
use std::ops::Index;

#[derive(Default)]
pub struct Graph {
    pub events: Vec<Event>,
    pub threads: Vec<Thread>,
    pub memory: Memory,
    pub clocks: Clocks,
    /// The first event of the move that is being made.
    pub opener: EventId,
    /// The number of events that are `seq_cst`, and of fences among them.
    pub sequential: usize,
    pub sequential_fences: usize,
    /// The number of idle rounds that are kept.
    pub idle_rounds: usize,
    /// The first event that races with an earlier one, if races are tolerated.
    pub race: Option<EventId>,
}

impl Graph {
    /// The id that the next event gets.
    #[inline]
    pub fn end(&self) -> EventId {
        EventId(self.events.len() as u32)
    }

    pub fn slots(&self) -> impl DoubleEndedIterator<Item = Slot> + use<> {
        (0..self.threads.len() as u32).map(Slot)
    }

    /// The events of `thread` from the latest back, without its start.
    pub fn backwards(&self, thread: Slot) -> impl Iterator<Item = EventId> {
        std::iter::successors(Some(self[thread].last), |&event| Some(self[event].previous))
            .take_while(|&event| self[event].kind != Kind::Start)
    }

    /// The events of the last `actions` actions of `thread`, from the latest back.
    pub fn round(&self, thread: Slot, actions: u32) -> impl Iterator<Item = EventId> {
        let mut left = i64::from(actions);
        self.backwards(thread).take_while(move |&event| {
            let belongs = left > 0;
            left -= if self[event].kind == Kind::Update { 2 } else { 1 };
            belongs
        })
    }

    #[inline]
    pub fn views(&self, thread: Slot) -> Views {
        self[self[thread].last].views
    }

    /// Whether `event` is of `thread`, or `clock` knows it.
    #[inline]
    pub fn knows(&self, thread: Slot, clock: Clock, event: EventId) -> bool {
        let other = self[event].thread;
        other == thread || event < self.clocks.bound(clock, other)
    }

    /// The lowest position in `cell` that `thread` may read, or write directly after.
    #[inline]
    pub fn floor(&self, thread: Slot, cell: CellId) -> usize {
        let current = self.views(thread).current;
        let is_seen = |write: &Write| {
            self.knows(thread, current, write.event)
                || std::iter::successors(write.reader, |&reader| self[reader].next_reader)
                    .any(|reader| self.knows(thread, current, reader))
        };
        self.memory[cell].writes[1..].iter().rposition(is_seen).map_or(0, |later| later + 1)
    }

    /// The read-modify-write that has read the write at `position`.
    #[inline]
    pub fn taker(&self, cell: CellId, position: usize) -> Option<EventId> {
        let next = self.memory[cell].writes.get(position + 1)?;
        next.glued.then_some(next.event)
    }

    /// Orders the accesses of one cell: `a` is before `b` in `eco` exactly if its rank is lower.
    #[inline]
    pub fn rank(&self, event: &Event) -> u32 {
        if event.writes() { 2 * event.position } else { 2 * self[event.source].position + 1 }
    }

    /// Adds a thread, which the last event has spawned if there is one.
    pub fn start(&mut self, id: ThreadId, root: NodeId, symmetric: bool) -> Slot {
        let (slot, first, clocks) = (Slot::new(self.threads.len()), self.end(), self.clocks.mark());
        self.clocks.make_room(slot.index() + 1);
        let (mut views, parent) = (Views::default(), self.events.last().map(|it| it.thread));
        if let Some(parent) = parent {
            views = self.informed(views, self[parent].last);
        }
        let elder =
            self.slots().rev().filter(|_| symmetric).find(|&other| self[other].parent == parent);
        let thread = Thread { id, parent, elder, node: root, last: first, ..Thread::default() };
        self.threads.push(thread);
        let event = self.draft(slot, Kind::Start, Ordering::Relaxed, views, clocks);
        self.push(event);
        slot
    }

    /// Adds a read of the write at `position`; with `written`, a read-modify-write.
    #[inline]
    pub fn read(
        &mut self,
        thread: Slot,
        (cell, position): (CellId, usize),
        ordering: Ordering,
        written: Option<Word>,
    ) -> EventId {
        let (id, mut views, clocks) = (self.end(), self.views(thread), self.clocks.mark());
        let Write { event: source, message, reader, .. } = self.memory[cell].writes[position];
        if ordering.acquires() {
            views.current = self.clocks.join(views.current, message);
        } else if ordering.is_atomic() {
            views.acquirable = self.clocks.join(views.acquirable, message);
        }
        if position > 0 && !self.knows(thread, views.causes, source) {
            let Event { thread: writer, views: Views { causes, .. }, .. } = self[source];
            views.causes = self.clocks.join_with(views.causes, causes, writer, source);
        }
        let kind = if written.is_some() { Kind::Update } else { Kind::Read };
        let stale = position + 1 < self.memory[cell].writes.len();
        let draft = self.draft(thread, kind, ordering, views, clocks);
        self.push(Event { cell, source, next_reader: reader, stale, ..draft });
        let lists = &mut self.memory[cell];
        lists.accesses.push(id);
        match written {
            Some(value) => self.insert(id, position + 1, value, message),
            None if ordering.is_atomic() => lists.writes[position].reader = Some(id),
            None => {
                lists.writes[position].reader = Some(id);
                lists.plain_reads.push(id);
            }
        }
        id
    }

    /// Adds a write directly after the one at `position`.
    #[inline]
    pub fn write(
        &mut self,
        thread: Slot,
        (cell, position): (CellId, usize),
        ordering: Ordering,
        value: Word,
    ) -> EventId {
        let stale = position + 1 < self.memory[cell].writes.len();
        let draft =
            self.draft(thread, Kind::Write, ordering, self.views(thread), self.clocks.mark());
        let id = self.push(Event { cell, stale, ..draft });
        self.memory[cell].accesses.push(id);
        if !ordering.is_atomic() {
            self.memory[cell].plain_writes.push(id);
        }
        self.insert(id, position + 1, value, Clock::default());
        id
    }

    pub fn fence(&mut self, thread: Slot, ordering: Ordering) -> EventId {
        let (mut views, clocks) = (self.views(thread), self.clocks.mark());
        if ordering.acquires() {
            views.current = self.clocks.join(views.current, views.acquirable);
        }
        if ordering.releases() {
            views.released =
                self.clocks.join_with(views.current, Clock::default(), thread, self.end());
        }
        self.sequential_fences += usize::from(ordering == Ordering::SeqCst);
        let event = self.draft(thread, Kind::Fence, ordering, views, clocks);
        self.push(event)
    }

    pub fn join(&mut self, thread: Slot, ended: Slot) -> EventId {
        let clocks = self.clocks.mark();
        let views = self.informed(self.views(thread), self[ended].last);
        let event = self.draft(thread, Kind::Join, Ordering::Relaxed, views, clocks);
        self.push(event)
    }

    /// Adds an event that changes no view.
    #[inline]
    pub fn mark(&mut self, thread: Slot, kind: Kind) -> EventId {
        let (views, clocks) = (self.views(thread), self.clocks.mark());
        let id = self.push(self.draft(thread, kind, Ordering::Relaxed, views, clocks));
        match kind {
            Kind::End => self.threads[thread.index()].stopped = true,
            Kind::Idle => self.idle_rounds += 1,
            Kind::Allocate(block) => _ = self.memory[block].allocation.get_or_insert(id),
            Kind::Free(block) => _ = self.memory[block].free.get_or_insert(id),
            _ => {}
        }
        id
    }

    /// Takes back `first` and every later event.
    #[inline]
    pub fn truncate(&mut self, first: EventId) {
        while self.end() > first {
            self.pop();
        }
    }

    #[inline]
    fn pop(&mut self) {
        let id = EventId(self.end().0 - 1);
        let Event { thread, kind, ordering, node, previous, clocks, cell, .. } = self[id];
        match kind {
            Kind::Read => {
                let Event { source, next_reader, .. } = self[id];
                let position = self[source].position as usize;
                let lists = &mut self.memory[cell];
                lists.writes[position].reader = next_reader;
                lists.accesses.pop();
                lists.plain_reads.pop_if(|last| *last == id);
            }
            Kind::Write | Kind::Update => {
                let position = self[id].position as usize;
                let lists = &mut self.memory[cell];
                lists.accesses.pop();
                lists.stores.pop();
                lists.plain_writes.pop_if(|last| *last == id);
                lists.writes.remove(position);
                self.renumber(cell, position);
            }
            Kind::Allocate(block) => _ = self.memory[block].allocation.take_if(|it| *it == id),
            Kind::Free(block) => _ = self.memory[block].free.take_if(|it| *it == id),
            Kind::Idle => self.idle_rounds -= 1,
            Kind::Fence => self.sequential_fences -= usize::from(ordering == Ordering::SeqCst),
            _ => {}
        }
        let state = &mut self.threads[thread.index()];
        (state.node, state.last, state.stopped) = (node, previous, false);
        state.opening.take_if(|opening| id < opening.end);
        if kind == Kind::Start {
            self.threads.pop();
        }
        self.sequential -= usize::from(ordering == Ordering::SeqCst);
        self.race.take_if(|race| *race == id);
        self.clocks.truncate(clocks);
        self.events.pop();
    }

    /// `views`, once `event` of another thread happens before.
    fn informed(&mut self, mut views: Views, event: EventId) -> Views {
        let Event { thread, views: theirs, .. } = self[event];
        views.current = self.clocks.join_with(views.current, theirs.current, thread, event);
        views.causes = self.clocks.join_with(views.causes, theirs.causes, thread, event);
        views
    }

    /// Puts a write into the modification order. `carried` is the release sequence that it extends.
    #[inline]
    fn insert(&mut self, id: EventId, position: usize, value: Word, carried: Clock) {
        let Event { thread, kind, ordering, views, cell, .. } = self[id];
        let message = match ordering {
            Ordering::Plain => Clock::default(),
            _ if self.memory[cell].location.block == Block::HIDDEN => Clock::default(),
            _ if ordering.releases() => self.clocks.join_with(views.current, carried, thread, id),
            _ => self.clocks.join(views.released, carried),
        };
        let write = Write { event: id, value, message, glued: kind == Kind::Update, reader: None };
        let lists = &mut self.memory[cell];
        lists.stores.push(id);
        lists.writes.insert(position, write);
        self.renumber(cell, position);
    }

    #[inline]
    fn renumber(&mut self, cell: CellId, from: usize) {
        for (position, write) in (from as u32..).zip(&self.memory[cell].writes[from..]) {
            self.events[write.event.index()].position = position;
        }
    }

    #[inline]
    fn draft(
        &self,
        thread: Slot,
        kind: Kind,
        ordering: Ordering,
        views: Views,
        clocks: Clock,
    ) -> Event {
        let Thread { node, last: previous, .. } = self[thread];
        Event {
            thread,
            kind,
            ordering,
            node,
            previous,
            opener: self.opener,
            views,
            clocks,
            cell: CellId::default(),
            source: EventId::default(),
            position: 0,
            next_reader: None,
            stale: false,
        }
    }

    #[inline]
    fn push(&mut self, event: Event) -> EventId {
        let id = self.end();
        self.sequential += usize::from(event.ordering == Ordering::SeqCst);
        self.threads[event.thread.index()].last = id;
        self.events.push(event);
        id
    }
}

impl Index<EventId> for Graph {
    type Output = Event;

    #[inline]
    fn index(&self, id: EventId) -> &Event {
        &self.events[id.index()]
    }
}

impl Index<Slot> for Graph {
    type Output = Thread;

    #[inline]
    fn index(&self, slot: Slot) -> &Thread {
        &self.threads[slot.index()]
    }
}
