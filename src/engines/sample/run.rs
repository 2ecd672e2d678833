//! One execution of a machine, a decision at a time.
//!
//! A *step* is an action at which executions may part, and all of the thread's that follow up to the
//! next. A plain access needs no decision: if another order or another write were possible, it races.

use super::{Fault, Settings};
use crate::execution::clocks::{EventId, Slot};
use crate::execution::conflicts::{self, Flaw};
use crate::execution::event::{Kind, NodeId};
use crate::execution::graph::Graph;
use crate::execution::history;
use crate::execution::memory::CellId;
use crate::execution::sequential::Sequential;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::Ordering;
use crate::system::machine::{Action, Machine, Runner, ThreadId, Word};
use smallvec::SmallVec;

/// The idle rounds after which a thread sleeps although a choice might have ended its loop.
const MAX_SPINS: u32 = 8;
/// How many answers are tried for one that does not block the thread.
const MAX_TRIES: u64 = 8;
/// The most actions in one step, lest a loop of plain accesses starve the other threads.
const MAX_STEP: usize = 256;
/// The work of adding an event, and of starting a thread, beside the machine's own.
const ACTION_WORK: usize = 6;
const THREAD_WORK: usize = 64;

/// `way` is that of a choice, or else how far back from the last write an access goes.
#[derive(Clone, Copy)]
pub struct Decision {
    pub thread: Slot,
    pub way: u64,
}

pub enum Interruption {
    Flaw(Flaw),
    Restart,
    Stopped(Stop),
}

impl From<Stop> for Interruption {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

type Flow<T = ()> = Result<T, Interruption>;
type Copy<'m> = (Box<dyn Runner<'m> + 'm>, Action);

struct Thread<'m> {
    runner: Box<dyn Runner<'m> + 'm>,
    /// It does not move until one of these cells has another last value, or is freed.
    sleep: Option<SmallVec<[(CellId, Word); 2]>>,
    /// Its idle rounds since it last wrote.
    spins: u32,
    yields: bool,
}

pub struct Run<'m> {
    pub graph: Graph,
    pub decisions: Vec<Decision>,
    /// The first event of each step.
    pub starts: Vec<EventId>,
    /// How many accesses have tried an older write.
    pub stale: usize,
    pub gave_up: Option<String>,
    pub notes: Vec<Word>,
    machine: &'m dyn Machine,
    settings: Settings,
    budget: &'m Budget,
    /// By slot, which is also a thread's id.
    threads: Vec<Thread<'m>>,
    actions: Vec<Action>,
    sequential: Sequential,
}

impl<'m> Run<'m> {
    pub fn new(machine: &'m dyn Machine, settings: Settings, budget: &'m Budget) -> Self {
        let (graph, decisions, starts, stale, gave_up, notes) = Default::default();
        let (threads, actions, sequential) = Default::default();
        Self {
            graph,
            decisions,
            starts,
            stale,
            gave_up,
            notes,
            machine,
            settings,
            budget,
            threads,
            actions,
            sequential,
        }
    }

    pub fn start(&mut self) -> Flow {
        self.add_thread(self.machine.main())
    }

    pub fn threads(&self) -> usize {
        self.threads.len()
    }

    #[inline]
    pub fn next(&self, thread: Slot) -> Action {
        self.actions[self.graph[thread].node.index()]
    }

    #[inline]
    pub fn can_move(&self, thread: Slot) -> bool {
        match (self.next(thread), &self.threads[thread.index()].sleep) {
            _ if self.graph[thread].stopped => false,
            (Action::Blocked, _) => false,
            (Action::Join(id), _) => self.result(Slot(id.0)).is_some(),
            (_, None) => true,
            (_, Some(cells)) => cells.iter().any(|&(cell, value)| {
                let memory = &self.graph.memory;
                memory.last_value(cell) != value || memory[memory[cell].block].free.is_some()
            }),
        }
    }

    /// Whether the thread's last step has shown that it waits for another.
    pub fn yields(&self, thread: Slot) -> bool {
        self.threads[thread.index()].yields
    }

    pub fn is_spinning(&self, thread: Slot) -> bool {
        self.threads[thread.index()].spins > 0
    }

    pub fn is_at_rest(&self) -> bool {
        !self.graph.slots().any(|thread| self.can_move(thread))
    }

