//! The env threads of an execution.
//!
//! A load of an env message reads any store that will do: one with that value, which takes the reader
//! past no more dis writes than the derivation does. If there is none, another env thread repeats the
//! derivation just before the load.

use super::clock::Clock;
use super::derivation::{Derivations, LinkId, LinkKind};
use super::knowledge::{Knowledge, Stamp};
use super::record::Record;
use crate::replay::Read;
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::{Value, Var};
use rustc_hash::FxHashMap;

/// The stores of one derivation, or of one value, that are looked at for reuse. Looking at all would
/// be quadratic, and missing one costs only a further env thread.
const RECENT: usize = 8;

/// What the last access of a task is for.
#[derive(Clone, Copy)]
enum Purpose {
    /// A store for a reader, which needs it no lower than this.
    Load(Stamp),
    /// A store that goes last in the gap at this position, for an update that comes directly after.
    Update(usize),
    /// The thread's part in the violation. Nothing may come to depend on it.
    Violation,
}

/// An env thread on its way to the end of a derivation.
struct Task {
    thread: usize,
    /// The accesses still to make, last first.
    links: Vec<LinkId>,
    purpose: Purpose,
    /// Whether the next access is a load that has passed its fences, and waited for a store.
    waited: bool,
}

/// A store that was made for a derivation.
struct Supplied {
    event: usize,
    /// Whether it lies higher than its thread needed, for the sake of a reader.
    raised: bool,
}

pub struct Supply<'a> {
    pub record: Record<'a>,
    pub derivations: Derivations,
    supplied: FxHashMap<LinkId, Vec<Supplied>>,
    by_value: FxHashMap<(Var, Value), Vec<usize>>,
    /// Env threads that stopped after an access, and can go on from there.
    idle: FxHashMap<LinkId, Vec<usize>>,
    /// For each link the lowest views that its thread can have, and that of its message.
    ideals: Vec<(Knowledge, Clock<Stamp>)>,
}

impl<'a> Supply<'a> {
    pub fn new(record: Record<'a>) -> Self {
        Self {
            record,
            derivations: Derivations::default(),
            supplied: FxHashMap::default(),
            by_value: FxHashMap::default(),
            idle: FxHashMap::default(),
            ideals: Vec::new(),
        }
    }

    /// A store for a dis thread to read. If it then writes at `update`, the store must come
    /// directly before that.
    pub fn serve(
        &mut self,
        reader: usize,
        store: LinkId,
        update: Option<Stamp>,
    ) -> Result<usize, Stop> {
        let purpose = match update {
            Some((position, _)) => Purpose::Update(position - 1),
            None => match self.reusable(reader, store)? {
                Some(event) => return Ok(event),
                None => {
                    Purpose::Load(self.record.view(reader).get(self.derivations.get(store).var))
                }
            },
        };
        self.run(store, purpose)?;
        Ok(self.record.events().len() - 1)
    }

    /// Lets an env thread make the accesses up to `last`, which nobody else will see.
    pub fn run_apart(&mut self, last: LinkId) -> Result<usize, Stop> {
        self.run(last, Purpose::Violation)
    }

    /// A store that `reader` can read for this derivation without rising higher than it must.
    fn reusable(&mut self, reader: usize, store: LinkId) -> Result<Option<usize>, Stop> {
        let (link, record) = (self.derivations.get(store), &self.record);
        let (var, at) = (link.var, record.view(reader).get(link.var));
        let stamp = |event| record.message(event).get(var);
        let same =
            self.supplied.get(&store).into_iter().flatten().rev().take(RECENT).filter(|it| {
                stamp(it.event) >= at
                    && (!it.raised || stamp(it.event).0 <= record.first_open_gap(var, at.0))
            });
        if let Some(event) = same.map(|it| it.event).min_by_key(|&event| stamp(event)) {
            return Ok(Some(event));
        }
        let Some(equal) = self.by_value.get(&(var, link.value)) else { return Ok(None) };
        // In a gap, the place is the number of the event. It may be too old to be among the recent.
        let seen = equal.binary_search(&at.1).ok().filter(|_| at.0 % 2 == 1).map(|_| at.1);
        let recent = equal.iter().rev().take(RECENT).copied().chain(seen);
        let mut candidates: Vec<_> = recent.filter(|&event| stamp(event) >= at).collect();
        candidates.sort_by_key(|&event| stamp(event));
        if !candidates.is_empty() {
            self.idealize(store)?;
        }
        Ok(candidates.into_iter().find(|&event| self.will_do(event, reader, store)))
    }

