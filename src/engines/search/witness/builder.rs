//! Turns a path and its derivations into a plain RA execution.
//!
//! The dis writes keep their final order. Each env store goes to the end of the first open gap that
//! its thread may use, so no view is ever higher than the search's. A load of an env message reuses
//! a store that was made for the same derivation if it can still read one; otherwise another env
//! thread repeats the derivation just before the load.

use super::derivation::{Derivations, LinkId, LinkKind};
use super::path::Path;
use crate::engines::search::dis::step::{Outcome, Source};
use crate::engines::search::dis::stepper::Stepper;
use crate::engines::search::env::closure::Bucket;
use crate::execution::{Actor, Clock, Event, Execution, Read};
use crate::support::budget::{Budget, Stop};
use crate::system::{Pc, RoleId, System, Value, Var};
use rustc_hash::FxHashMap;

/// A position among the dis writes, then a place within that gap.
type Stamp = (usize, usize);

/// The stores of one derivation that are looked at for reuse.
const RECENT: usize = 8;

pub fn build(
    stepper: &mut Stepper<'_>,
    text: &crate::support::source::Source,
    path: &Path,
) -> Result<Execution, Stop> {
    let (system, budget) = (stepper.world.system, stepper.world.budget);
    let mut builder = Builder::new(system, budget, text, path);
    let mut growth = 0;
    for (time, access) in path.accesses.iter().enumerate() {
        let (thread, var) = (builder.dis_thread(access.slot, access.pc), access.var);
        let stamp = access.written.map(|_| (2 * builder.ranks[&time], 0));
        let mut read = None;
        if let Some(offer) = access.read {
            let from = match offer.source {
                Source::Dis { newer } => {
                    path.write(var, newer, time).map(|write| builder.dis_events[write])
                }
                Source::Env(message) => {
                    let derivations = &mut builder.derivations;
                    let origin = derivations.origin(
                        stepper,
                        path,
                        growth,
                        Bucket::Messages(var),
                        message,
                    )?;
                    let store = derivations
                        .link(stepper, path, origin)?
                        .expect("a message comes from a store");
                    Some(builder.supply(thread, store, stamp)?)
                }
            };
            read = Some(Read { value: offer.value, from });
        }
        let written = access.written.map(|written| written.value).zip(stamp);
        let event = builder.event(thread, access.pc, var, read, written)?;
        builder.dis_events.push(event);
        growth += usize::from(written.is_some());
    }
    let (culprit, pc) = match path.failure {
        Outcome::DisFails { slot, pc } => (builder.dis_thread(slot, pc), pc),
        Outcome::EnvFails { pc, cause } => {
            match builder.derivations.link(stepper, path, (growth, cause))? {
                Some(last) => (builder.run(last, (0, 0))?, pc),
                None => (builder.env_thread(pc), pc),
            }
        }
        Outcome::State(_) => unreachable!("a path ends in a violation"),
    };
    Ok(builder.finish(culprit, pc))
}

/// An env thread on its way to the end of a derivation.
struct Task {
    thread: usize,
    /// The accesses still to make, last first.
    links: Vec<LinkId>,
    /// If the last of them is a store, it goes no lower than this.
    least: Stamp,
}

/// A store that was made for a derivation.
struct Supplied {
    event: usize,
    /// Whether it lies higher than its thread needed, for the sake of a reader.
    raised: bool,
}

struct Builder<'a> {
    system: &'a System,
    budget: &'a Budget,
    text: &'a crate::support::source::Source,
    path: &'a Path,
    derivations: Derivations,
    execution: Execution,
    /// The index of each dis write in its variable's order, the initial message being 0.
    ranks: FxHashMap<usize, usize>,
    dis_threads: FxHashMap<usize, usize>,
    dis_events: Vec<usize>,
    views: Vec<Clock<Stamp>>,
    messages: FxHashMap<usize, Clock<Stamp>>,
    supplied: FxHashMap<LinkId, Vec<Supplied>>,
    /// Env threads that stopped after an access, and can go on from there.
    idle: FxHashMap<LinkId, Vec<usize>>,
}

impl<'a> Builder<'a> {
    fn new(
        system: &'a System,
        budget: &'a Budget,
        text: &'a crate::support::source::Source,
        path: &'a Path,
    ) -> Self {
        Self {
            system,
            budget,
            text,
            path,
            derivations: Derivations::default(),
            execution: Execution::default(),
            ranks: path.order.values().flat_map(|writes| writes.iter().copied().zip(1..)).collect(),
            dis_threads: FxHashMap::default(),
            dis_events: Vec::new(),
            views: Vec::new(),
            messages: FxHashMap::default(),
            supplied: FxHashMap::default(),
            idle: FxHashMap::default(),
        }
    }

    fn add_thread(&mut self, actor: Actor, view: Clock<Stamp>) -> usize {
        self.execution.threads.push(actor);
        self.views.push(view);
        self.views.len() - 1
    }

    fn dis_thread(&mut self, slot: usize, pc: Pc) -> usize {
        if let Some(&thread) = self.dis_threads.get(&slot) {
            return thread;
        }
        let mut view = Clock::default();
        let actor = match self.system.threads.get(slot).map(|thread| thread.name()) {
            Some(Some(name)) => Actor::Dis(name.to_owned()),
            Some(None) => Actor::Env(self.system.at(pc).role),
            None => {
                let dis = (0..self.views.len())
                    .filter(|&t| matches!(self.execution.threads[t], Actor::Dis(_)));
                dis.for_each(|thread| view.join(&self.views[thread]));
                Actor::Final
            }
        };
        let thread = self.add_thread(actor, view);
        self.dis_threads.insert(slot, thread);
        thread
    }