    pub fn is_the_only_one(&self) -> bool {
        let chooses = || self.graph.events.iter().any(|it| matches!(it.kind, Kind::Choice(_)));
        self.threads() == 1 && self.is_at_rest() && !chooses()
    }

    pub fn is_full(&self) -> bool {
        self.settings.max_events.is_some_and(|most| self.graph.events.len() >= most)
    }

    pub fn is_over(&self) -> bool {
        self.settings.ends_with_main && self.result(Slot(0)).is_some()
    }

    /// Whether the program has run to its end, or to an assumption after some thread has.
    pub fn is_complete(&self) -> bool {
        let has_ended = |thread| self.result(thread).is_some();
        // The first thread may only have started the others.
        let is_done = || match self.threads() {
            1 => has_ended(Slot(0)),
            _ => {
                self.graph.slots().skip(1).any(has_ended)
                    && (has_ended(Slot(0)) || self.is_blocked())
            }
        };
        self.gave_up.is_none() && (self.is_over() || self.is_at_rest() && is_done())
    }

    /// Looks for a hang, now that no thread can move.
    pub fn rest(&mut self) -> Flow {
        if !self.settings.hangs || self.gave_up.is_some() {
            return Ok(());
        }
        // Those that were spared a read now make it, to show whether they wait or are blocked.
        self.settings.may_block = false;
        let waiting: Vec<_> = self.graph.slots().filter(|&it| !self.graph[it].stopped).collect();
        for &thread in &waiting {
            if matches!(self.next(thread), Action::Load { .. } | Action::Update { .. }) {
                self.step(Decision { thread, way: 0 })?;
            }
        }
        let loops = |&it: &Slot| matches!(self.next(it), Action::Idle { .. });
        let (looping, others): (Vec<_>, Vec<_>) = waiting.into_iter().partition(loops);
        if !others.iter().all(|&it| matches!(self.next(it), Action::Join(_))) {
            return Ok(());
        }
        let culprits = if looping.is_empty() { &others[..others.len().min(1)] } else { &looping };
        let ends: Vec<_> = culprits.iter().map(|&it| self.graph.mark(it, Kind::End)).collect();
        ends.first().map_or(Ok(()), |&end| Err(Interruption::Flaw(Flaw::Hang(end))))
    }

    pub fn into_fault(self, flaw: Flaw) -> Fault {
        let history = history::of(&self.graph, flaw, |node| self.actions[node.index()]);
        Fault { history, decisions: self.decisions }
    }

    /// The thread must be able to move.
    pub fn step(&mut self, Decision { thread, way }: Decision) -> Flow {
        let own = &mut self.threads[thread.index()];
        (own.sleep, own.yields) = (None, false);
        self.starts.push(self.graph.end());
        self.decisions.push(Decision { thread, way: 0 });
        self.act(thread, way)?;
        self.run_on(thread)
    }

    /// Makes the actions that need no decision.
    fn run_on(&mut self, thread: Slot) -> Flow {
        for _ in 0..MAX_STEP {
            match self.next(thread) {
                _ if self.graph[thread].stopped || self.threads[thread.index()].sleep.is_some() => {
                    break;
                }
                Action::Idle { actions } => {
                    self.close_round(thread, actions);
                    break;
                }
                Action::Load { ordering: Ordering::Plain, .. }
                | Action::Store { ordering: Ordering::Plain, .. }
                | Action::Fence(_)
                | Action::Allocate(_)
                | Action::Free(_)
                | Action::End(_)
                | Action::Fail
                | Action::GiveUp => self.act(thread, 0)?,
                _ => break,
            }
        }
        Ok(())
    }

