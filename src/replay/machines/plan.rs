//! The decisions that make an execution of a machine. All else follows by running it.

use crate::replay::axioms::{Access, Event, Graph, Kind};
use crate::replay::refusal::{Refusal, refuse};
use crate::replay::trace::{self, Datum, Flaw, Trace};
use crate::system::machine::{Action, Fault, History, ThreadId};
use crate::system::{Ordering, Var};
use rustc_hash::FxHashMap;

/// No exploration starts this many threads, and a machine may keep tables by their numbers.
const MAX_THREAD: u32 = 1 << 16;

/// One step. An update and its commit are one, and a thread's end is none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Move {
    pub thread: usize,
    /// For a read: the move that wrote the value, or `None` for the initial one.
    pub source: Option<usize>,
    pub choice: u64,
    /// The thread that it spawns.
    pub child: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub enum Claim {
    /// This thread fails after its moves.
    Fails(usize),
    Race([usize; 2]),
    /// An access or a free, and the allocation or the free of its block.
    Lifetime([usize; 2]),
    /// This thread waits for ever, as do all that have not ended.
    Hang(usize),
}

pub struct Plan {
    /// The first is the main thread.
    pub threads: Vec<ThreadId>,
    pub moves: Vec<Move>,
    /// The writes of each location, in modification order.
    pub orders: Vec<Vec<usize>>,
    pub claim: Claim,
}

impl Plan {
    /// The part of `history` that leads to its fault.
    pub fn of_history(history: &History) -> Self {
        let (mut graph, mut moves) = (Graph::default(), Vec::new());
        let (mut threads, mut vars) = (vec![ThreadId(0)], FxHashMap::default());
        let mut indices = FxHashMap::from_iter([(ThreadId(0), 0)]);
        let mut index_of = |id| {
            *indices.entry(id).or_insert_with(|| {
                threads.push(id);
                threads.len() - 1
            })
        };
        // For each step, the last move up to it.
        let mut move_of = Vec::new();
        for step in &history.steps {
            let source = step.source.map(|source| move_of[source]);
            let mut access = |location, reads| {
                let next = Var(vars.len() as u32);
                let var = *vars.entry(location).or_insert(next);
                Some(Kind::Access(Access { var, reads, source, writes: !reads }))
            };
            let thread = index_of(step.thread);
            let kind = match step.action {
                Action::Load { location, .. } | Action::Update { location, .. } => {
                    access(location, true)
                }
                Action::Store { location, .. } => access(location, false),
                Action::Spawn { .. } => {
                    Some(Kind::Spawn(index_of(ThreadId(step.answer.bits as u32))))
                }
                Action::Join(other) => Some(Kind::Join(index_of(other))),
                Action::Fence(_) | Action::Allocate(_) | Action::Free(_) | Action::Choose(_) => {
                    Some(Kind::Other)
                }
                _ => None,
            };
            if let Some(kind) = kind {
                let child = if let Kind::Spawn(child) = kind { Some(child) } else { None };
                moves.push(Move { thread, source, choice: step.answer.bits, child });
                // Only causes are asked of this graph, and orderings have no part in them.
                graph.events.push(Event { thread, ordering: Ordering::Relaxed, kind });
            }
            move_of.push(moves.len().saturating_sub(1));
        }
        let mut thread = |step: usize| index_of(history.steps[step].thread);
        let claim = match history.fault {
            Fault::Failed(step) => Claim::Fails(thread(step)),
            Fault::Hang(step) => Claim::Hang(thread(step)),
            Fault::Race(first, second) => Claim::Race([move_of[first], move_of[second]]),
            Fault::Dead { access, free: other } | Fault::Unborn { access, allocation: other } => {
                Claim::Lifetime([move_of[access], move_of[other]])
            }
        };
        let order = |(location, writes): (_, &Vec<usize>)| {
            Some((*vars.get(location)?, writes.iter().map(|&write| move_of[write]).collect()))
        };
        (graph.threads, graph.order) =
            (threads.len(), history.order.iter().filter_map(order).collect());
        Self { threads, moves, orders: graph.order.values().cloned().collect(), claim }
            .slice(&graph)
    }