    fn will_do(&self, event: usize, reader: usize, store: LinkId) -> bool {
        let (record, var) = (&self.record, self.derivations.get(store).var);
        let (view, ideal) = (record.view(reader), &self.ideals[store.index()].1);
        record.message(event).entries().all(|(entry, (position, _))| {
            let bound = view.get(entry).max(ideal.get(entry)).0;
            entry >= record.first_env_entry()
                || position <= if entry == var { record.first_open_gap(var, bound) } else { bound }
        })
    }

    /// Finds the ideal views of the links up to `last`. A link comes after those that it rests on.
    fn idealize(&mut self, last: LinkId) -> Result<(), Stop> {
        let (record, ideals) = (&self.record, &mut self.ideals);
        for link in (ideals.len()..=last.index()).map(|id| self.derivations.get(LinkId::new(id))) {
            let mut views =
                link.previous.map(|it| ideals[it.index()].0.clone()).unwrap_or_default();
            record.setting.budget.spend(4 + views.len())?;
            views.pass(link.fences);
            let (op, var) = (&record.setting.system.at(link.pc).op, link.var);
            let source = match link.kind {
                LinkKind::LoadDis(write) => write.map(|it| record.message(record.dis_events[it])),
                LinkKind::LoadEnv(store) => Some(&ideals[store.index()].1),
                LinkKind::Store | LinkKind::Peek => None,
            };
            if let Some((message, ordering)) = source.zip(op.read_ordering(false)) {
                views.read(var, message, ordering);
            }
            let gap = (record.first_open_gap(var, views.current.get(var).0), 0);
            if matches!(link.kind, LinkKind::LoadEnv(_)) {
                views.current.set(var, gap);
            }
            let message = op.write_ordering().map(|it| views.write(var, gap, it, None));
            ideals.push((views, message.unwrap_or_default()));
        }
        Ok(())
    }

    fn task(&mut self, last: LinkId, purpose: Purpose) -> Task {
        let mut links = vec![last];
        let thread = loop {
            let link = self.derivations.get(links[links.len() - 1]);
            let Some(previous) = link.previous else { break self.record.env_thread(link.pc) };
            match self.idle.get_mut(&previous).and_then(Vec::pop) {
                Some(thread) => break thread,
                None => links.push(previous),
            }
        };
        Task { thread, links, purpose, waited: false }
    }

    /// Lets an env thread make the accesses up to `last`, and gives that thread.
    fn run(&mut self, last: LinkId, purpose: Purpose) -> Result<usize, Stop> {
        let mut tasks = vec![self.task(last, purpose)];
        let outermost = tasks[0].thread;
        while let Some(task) = tasks.last_mut() {
            let Some(id) = task.links.pop() else {
                tasks.pop();
                continue;
            };
            let (link, thread) = (self.derivations.get(id), task.thread);
            if !std::mem::take(&mut task.waited) {
                self.record.pass(thread, link.fences);
            }
            let from = |from| Read { value: link.value, from };
            let read = match link.kind {
                LinkKind::Store => {
                    self.store(thread, id, task.links.is_empty().then_some(task.purpose))?;
                    continue;
                }
                LinkKind::Peek => self.record.read_of_last(link.var),
                LinkKind::LoadDis(write) => from(write.map(|write| self.record.dis_events[write])),
                LinkKind::LoadEnv(store) => {
                    let Some(event) = self.reusable(thread, store)? else {
                        task.links.push(id);
                        task.waited = true;
                        let least = self.record.view(thread).get(link.var);
                        tasks.push(self.task(store, Purpose::Load(least)));
                        continue;
                    };
                    from(Some(event))
                }
            };
            self.record.event(thread, link.pc, link.var, Some(read), None)?;
        }
        Ok(outermost)
    }

    /// `purpose` is given for the last access of a task.
    fn store(&mut self, thread: usize, id: LinkId, purpose: Option<Purpose>) -> Result<(), Stop> {
        let (link, record) = (self.derivations.get(id), &mut self.record);
        let own = record.first_open_gap(link.var, record.view(thread).get(link.var).0);
        let (position, place) = match purpose {
            Some(Purpose::Load((position, _))) => (position, record.events().len()),
            Some(Purpose::Update(position)) => (position, usize::MAX),
            Some(Purpose::Violation) | None => (0, record.events().len()),
        };
        let stamp = (own.max(record.first_open_gap(link.var, position)), place);
        let event = record.event(thread, link.pc, link.var, None, Some((link.value, stamp)))?;
        // Nothing fits between a store that is kept for an update and that update.
        if matches!(purpose, None | Some(Purpose::Load(_))) {
            let raised = stamp.0 > own;
            self.supplied.entry(id).or_default().push(Supplied { event, raised });
            self.by_value.entry((link.var, link.value)).or_default().push(event);
            if purpose.is_some() && !raised {
                self.idle.entry(id).or_default().push(thread);
            }
        }
        Ok(())
    }
}