    fn act(&mut self, thread: Slot, way: u64) -> Flow {
        let action = self.next(thread);
        self.budget.spend(ACTION_WORK + self.graph.clocks.width() / 8)?;
        let mut answer = Word::default();
        match action {
            Action::Load { location, .. }
            | Action::Update { location, .. }
            | Action::Store { location, .. } => {
                let cell = self.graph.memory.cell(location, self.machine);
                return self.access(thread, cell, way);
            }
            Action::Choose(ways) => return self.choose(thread, way, ways),
            Action::Fence(ordering) => _ = self.graph.fence(thread, ordering),
            Action::Idle { .. } => _ = self.graph.mark(thread, Kind::Idle),
            Action::Allocate(block) | Action::Free(block) => {
                let kind = if action == Action::Free(block) { Kind::Free } else { Kind::Allocate };
                let block = self.graph.memory.block(block);
                let event = self.graph.mark(thread, kind(block));
                report(conflicts::untimely(&self.graph, event))?;
            }
            Action::Spawn { .. } => {
                let id = ThreadId(self.threads.len() as u32);
                self.graph.mark(thread, Kind::Spawn);
                self.add_thread(self.threads[thread.index()].runner.child(id))?;
                answer = Word::new(id.0.into());
            }
            Action::Join(id) => {
                answer = self.result(Slot(id.0)).expect("the thread has ended");
                self.graph.join(thread, Slot(id.0));
            }
            Action::Fail => return report(Some(Flaw::Failed(self.graph.mark(thread, Kind::End)))),
            Action::End(_)
            | Action::GiveUp
            | Action::Commit(_)
            | Action::Blocked
            | Action::Restart => {
                let runner = &self.threads[thread.index()].runner;
                if !matches!(action, Action::End(_)) {
                    self.gave_up.get_or_insert_with(|| runner.explain());
                }
                self.graph.mark(thread, Kind::End);
                return Ok(());
            }
        }
        self.answer(thread, answer)
    }

    fn choose(&mut self, thread: Slot, way: u64, ways: u64) -> Flow {
        let mut choice = way % ways;
        for _ in 1..if self.settings.may_block { ways.min(MAX_TRIES) } else { 0 } {
            let copy = self.copy(thread, Word::new(choice))?;
            if !self.blocks(&copy)? {
                break;
            }
            choice = (choice + 1) % ways;
        }
        self.decide(choice);
        self.graph.mark(thread, Kind::Choice(choice));
        self.answer(thread, Word::new(choice))
    }

    /// Tries the write that `way` names, then the last, and then others if that blocks the thread.
    fn access(&mut self, thread: Slot, cell: CellId, way: u64) -> Flow {
        let last = self.graph.memory[cell].writes.len() - 1;
        let older = |graph: &Graph| (last - graph.floor(thread, cell)) as u64;
        if way > 0
            && let older @ 1.. = older(&self.graph)
        {
            self.stale += 1;
            if self.try_access(thread, cell, 1 + (way - 1) % older)? {
                return Ok(());
            }
        }
        if self.try_access(thread, cell, 0)? {
            return Ok(());
        }
        for way in 1..=older(&self.graph).min(MAX_TRIES) {
            if self.try_access(thread, cell, way)? {
                return Ok(());
            }
        }
        self.threads[thread.index()].sleep =
            Some([(cell, self.graph.memory.last_value(cell))].into_iter().collect());
        Ok(())
    }

    /// Changes nothing if the axioms forbid it, or if it would block the thread. They allow way 0.
    fn try_access(&mut self, thread: Slot, cell: CellId, way: u64) -> Flow<bool> {
        let position = self.graph.memory[cell].writes.len() - 1 - way as usize;
        let (value, place) = (self.graph.memory[cell].writes[position].value, (cell, position));
        let action = self.next(thread);
        let answer = if let Action::Store { .. } = action { Word::default() } else { value };
        let may_block = self.settings.may_block
            && matches!(action, Action::Load { ordering, .. } | Action::Update { ordering, .. } if ordering.is_atomic());
        let copy = (way > 0 || may_block).then(|| self.copy(thread, answer)).transpose()?;
        let after = match &copy {
            Some(copy) if may_block && self.blocks(copy)? => return Ok(false),
            Some((_, after)) => *after,
            None => self.threads[thread.index()].runner.resume(answer, self.budget)?,
        };
        let writes = matches!((action, after), (Action::Store { .. }, _) | (_, Action::Commit(_)));
        if after == Action::Restart {
            return Err(Interruption::Restart);
        } else if writes && self.graph.taker(cell, position).is_some() {
            return Ok(false);
        }
        let event = match (action, after) {
            (Action::Store { ordering, value, .. }, _) => {
                self.graph.write(thread, place, ordering, value)
            }
            (Action::Update { ordering, .. }, Action::Commit(new)) => {
                self.graph.read(thread, place, ordering, Some(new))
            }
            (Action::Load { ordering, .. } | Action::Update { failure: ordering, .. }, _) => {
                self.graph.read(thread, place, ordering, None)
            }
            _ => unreachable!("the thread accesses memory next"),
        };
        let mut work = 0;
        if !self.sequential.allows(&self.graph, event, &mut work) {
            self.graph.truncate(event);
            return Ok(self.budget.spend(work / 2).map(|()| false)?);
        }
        self.decide(way);
        report(
            conflicts::untimely(&self.graph, event).or_else(|| conflicts::race(&self.graph, event)),
        )?;
        let own = &mut self.threads[thread.index()];
        copy.into_iter().for_each(|(runner, _)| own.runner = runner);
        if writes && after != Action::Commit(value) {
            own.spins = 0;
        }
        self.budget.spend(work / 2)?;
        match after {
            Action::Commit(_) => self.answer(thread, Word::default()),
            _ => self.arrive(thread, after),
        }
        .map(|()| true)
    }

