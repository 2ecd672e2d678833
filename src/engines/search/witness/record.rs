//! An execution as it is being built, with the views of its threads and messages.
//!
//! If the program can race, a view also has an entry for each thread: the last of its accesses that
//! happens before. Those of dis threads follow the variables', and those of env threads come last.

use super::clock::Clock;
use super::knowledge::{Knowledge, Stamp};
use super::path::Path;
use crate::engines::search::memory::fences::Fences;
use crate::engines::search::setting::Setting;
use crate::replay::{Actor, Event, Execution, Read, Violation};
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::support::source::Source;
use crate::system::hazards::Touch;
use crate::system::{Pc, Value, Var};
use rustc_hash::FxHashMap;

pub struct Record<'a> {
    pub setting: &'a Setting<'a>,
    text: &'a Source,
    path: &'a Path,
    execution: Execution,
    /// The index of each dis write in its variable's order, the initial message being 0.
    ranks: FxHashMap<usize, usize>,
    dis_threads: FxHashMap<usize, usize>,
    /// The event of each access of the path.
    pub dis_events: Vec<usize>,
    /// Each thread's views, and the entry that stands for it.
    threads: Vec<(Knowledge, Var)>,
    messages: FxHashMap<usize, Clock<Stamp>>,
    /// The accesses of each variable that can be raced on.
    touches: FxHashMap<Var, Vec<(usize, Touch)>>,
    race: Option<(usize, usize)>,
}

impl<'a> Record<'a> {
    pub fn new(setting: &'a Setting<'a>, text: &'a Source, path: &'a Path) -> Self {
        Self {
            setting,
            text,
            path,
            execution: Execution::default(),
            ranks: path.order.values().flat_map(|writes| writes.iter().copied().zip(1..)).collect(),
            dis_threads: FxHashMap::default(),
            dis_events: Vec::new(),
            threads: Vec::new(),
            messages: FxHashMap::default(),
            touches: FxHashMap::default(),
            race: None,
        }
    }

    pub fn events(&self) -> &[Event] {
        &self.execution.events
    }

    pub fn view(&self, thread: usize) -> &Clock<Stamp> {
        &self.threads[thread].0.current
    }

    pub fn message(&self, event: usize) -> &Clock<Stamp> {
        &self.messages[&event]
    }

    /// The stamp of the write that is this access of the path.
    pub fn stamp_of(&self, write: usize) -> Stamp {
        (2 * self.ranks[&write], 0)
    }

    /// The first entry of a view that stands for an env thread.
    pub fn first_env_entry(&self) -> Var {
        let system = self.setting.system;
        Var::new(system.variables.len() + system.threads.len() + 1)
    }

    pub fn first_open_gap(&self, var: Var, position: usize) -> usize {
        let later = self.path.order.get(&var).map_or(&[][..], |writes| &writes[position / 2..]);
        (position | 1) + 2 * later.iter().take_while(|&&write| self.path.is_glued(write)).count()
    }

    /// A read of the write to `var` that is last so far.
    pub fn read_of_last(&self, var: Var) -> Read {
        let writes = self.messages.iter().filter(|(event, _)| self.events()[**event].var == var);
        let from = writes.map(|(&event, view)| (view.get(var), event)).max().map(|it| it.1);
        let initial = self.setting.system.variable(var).initial;
        Read { value: from.and_then(|it| self.events()[it].written).unwrap_or(initial), from }
    }

    fn add_thread(&mut self, actor: Actor, knowledge: Knowledge, entry: usize) -> usize {
        self.execution.threads.push(actor);
        self.threads.push((knowledge, Var::new(entry)));
        self.threads.len() - 1
    }

    pub fn dis_thread(&mut self, slot: usize, pc: Pc) -> usize {
        if let Some(&thread) = self.dis_threads.get(&slot) {
            return thread;
        }
        let (system, mut knowledge) = (self.setting.system, Knowledge::default());
        let actor = match system.threads.get(slot).map(|thread| thread.name()) {
            Some(Some(name)) => Actor::Dis(name.to_owned()),
            Some(None) => Actor::Env(system.at(pc).role),
            None => {
                let dis = (0..self.threads.len())
                    .filter(|&t| matches!(self.execution.threads[t], Actor::Dis(_)));
                dis.for_each(|thread| knowledge.current.join(self.view(thread)));
                Actor::Final
            }
        };
        let thread = self.add_thread(actor, knowledge, system.variables.len() + slot);
        self.dis_threads.insert(slot, thread);
        thread
    }

