//! An execution of a system in full: with the ordering of each access, and with C11's fences.

use crate::frontend::Lowered;
use crate::replay::axioms::{self, Causality, Graph};
use crate::replay::refusal::{Refusal, refuse};
use crate::replay::trace::Kind;
use crate::replay::{Actor, Event, Execution, Read, Violation};
use crate::support::budget::Budget;
use crate::system::{Op, Ordering, Pc, System, Value, Var};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub var: Var,
    pub read: Option<Read>,
    pub written: Option<Value>,
}

impl Access {
    /// The ordering that this has where none is written.
    pub fn usual_ordering(self) -> Ordering {
        match (self.read, self.written) {
            (Some(_), Some(_)) => Ordering::AcqRel,
            (Some(_), None) => Ordering::Acquire,
            (None, _) => Ordering::Release,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub thread: usize,
    pub line: u32,
    pub ordering: Ordering,
    /// `None` for a fence of C11.
    pub access: Option<Access>,
}

impl Entry {
    pub fn kind(self, system: &System) -> Kind {
        match self.access.filter(|access| Some(access.var) != system.fence) {
            None => Kind::Fence,
            Some(Access { read: Some(_), written: Some(_), .. }) => Kind::Update,
            Some(Access { read: Some(_), .. }) => Kind::Load,
            Some(_) => Kind::Store,
        }
    }

    /// The ordering, unless release-acquire gives it the same.
    pub fn unusual_ordering(self) -> Option<Ordering> {
        Some(self.ordering).filter(|&it| Some(it) != self.access.map(Access::usual_ordering))
    }
}

/// An access or a fence as a thread's code makes it.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub pc: Pc,
    pub ordering: Ordering,
}

/// The fields are those of an [`Execution`].
#[derive(Clone, Debug, Default)]
pub struct Transcript {
    pub threads: Vec<Actor>,
    pub entries: Vec<Entry>,
    pub order: BTreeMap<Var, Vec<usize>>,
    pub violation: Violation,
    pub culprit: usize,
    pub line: u32,
}

impl Transcript {
    /// The execution as it is in a program without orderings.
    pub fn of(execution: &Execution, system: &System) -> Self {
        let entry = |&Event { thread, line, var, read, written }: &Event| {
            let access = Access { var, read, written };
            Entry { thread, line, ordering: access.usual_ordering(), access: Some(access) }
        };
        let Execution { mut violation, mut culprit, mut line, .. } = *execution;
        if let Violation::Race(a, b) = violation
            && let Some(second) = execution.events.get(a.max(b))
        {
            (violation, culprit, line) =
                (Violation::Race(a.min(b), a.max(b)), second.thread, second.line);
        }
        let (threads, order) = (execution.threads.clone(), execution.order.clone());
        let entries = execution.events.iter().map(entry).collect();
        let mut transcript = Self { threads, entries, order, violation, culprit, line };
        transcript.chain_fences(system);
        transcript
    }

    /// Makes each of RA's fences read the one before it. They only ever follow the last one, so
    /// the order of the entries is all that there is to know about them.
    pub fn chain_fences(&mut self, system: &System) {
        let Some(var) = system.fence else { return };
        let mut chain = Vec::new();
        for (index, entry) in self.entries.iter_mut().enumerate() {
            if let Some(access) = entry.access.as_mut().filter(|access| access.var == var) {
                let read = Some(Read { value: 0, from: chain.last().copied() });
                (*access, entry.ordering) =
                    (Access { var, read, written: Some(0) }, Ordering::AcqRel);
                chain.push(index);
            }
        }
        self.order.insert(var, chain);
    }

    /// This transcript, which has no fences, with the orderings and fences of each thread's script.
    pub fn following(&self, scripts: &[&[Mark]], program: &Lowered) -> Self {
        let is_fence = |mark: &&Mark| matches!(program.system.at(mark.pc).op, Op::Fence(_));
        let mut rest = scripts.to_vec();
        let (mut entries, mut moved) = (Vec::new(), Vec::new());
        let fences = |thread: usize, script: &mut &[Mark], entries: &mut Vec<Entry>| {
            while let Some(&Mark { pc, ordering }) = script.first().filter(is_fence) {
                let line = program.source.line(program.system.at(pc).span);
                entries.push(Entry { thread, line, ordering, access: None });
                *script = &script[1..];
            }
        };
        let last = self.position(&Actor::Final);
        for (thread, script) in rest.iter_mut().enumerate() {
            if Some(thread) != last && script.iter().all(|mark| is_fence(&mark)) {
                fences(thread, script, &mut entries);
            }
        }
        for entry in &self.entries {
            let script = &mut rest[entry.thread];
            fences(entry.thread, script, &mut entries);
            moved.push(entries.len());
            entries.push(Entry { ordering: script[0].ordering, ..*entry });
            *script = &script[1..];
            if script.iter().all(|mark| is_fence(&mark)) {
                fences(entry.thread, script, &mut entries);
            }
        }
        last.into_iter().for_each(|last| fences(last, &mut rest[last], &mut entries));

        // A number that is out of range stays so, for the axioms to refuse.
        let beyond = entries.len();
        let moved = |old: usize| moved.get(old).copied().unwrap_or(beyond);
        for read in entries.iter_mut().filter_map(|entry| entry.access.as_mut()?.read.as_mut()) {
            read.from = read.from.map(moved);
        }
        let (order, violation) = self.renumbered(moved);
        Self { threads: self.threads.clone(), entries, order, violation, ..*self }
    }