    /// Records the way that the step has really taken.
    fn decide(&mut self, way: u64) {
        self.decisions.last_mut().into_iter().for_each(|it| it.way = it.way.max(way));
    }

    /// A copy of the thread that has got `answer`, and its next action.
    fn copy(&self, thread: Slot, answer: Word) -> Flow<Copy<'m>> {
        let mut runner = self.threads[thread.index()].runner.fork();
        let action = runner.resume(answer, self.budget)?;
        Ok((runner, action))
    }

    fn blocks(&self, (runner, action): &Copy<'m>) -> Flow<bool> {
        Ok(match action {
            Action::Idle { .. } => {
                runner.fork().resume(Word::default(), self.budget)? == Action::Blocked
            }
            action => *action == Action::Blocked,
        })
    }

    /// Puts the thread to sleep if its next round would be like the one of `actions` that it has ended.
    fn close_round(&mut self, thread: Slot, actions: u32) {
        let (graph, own) = (&self.graph, &mut self.threads[thread.index()]);
        let round = || graph.round(thread, actions).map(|it| &graph[it]);
        let is_out_of_date = |cell: CellId, source: EventId| {
            graph.memory[cell].writes[graph[source].position as usize].value
                != graph.memory.last_value(cell)
        };
        (own.spins, own.yields) = (own.spins + 1, true);
        let may_leave = round().any(|event| match event.kind {
            Kind::Choice(_) => own.spins < MAX_SPINS,
            _ => event.reads() && is_out_of_date(event.cell, event.source),
        });
        if !may_leave {
            let cells = round().filter_map(|it| it.accessed());
            own.sleep = Some(cells.map(|it| (it, graph.memory.last_value(it))).collect());
        }
    }

    fn add_thread(&mut self, runner: Box<dyn Runner<'m> + 'm>) -> Flow {
        self.budget.spend(THREAD_WORK)?;
        let thread =
            self.graph.start(ThreadId(self.threads.len() as u32), NodeId::default(), false);
        self.threads.push(Thread { runner, sleep: None, spins: 0, yields: false });
        self.answer(thread, Word::default())
    }

    fn answer(&mut self, thread: Slot, answer: Word) -> Flow {
        let action = self.threads[thread.index()].runner.resume(answer, self.budget)?;
        self.arrive(thread, action)
    }

    fn arrive(&mut self, thread: Slot, action: Action) -> Flow {
        let own = &mut self.threads[thread.index()];
        own.yields |= own.runner.yields();
        self.notes.extend(own.runner.notes());
        self.graph.threads[thread.index()].node = NodeId::new(self.actions.len());
        self.actions.push(action);
        if action == Action::Restart { Err(Interruption::Restart) } else { Ok(()) }
    }

    fn is_blocked(&self) -> bool {
        let is_spared =
            |it: Slot| matches!(self.next(it), Action::Load { .. } | Action::Update { .. });
        self.graph.slots().any(|it| self.next(it) == Action::Blocked || is_spared(it))
    }

    /// The word with which the thread has ended, if it has.
    fn result(&self, thread: Slot) -> Option<Word> {
        let has_stopped = self.graph.threads.get(thread.index()).is_some_and(|it| it.stopped);
        if let Action::End(word) = has_stopped.then(|| self.next(thread))? {
            Some(word)
        } else {
            None
        }
    }
}

fn report(flaw: Option<Flaw>) -> Flow {
    flaw.map_or(Ok(()), |flaw| Err(Interruption::Flaw(flaw)))
}