    fn env_thread(&mut self, pc: Pc) -> usize {
        let role: RoleId = self.system.at(pc).role;
        let replaced = self
            .system
            .env
            .iter()
            .find(|env| env.role == role)
            .and_then(|env| env.stands_for.clone());
        self.add_thread(replaced.map_or(Actor::Env(role), Actor::Dis), Clock::default())
    }

    fn event(
        &mut self,
        thread: usize,
        pc: Pc,
        var: Var,
        read: Option<Read>,
        written: Option<(Value, Stamp)>,
    ) -> Result<usize, Stop> {
        let (event, view) = (self.execution.events.len(), &mut self.views[thread]);
        self.budget.spend(4 + view.len())?;
        read.and_then(|read| read.from)
            .into_iter()
            .for_each(|from| view.join(&self.messages[&from]));
        if let Some((_, stamp)) = written {
            view.set(var, stamp);
            self.messages.insert(event, view.clone());
        }
        let line = self.text.line(self.system.at(pc).span);
        self.execution.events.push(Event {
            thread,
            line,
            var,
            read,
            written: written.map(|(value, _)| value),
        });
        Ok(event)
    }

    fn first_open_gap(&self, var: Var, position: usize) -> usize {
        let later = self.path.order.get(&var).map_or(&[][..], |writes| &writes[position / 2..]);
        (position | 1) + 2 * later.iter().take_while(|&&write| self.path.is_glued(write)).count()
    }

    /// A store of this derivation that `reader` can read without rising higher than it must.
    fn reusable(&self, reader: usize, store: LinkId) -> Option<usize> {
        let var = self.derivations.get(store).var;
        let at = self.views[reader].get(var);
        let recent = self.supplied.get(&store)?.iter().rev().take(RECENT);
        recent
            .map(|supplied| (self.messages[&supplied.event].get(var), supplied))
            .filter(|(stamp, it)| {
                *stamp >= at && (!it.raised || stamp.0 <= self.first_open_gap(var, at.0))
            })
            .min_by_key(|&(stamp, _)| stamp)
            .map(|(_, supplied)| supplied.event)
    }

    /// A store for a dis thread to read. If it then writes at `update`, the store must come
    /// directly before that.
    fn supply(
        &mut self,
        reader: usize,
        store: LinkId,
        update: Option<Stamp>,
    ) -> Result<usize, Stop> {
        let least = match (update, self.reusable(reader, store)) {
            (Some((position, _)), _) => (position - 1, usize::MAX),
            (None, Some(event)) => return Ok(event),
            (None, None) => self.views[reader].get(self.derivations.get(store).var),
        };
        self.run(store, least)?;
        Ok(self.execution.events.len() - 1)
    }

    fn task(&mut self, last: LinkId, least: Stamp) -> Task {
        let mut links = vec![last];
        let thread = loop {
            let link = self.derivations.get(links[links.len() - 1]);
            let Some(previous) = link.previous else { break self.env_thread(link.pc) };
            match self.idle.get_mut(&previous).and_then(Vec::pop) {
                Some(thread) => break thread,
                None => links.push(previous),
            }
        };
        Task { thread, links, least }
    }

    /// Lets an env thread make the accesses up to `last`, and gives that thread.
    fn run(&mut self, last: LinkId, least: Stamp) -> Result<usize, Stop> {
        let mut tasks = vec![self.task(last, least)];
        let outermost = tasks[0].thread;
        while let Some(task) = tasks.last_mut() {
            let Some(id) = task.links.pop() else {
                tasks.pop();
                continue;
            };
            let (link, thread) = (self.derivations.get(id), task.thread);
            let from = match link.kind {
                LinkKind::Store => {
                    self.store(thread, id, task.links.is_empty().then_some(task.least))?;
                    continue;
                }
                LinkKind::LoadDis(write) => write.map(|write| self.dis_events[write]),
                LinkKind::LoadEnv(store) => {
                    let Some(event) = self.reusable(thread, store) else {
                        task.links.push(id);
                        tasks.push(self.task(store, self.views[thread].get(link.var)));
                        continue;
                    };
                    Some(event)
                }
            };
            self.event(thread, link.pc, link.var, Some(Read { value: link.value, from }), None)?;
        }
        Ok(outermost)
    }

    /// `least` is given for the last access of a task.
    fn store(&mut self, thread: usize, id: LinkId, least: Option<Stamp>) -> Result<(), Stop> {
        let link = self.derivations.get(id);
        let own = self.first_open_gap(link.var, self.views[thread].get(link.var).0);
        let (position, place) = least.unwrap_or_default();
        let stamp = (
            own.max(self.first_open_gap(link.var, position)),
            place.max(self.execution.events.len()),
        );
        let event = self.event(thread, link.pc, link.var, None, Some((link.value, stamp)))?;
        // Nothing fits between a store that is kept for a CAS and that CAS.
        if place != usize::MAX {
            let raised = stamp.0 > own;
            self.supplied.entry(id).or_default().push(Supplied { event, raised });
            if least.is_some() && !raised {
                self.idle.entry(id).or_default().push(thread);
            }
        }
        Ok(())
    }

    fn finish(mut self, culprit: usize, pc: Pc) -> Execution {
        let events = &self.execution.events;
        let stamp = |(&event, view): (&usize, &Clock<Stamp>)| (view.get(events[event].var), event);
        let mut writes: Vec<_> = self.messages.iter().map(stamp).collect();
        writes.sort_unstable();
        for (_, event) in writes {
            self.execution.order.entry(events[event].var).or_default().push(event);
        }
        Execution { culprit, line: self.text.line(self.system.at(pc).span), ..self.execution }
    }
}