    pub fn env_thread(&mut self, pc: Pc) -> usize {
        let system = self.setting.system;
        let role = system.at(pc).role;
        let replaced = system.env.iter().find(|env| env.role == role);
        let actor =
            replaced.and_then(|env| env.stands_for.clone()).map_or(Actor::Env(role), Actor::Dis);
        let entry = self.first_env_entry().index() + self.threads.len();
        self.add_thread(actor, Knowledge::default(), entry)
    }

    pub fn pass(&mut self, thread: usize, fences: Fences) {
        self.threads[thread].0.pass(fences);
    }

    pub fn event(
        &mut self,
        thread: usize,
        pc: Pc,
        var: Var,
        read: Option<Read>,
        written: Option<(Value, Stamp)>,
    ) -> Result<usize, Stop> {
        let (event, setting) = (self.execution.events.len(), self.setting);
        let (instruction, (knowledge, entry)) = (setting.system.at(pc), &mut self.threads[thread]);
        setting.budget.spend(4 + knowledge.len())?;
        let source = read.and_then(|read| read.from).map(|from| &self.messages[&from]);
        let reads = instruction.op.read_ordering(written.is_some());
        if let Some((message, ordering)) = source.zip(reads) {
            knowledge.read(var, message, ordering);
        }
        let ordering = reads.or(instruction.op.write_ordering()).expect("an event is an access");
        if setting.hazards.threaten(var) {
            knowledge.current.set(*entry, (event + 1, 0));
        }
        if let Some(((_, stamp), ordering)) = written.zip(instruction.op.write_ordering()) {
            let mut message = knowledge.write(var, stamp, ordering, source);
            if let Some(barrier) = setting.barrier.filter(|barrier| barrier.var == var) {
                message.retain(|it| barrier.carries.get(it.index()) == Some(&true));
            }
            self.messages.insert(event, message);
        }
        let (line, value) = (self.text.line(instruction.span), written.map(|(value, _)| value));
        self.execution.events.push(Event { thread, line, var, read, written: value });
        if setting.hazards.threaten(var) && self.race.is_none() {
            self.look_for_race(event, Touch::new(var, written.is_some(), ordering))?;
        }
        Ok(event)
    }

    fn look_for_race(&mut self, event: usize, touch: Touch) -> Result<(), Stop> {
        let (events, earlier) =
            (&self.execution.events, self.touches.entry(touch.var).or_default());
        self.setting.budget.spend(earlier.len() / 4)?;
        let view = &self.threads[events[event].thread].0.current;
        let is_unseen = |other: usize| view.get(self.threads[events[other].thread].1).0 <= other;
        let conflict =
            earlier.iter().rev().find(|it| it.1.conflicts_with(touch) && is_unseen(it.0));
        self.race = conflict.map(|&(conflict, _)| (conflict, event));
        earlier.push((event, touch));
        Ok(())
    }

    /// The execution up to its first race, or else with the thread that fails at this check.
    pub fn finish(self, failure: Option<(usize, Pc)>) -> Execution {
        let Self { mut execution, setting, .. } = self;
        // The barrier's swaps are no part of the program.
        let is_kept = |(event, it): &(usize, Event)| {
            setting.barrier.is_none_or(|barrier| barrier.var != it.var)
                && self.race.is_none_or(|(_, last)| *event <= last)
        };
        let all = std::mem::take(&mut execution.events);
        let (mut numbers, mut writes) = (vec![0; all.len()], Vec::new());
        for (old, mut event) in all.into_iter().enumerate().filter(is_kept) {
            numbers[old] = execution.events.len();
            event.read = event.read.map(|it| Read { from: it.from.map(|it| numbers[it]), ..it });
            writes.extend(self.messages.get(&old).map(|view| (view.get(event.var), numbers[old])));
            execution.events.push(event);
        }
        writes.sort_unstable();
        for (_, event) in writes {
            execution.order.entry(execution.events[event].var).or_default().push(event);
        }
        if let Some((first, second)) = self.race {
            execution.violation = Violation::Race(numbers[first], numbers[second]);
        } else if let Some((culprit, pc)) = failure {
            (execution.culprit, execution.line) =
                (culprit, self.text.line(setting.system.at(pc).span));
        }
        execution
    }
}