    /// Without orderings and C11's fences. It must have been replayed.
    pub fn accesses(&self) -> Execution {
        let (mut events, mut moved) = (Vec::new(), Vec::new());
        for &Entry { thread, line, access, .. } in &self.entries {
            moved.push(events.len());
            let Some(Access { var, read, written }) = access else { continue };
            let read = read.map(|read| Read { from: read.from.map(|from| moved[from]), ..read });
            events.push(Event { thread, line, var, read, written });
        }
        let (order, violation) = self.renumbered(|old| moved[old]);
        Execution {
            threads: self.threads.clone(),
            events,
            order,
            violation,
            culprit: self.culprit,
            line: self.line,
        }
    }

    fn renumbered(&self, moved: impl Fn(usize) -> usize) -> (BTreeMap<Var, Vec<usize>>, Violation) {
        let mut order = self.order.clone();
        order.values_mut().flatten().for_each(|write| *write = moved(*write));
        match self.violation {
            Violation::Race(first, second) => (order, Violation::Race(moved(first), moved(second))),
            other => (order, other),
        }
    }

    pub fn position(&self, actor: &Actor) -> Option<usize> {
        self.threads.iter().position(|other| other == actor)
    }

    /// The entries of each thread, in program order.
    pub fn by_thread(&self) -> Vec<Vec<usize>> {
        let mut entries = vec![Vec::new(); self.threads.len()];
        (0..).zip(&self.entries).for_each(|(index, entry)| entries[entry.thread].push(index));
        entries
    }

    /// The write to `var` that comes last in its modification order.
    pub fn last_write(&self, var: Var) -> Option<usize> {
        self.order.get(&var)?.last().copied()
    }

    /// What a read of `var` gets from this entry, or from the initial value.
    pub fn value(&self, system: &System, var: Var, source: Option<usize>) -> Value {
        let written = source.and_then(|source| self.entries.get(source)?.access?.written);
        written.unwrap_or(system.variable(var).initial)
    }

    pub fn graph(&self) -> Graph {
        let event = |entry: &Entry| {
            let kind = entry.access.map_or(axioms::Kind::Fence, |Access { var, read, written }| {
                let (reads, source) = (read.is_some(), read.and_then(|read| read.from));
                axioms::Kind::Access(axioms::Access {
                    var,
                    reads,
                    source,
                    writes: written.is_some(),
                })
            });
            axioms::Event { thread: entry.thread, ordering: entry.ordering, kind }
        };
        let is_dis = |&thread: &usize| matches!(self.threads[thread], Actor::Dis(_));
        let dis = || (0..self.threads.len()).filter(is_dis).collect();
        Graph {
            threads: self.threads.len(),
            events: self.entries.iter().map(event).collect(),
            order: self.order.clone(),
            last: self.position(&Actor::Final).map(|last| (last, dis())),
        }
    }

    /// Checks that the memory model allows these reads and this order, and that a race is one.
    pub fn check_memory(&self, system: &System, budget: &Budget) -> Result<Causality, Refusal> {
        let (graph, name) = (self.graph(), |var| system.variable(var).name.clone());
        let causality = graph.check(&name, budget)?;
        for (step, entry) in (1..).zip(&self.entries) {
            let Some(Access { var, read: Some(read), .. }) = entry.access else { continue };
            let (value, stored) = (read.value, self.value(system, var, read.from));
            if value != stored {
                refuse!(
                    "step {step} reads {value} from `{}`, but its source holds {stored}",
                    name(var)
                );
            }
        }
        if let Violation::Race(first, second) = self.violation {
            graph.check_race(&causality, first, second)?;
            let second = self.entries[first.max(second)];
            if (second.thread, second.line) != (self.culprit, self.line) {
                refuse!("the violation's thread and line are not those of the race's later step");
            }
        }
        Ok(causality)
    }
}
