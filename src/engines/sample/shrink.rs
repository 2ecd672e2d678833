//! Makes a faulty sample smaller, by leaving out ever shorter parts of its decisions.
//!
//! Any list of decisions is an execution: one that cannot be followed is skipped, and after the last
//! each thread runs until it waits. So whatever still has a fault is real.

use super::run::{Decision, Interruption, Run};
use super::{Fault, Settings};
use crate::execution::clocks::{EventId, Slot};
use crate::execution::conflicts::Flaw;
use crate::support::budget::Budget;
use crate::support::intern::Id;
use crate::system::machine::Machine;

/// The threads that take part, the events that lead to the fault, and the switches and unusual ways
/// among those.
type Size = (usize, usize, usize);

/// Stops, with what it has, when `budget` does. `None` if the machine has learnt something meanwhile,
/// which voids every history.
pub fn shrink(
    machine: &dyn Machine,
    settings: Settings,
    fault: Fault,
    budget: &Budget,
) -> Option<Fault> {
    let limit = 2 * fault.decisions.len();
    let attempt = |decisions: &[Decision]| follow(machine, settings, decisions, limit, budget);
    let (mut size, mut best) = match attempt(&fault.decisions) {
        Ok(Some(first)) => first,
        Err(Interruption::Restart) => return None,
        _ => return Some(fault),
    };
    // Tells whether these decisions are better.
    let mut improve = |best: &mut Fault, decisions: Vec<_>| {
        let smaller = attempt(&decisions)?.filter(|it| it.0 < size);
        Ok::<_, Interruption>(smaller.map(|it| (size, *best) = it).is_some())
    };
    let mut search = || {
        let threads = best.decisions.iter().map(|it| it.thread.0).max().unwrap_or(0);
        for thread in (1..=threads).rev().map(Slot) {
            let others = best.decisions.iter().copied().filter(|it| it.thread != thread).collect();
            improve(&mut best, others)?;
        }
        let mut length = best.decisions.len().next_power_of_two();
        while length > 0 {
            let mut start = 0;
            while start < best.decisions.len() {
                let range = start..best.decisions.len().min(start + length);
                let [mut shorter, mut plainer] = [(); 2].map(|()| best.decisions.clone());
                plainer[range.clone()].iter_mut().for_each(|it| it.way = 0);
                let is_unusual = shorter.drain(range).any(|it| it.way > 0);
                let before = best.decisions.len();
                if !improve(&mut best, shorter)? && is_unusual {
                    improve(&mut best, plainer)?;
                }
                start += if best.decisions.len() < before { 0 } else { length };
            }
            length /= 2;
        }
        Ok::<_, Interruption>(())
    };
    (!matches!(search(), Err(Interruption::Restart))).then_some(best)
}

/// The fault that these decisions lead to within `limit` steps, with only the decisions that it needs.
fn follow(
    machine: &dyn Machine,
    settings: Settings,
    decisions: &[Decision],
    limit: usize,
    budget: &Budget,
) -> Result<Option<(Size, Fault)>, Interruption> {
    let mut run = Run::new(machine, settings, budget);
    let flaw = match drive(&mut run, decisions, limit) {
        Ok(()) => return Ok(None),
        Err(Interruption::Flaw(flaw)) => flaw,
        Err(other) => return Err(other),
    };
    let graph = &run.graph;
    let leads_to = |event: EventId, last: EventId| {
        event <= last && graph.knows(graph[last].thread, graph[last].views.causes, event)
    };
    let is_needed = |event: EventId| match flaw {
        Flaw::Hang(_) => true,
        Flaw::Failed(last) => leads_to(event, last),
        Flaw::Race(a, b)
        | Flaw::Dead { access: a, free: b }
        | Flaw::Unborn { access: a, allocation: b } => leads_to(event, a) || leads_to(event, b),
    };
    let mut starts = run.starts.iter();
    run.decisions.retain(|it| {
        starts.next().is_some_and(|&start| {
            start < graph.end() && graph[start].thread == it.thread && is_needed(start)
        })
    });
    let mut threads: Vec<_> = run.decisions.iter().map(|it| it.thread).collect();
    threads.dedup();
    let oddities = threads.len() + run.decisions.iter().filter(|it| it.way > 0).count();
    threads.sort_unstable();
    threads.dedup();
    let events = (0..graph.events.len()).map(EventId::new).filter(|&it| is_needed(it)).count();
    Ok(Some(((threads.len(), events, oddities), run.into_fault(flaw))))
}

fn drive(run: &mut Run<'_>, decisions: &[Decision], limit: usize) -> Result<(), Interruption> {
    run.start()?;
    for &decision in decisions {
        if decision.thread.index() < run.threads() && run.can_move(decision.thread) {
            run.step(decision)?;
        }
    }
    let mut next = decisions.last().map_or(0, |it| it.thread.index());
    while run.decisions.len() < limit {
        let mut order = (0..run.threads()).map(|it| Slot::new((next + it) % run.threads()));
        let Some(thread) = order.find(|&it| run.can_move(it)) else { return run.rest() };
        run.step(Decision { thread, way: 0 })?;
        next = thread.index() + usize::from(run.yields(thread));
    }
    Ok(())
}
