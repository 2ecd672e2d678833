//! An execution graph that grows and shrinks by one event at a time.

use super::relation::{Relation, Set, members};
use crate::system::{Ordering, Value, Var};

#[derive(Clone, Copy)]
pub struct Event {
    pub ordering: Ordering,
    /// `None` for a fence, and for the start or the end of a thread.
    pub var: Option<Var>,
    pub reads: bool,
    /// The write that it reads, or that it came directly after when it was added.
    pub met: Option<usize>,
    pub written: Option<Value>,
    /// The earlier events of its thread.
    pub po: Set,
    /// The events that happen before it.
    pub hb: Set,
    /// For a write: the events that happen before whatever acquires it.
    pub carries: Set,
}

pub struct Graph {
    pub events: Vec<Event>,
    /// Each variable's modification order, without its initial value.
    pub order: Vec<Vec<usize>>,
}

impl Graph {
    /// The place of a write in its modification order. The initial value has 0.
    pub fn time(&self, var: Var, write: Option<usize>) -> usize {
        self.order[var.0 as usize].iter().position(|&it| Some(it) == write).map_or(0, |at| at + 1)
    }

    /// The place of the write that an access makes, or else of the one that it reads.
    fn time_of(&self, var: Var, access: usize) -> usize {
        let event = &self.events[access];
        self.time(var, if event.written.is_some() { Some(access) } else { event.met })
    }

    /// The writes that an access after these events may meet, by coherence.
    pub fn visible(&self, var: Var, before: Set) -> Vec<Option<usize>> {
        let accesses = members(before).filter(|&it| self.events[it].var == Some(var));
        let seen = accesses.map(|it| self.time_of(var, it)).max().unwrap_or(0);
        let writes = self.order[var.0 as usize].iter().copied().map(Some);
        std::iter::once(None).chain(writes).skip(seen).collect()
    }

    /// Whether a read-modify-write has read this write, so that atomicity lets nothing follow it.
    pub fn is_taken(&self, var: Var, write: Option<usize>) -> bool {
        self.order[var.0 as usize]
            .get(self.time(var, write))
            .is_some_and(|&it| self.events[it].reads)
    }

    pub fn push(&mut self, event: Event) {
        if let (Some(var), Some(_)) = (event.var, event.written) {
            let at = self.time(var, event.met);
            self.order[var.0 as usize].insert(at, self.events.len());
        }
        self.events.push(event);
    }

    pub fn truncate(&mut self, events: usize) {
        for var in self.events.drain(events..).filter_map(|event| event.written.and(event.var)) {
            self.order[var.0 as usize].retain(|&write| write < events);
        }
    }

    /// Whether the last event races with another.
    pub fn last_races(&self) -> bool {
        let (last, earlier) = self.events.split_last().expect("there is an event");
        earlier.iter().enumerate().any(|(index, other)| {
            other.var == last.var
                && (other.written.is_some() || last.written.is_some())
                && !(other.ordering.is_atomic() && last.ordering.is_atomic())
                && last.hb & (1 << index) == 0
        })
    }

    /// The axiom for `seq_cst`, word for word.
    pub fn is_sequentially_consistent(&self) -> bool {
        let (events, size) = (&self.events, self.events.len());
        let is_sc = |it: usize| events[it].ordering == Ordering::SeqCst;
        if (0..size).filter(|&it| is_sc(it)).count() < 2 {
            return true;
        }
        let set = |has: &dyn Fn(usize) -> bool| {
            (0..size).filter(|&it| has(it)).fold(0, |set, it| set | (1 << it))
        };
        let (po, hb) =
            (Relation::new(size, |it| events[it].po), Relation::new(size, |it| events[it].hb));
        let same_place: Vec<Set> = (0..size)
            .map(|a| set(&|b| events[a].var.is_some() && events[a].var == events[b].var))
            .collect();
        let loc = Relation::new(size, |it| same_place[it]);
        // Each write stands before its readers, and they before the next write.
        let place = |it: usize| {
            Some(2 * self.time_of(events[it].var?, it) + usize::from(events[it].written.is_none()))
        };
        let places: Vec<_> = (0..size).map(place).collect();
        let below = |b: usize| {
            members(same_place[b])
                .filter(|&a| places[a] < places[b])
                .fold(0, |set, a| set | (1 << a))
        };
        let eco = Relation::new(size, below);
        let only = |has: &dyn Fn(usize) -> bool| Relation::new(size, |it| Set::from(has(it)) << it);
        let (sc, barrier) = (only(&is_sc), only(&|it| is_sc(it) && events[it].var.is_none()));

        let co_or_fr = eco.then(&only(&|it| events[it].written.is_some()));
        let elsewhere = po.without(&loc);
        let scb = po | &elsewhere.then(&hb).then(&elsewhere) | &(loc & &hb) | &co_or_fr;
        let (after, before) = (barrier.then(&hb), hb.then(&barrier));
        let base = (sc.clone() | &after).then(&scb.then(&(sc | &before)));
        (base | &after.then(&barrier) | &after.then(&eco.then(&before))).is_acyclic()
    }
}