    fn slice(&self, graph: &Graph) -> Self {
        let mut keep = vec![matches!(self.claim, Claim::Hang(_)); self.moves.len()];
        match self.claim {
            Claim::Fails(thread) => {
                let last = self
                    .moves
                    .iter()
                    .rposition(|it| it.thread == thread || it.child == Some(thread));
                last.into_iter().for_each(|last| keep[last] = true);
            }
            Claim::Race(pair) | Claim::Lifetime(pair) => {
                pair.into_iter().for_each(|it| keep[it] = true)
            }
            Claim::Hang(_) => {}
        }
        for (index, causes) in graph.causes().iter().enumerate().rev() {
            if keep[index] {
                causes.iter().for_each(|&cause| keep[cause] = true);
            }
        }
        let kept: Vec<_> = graph.natural_order().into_iter().filter(|&index| keep[index]).collect();
        let mut moved = vec![0; keep.len()];
        kept.iter().enumerate().for_each(|(new, &old)| moved[old] = new);
        let (mut threads, mut renamed) = (vec![self.threads[0]], vec![0; self.threads.len()]);
        for child in kept.iter().filter_map(|&index| self.moves[index].child) {
            renamed[child] = threads.len();
            threads.push(self.threads[child]);
        }
        let rewrite = |&index: &usize| {
            let Move { thread, source, choice, child } = self.moves[index];
            let (source, child) = (source.map(|it| moved[it]), child.map(|it| renamed[it]));
            Move { thread: renamed[thread], source, choice, child }
        };
        let order = |writes: &Vec<usize>| {
            writes.iter().filter(|&&it| keep[it]).map(|&it| moved[it]).collect()
        };
        let claim = match self.claim {
            Claim::Fails(thread) => Claim::Fails(renamed[thread]),
            Claim::Hang(thread) => Claim::Hang(renamed[thread]),
            Claim::Race(pair) => Claim::Race(pair.map(|it| moved[it])),
            Claim::Lifetime(pair) => Claim::Lifetime(pair.map(|it| moved[it])),
        };
        let (moves, orders) =
            (kept.iter().map(rewrite).collect(), self.orders.iter().map(order).collect());
        Self { threads, moves, orders, claim }
    }

    pub fn of_trace(trace: &Trace) -> Result<Self, Refusal> {
        trace.check_numbering()?;
        let (thread, mut threads) = (trace.thread_finder()?, Vec::new());
        for participant in &trace.threads {
            match participant.number.map(ThreadId) {
                Some(id) if id.0 < MAX_THREAD && (id.0 == 0) == threads.is_empty() => {
                    threads.push(id)
                }
                _ => refuse!(
                    "the thread `{}` has no number that fits",
                    participant.name.escape_debug()
                ),
            }
        }
        let mut moves = Vec::new();
        for step in &trace.events {
            let choice = match &step.value {
                Some(Datum::Number(choice)) => *choice as u64,
                Some(Datum::Text(choice)) => choice.parse().unwrap_or(u64::MAX),
                None => 0,
            };
            let child = step.target.as_deref().filter(|_| step.action == trace::Kind::Spawn);
            let source = step.reads_from.and_then(|from| from.checked_sub(1));
            moves.push(Move {
                thread: thread(&step.thread)?,
                source,
                choice,
                child: child.map(&thread).transpose()?,
            });
        }
        let culprit = thread(&trace.violation.thread)?;
        let pair = trace.violation.steps.map(|ids| trace::indices(&ids)).transpose()?;
        let claim = match (trace.violation.kind.unwrap_or_default(), pair.as_deref()) {
            (_, Some(pair)) if pair.iter().any(|&index| index >= moves.len()) => {
                refuse!("the violation names a step that the trace does not have")
            }
            (Flaw::Assertion | Flaw::Memory, None) => Claim::Fails(culprit),
            (Flaw::Hang, None) => Claim::Hang(culprit),
            (Flaw::Race, Some(&[first, second])) => Claim::Race([first, second]),
            (Flaw::Memory, Some(&[access, other])) => Claim::Lifetime([access, other]),
            (flaw, _) => {
                refuse!("the violation does not have the fields of its kind, `{}`", flaw.name())
            }
        };
        let orders = trace.modification_order.values().map(|ids| trace::indices(ids));
        Ok(Self { threads, moves, orders: orders.collect::<Result<_, _>>()?, claim })
    }
}
