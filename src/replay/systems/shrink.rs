//! Makes an execution smaller while it still replays.

use super::replayer::Replayer;
use super::transcript::Transcript;
use crate::replay::refusal::Refusal;
use crate::replay::{Actor, Event, Execution, Read, Violation};
use crate::system::Var;

/// Each attempt replays the whole execution, so larger ones are only sliced.
const MAX_EVENTS: usize = 400;

/// Stops early, with what it has, when the replayer's budget does.
pub fn shrink(replayer: &Replayer<'_>, execution: &Execution) -> Execution {
    let small = reduce(replayer, execution);
    restrict(&small, Transcript::of(&small, &replayer.program.system).graph().natural_order())
}

fn reduce(replayer: &Replayer<'_>, execution: &Execution) -> Execution {
    let fence = replayer.program.system.fence;
    let mut best = slice(execution, fence);
    let size = |execution: &Execution| (execution.env_threads(), execution.events.len());
    let mut at = 0;
    while at < best.events.len() && best.events.len() <= MAX_EVENTS {
        let mut smaller = None;
        for candidate in rewirings(&best, at, fence).chain(shortcuts(&best, at)) {
            if replayer.budget.spend(best.events.len()).is_err() {
                return best.clone();
            }
            let candidate = slice(&candidate, fence);
            if size(&candidate) < size(&best) {
                match replayer.check(&candidate) {
                    Ok(()) => smaller = Some(candidate),
                    Err(Refusal::Invalid(_)) => continue,
                    Err(Refusal::Stopped(_)) => return best.clone(),
                }
                break;
            }
        }
        match smaller {
            Some(smaller) => {
                (at, best) = (
                    at.saturating_sub(
                        best.events.len() - smaller.events.len().min(best.events.len()),
                    ),
                    smaller,
                )
            }
            None => at += 1,
        }
    }
    best
}

/// Keeps what leads to the violation.
fn slice(execution: &Execution, fence: Option<Var>) -> Execution {
    let (mut needed, mut keep) =
        (vec![false; execution.threads.len()], vec![false; execution.events.len()]);
    let mut culprits = vec![execution.culprit];
    match execution.violation {
        Violation::Check => needed[execution.culprit] = true,
        Violation::Race(first, second) => {
            culprits = vec![execution.events[first].thread, execution.events[second].thread];
            (keep[first], keep[second]) = (true, true);
        }
        Violation::Hang => needed.fill(true),
    }
    // Nobody reads from `final`, so it is needed only if it is to blame.
    if culprits.iter().any(|&thread| execution.threads[thread] == Actor::Final) {
        let threads = needed.iter_mut().zip(&execution.threads);
        threads.for_each(|(needed, actor)| *needed |= matches!(actor, Actor::Dis(_)));
    }
    for (index, event) in execution.events.iter().enumerate().rev() {
        keep[index] |= needed[event.thread];
        if keep[index] {
            needed[event.thread] = true;
            // A fence needs no earlier fence: without it, its thread only knows less.
            let source = event.read.and_then(|read| read.from).filter(|_| Some(event.var) != fence);
            source.into_iter().for_each(|from| keep[from] = true);
        }
    }
    restrict(execution, members(&keep))
}

fn members(set: &[bool]) -> Vec<usize> {
    (0..set.len()).filter(|&index| set[index]).collect()
}

/// The kept events in the order given, with threads numbered in order of appearance. No kept load may read a store
/// that is not kept, and the events of a race must be.
fn restrict(execution: &Execution, kept: Vec<usize>) -> Execution {
    let mut result = Execution { line: execution.line, ..Execution::default() };
    let (mut threads, mut events) =
        (vec![None; execution.threads.len()], vec![None; execution.events.len()]);
    let mut thread = |old: usize, actors: &mut Vec<Actor>| {
        *threads[old].get_or_insert_with(|| {
            actors.push(execution.threads[old].clone());
            actors.len() - 1
        })
    };
    for index in kept {
        let event = &execution.events[index];
        events[index] = Some(result.events.len());
        let read =
            event.read.map(|read| Read { from: read.from.and_then(|from| events[from]), ..read });
        result.events.push(Event {
            thread: thread(event.thread, &mut result.threads),
            read,
            ..*event
        });
    }
    if let Violation::Race(first, second) = execution.violation {
        let moved = |old: usize| events[old].expect("the events of a race are kept");
        result.violation = Violation::Race(moved(first), moved(second));
    } else {
        result.violation = execution.violation;
        result.culprit = thread(execution.culprit, &mut result.threads);
    }
    for (&var, writes) in &execution.order {
        result.order.insert(var, writes.iter().filter_map(|&write| events[write]).collect());
    }
    result
}

/// The earlier stores, the initial one included, from which event `at` might read its value.
fn other_sources(
    execution: &Execution,
    at: usize,
) -> impl DoubleEndedIterator<Item = Option<usize>> {
    let event = execution.events[at];
    let same = move |&from: &usize| {
        let other = execution.events[from];
        other.var == event.var && other.written == event.read.map(|read| read.value)
    };
    std::iter::once(None).chain((0..at).filter(same).map(Some))
}

/// The load at `at` reads the same value from another store, which may free a whole thread.
fn rewirings(
    execution: &Execution,
    at: usize,
    fence: Option<Var>,
) -> impl Iterator<Item = Execution> {
    let event = execution.events[at];
    let read = event
        .read
        .filter(|read| read.from.is_some() && event.written.is_none() && Some(event.var) != fence);
    read.into_iter().flat_map(move |read| {
        other_sources(execution, at).filter(move |&from| from != read.from).map(move |from| {
            let mut rewired = execution.clone();
            rewired.events[at].read = Some(Read { from, ..read });
            rewired
        })
    })
}

/// A thread skips from event `at` to a later one on the same line: it goes round a loop less often.
fn shortcuts(execution: &Execution, at: usize) -> impl Iterator<Item = Execution> {
    let Event { thread, line, var, .. } = execution.events[at];
    let events = &execution.events;
    let repeats = (at + 1..events.len()).rev().filter(move |&to| {
        let is_skipped = |index: usize| (at..to).contains(&index) && events[index].thread == thread;
        (events[to].thread, events[to].line, events[to].var) == (thread, line, var)
            && !matches!(execution.violation, Violation::Race(a, b) if is_skipped(a) || is_skipped(b))
    });
    repeats.map(move |to| {
        let keep: Vec<_> = (0..events.len())
            .map(|index| !(at..to).contains(&index) || events[index].thread != thread)
            .collect();
        let mut rewired = execution.clone();
        for (index, event) in rewired.events.iter_mut().enumerate() {
            if let Some(read) =
                event.read.as_mut().filter(|read| read.from.is_some_and(|from| !keep[from]))
            {
                read.from = other_sources(execution, index).flatten().rfind(|&from| keep[from]);
            }
        }
        restrict(&rewired, members(&keep))
    })
}
