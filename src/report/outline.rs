//! What a reader needs of a counterexample: which steps, which of them are stale, and why.

use super::weak_links::{self, Link};
use crate::replay::Replayed;
use crate::replay::axioms::Event;
use crate::replay::site::Library;
use crate::replay::trace::{Datum, Kind, Step};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// The stale reads, from the last, for which a cause is sought. Each search walks the whole graph.
const MAX_SUSPECTS: usize = 8;

/// Two steps, and what keeps the first from happening before the second.
pub struct Gap {
    pub steps: [usize; 2],
    /// `None` if no stronger ordering would do.
    pub links: Option<Vec<Link>>,
}

pub struct Outline {
    /// The steps that matter, in order.
    pub shown: Vec<usize>,
    /// For each read that misses the newest write so far: that write.
    pub stale: BTreeMap<usize, usize>,
    /// That between the two steps of the violation.
    pub conflict: Option<Gap>,
    /// That between a write and a read that misses it.
    pub oversight: Option<Gap>,
    /// Whether any step is other than release-acquire has it.
    pub has_orderings: bool,
}

impl Outline {
    pub fn of(run: &Replayed) -> Self {
        let gap = |steps: [usize; 2]| {
            let links =
                (steps[0] < steps[1]).then(|| weak_links::between(&run.graph, steps[0], steps[1]));
            Gap { steps, links: links.flatten() }
        };
        let (stale, pair) = (run.stale_reads(), run.ending.unordered);
        let has_orderings = run.has_orderings();
        let suspects = stale
            .iter()
            .rev()
            .filter(|&(read, _)| has_orderings && pair.is_none_or(|pair| !pair.contains(read)));
        let mut gaps = suspects.take(MAX_SUSPECTS).map(|(&read, &write)| gap([write, read]));
        let oversight = gaps.find(|gap| gap.links.is_some());
        let is_reversed =
            |&[first, second]: &[usize; 2]| run.causality.happens_before(second, first);
        let conflict = pair.filter(|pair| !is_reversed(pair)).map(gap);
        let mut outline = Self { shown: Vec::new(), stale, conflict, oversight, has_orderings };
        outline.shown = match run.trace.compiled {
            None => (0..run.sites.len()).collect(),
            Some(_) => outline.without_noise(run),
        };
        outline
    }

    /// The steps that the violation or its explanation names.
    pub fn named(&self, run: &Replayed) -> FxHashSet<usize> {
        let gaps = self.conflict.iter().chain(&self.oversight);
        let links = gaps.clone().flat_map(|gap| gap.links.iter().flatten()).map(|link| link.event);
        gaps.flat_map(|gap| gap.steps)
            .chain(run.ending.unordered.into_iter().flatten())
            .chain(links)
            .collect()
    }

    /// Leaves out what no other thread touches, and all but one step of each call of a library.
    fn without_noise(&self, run: &Replayed) -> Vec<usize> {
        let (steps, events) = (&run.trace.events, &run.graph.events);
        let mut owners = FxHashMap::default();
        for (access, thread) in
            events.iter().filter_map(|event| Some((event.access()?, event.thread)))
        {
            owners
                .entry(access.var)
                .and_modify(|owner| *owner = Some(thread).filter(|_| *owner == Some(thread)))
                .or_insert(Some(thread));
        }
        let is_shared =
            |event: &Event| event.access().is_none_or(|access| owners[&access.var].is_none());

        let mut keep = vec![false; steps.len()];
        let stale = self.stale.iter().flat_map(|(&read, &write)| [read, write]);
        self.named(run).into_iter().chain(stale).for_each(|index| keep[index] = true);
        let mut calls = vec![Vec::<usize>::new(); run.graph.threads];
        let mut closed = Vec::new();
        for (index, (step, event)) in steps.iter().zip(events).enumerate() {
            let (library, call) = (run.sites[index].library.as_deref(), &mut calls[event.thread]);
            let opened = call.first().and_then(|&first| run.sites[first].library.as_deref());
            if !opened.zip(library).is_some_and(|(opened, library)| is_same_call(opened, library)) {
                closed.push(std::mem::take(call));
            }
            call.extend(library.filter(|library| library.entry.is_some()).map(|_| index));
            keep[index] |= match step.action {
                Kind::Spawn | Kind::Join => true,
                Kind::Alloc | Kind::Free | Kind::Choose => false,
                _ => library.is_none() && is_shared(event),
            };
        }
        for call in closed
            .into_iter()
            .chain(calls)
            .filter(|call| call.iter().all(|&index| !keep[index]))
            .collect::<Vec<_>>()
        {
            let weight =
                |&index: &usize| weight(&steps[index], run.causality.acquirer(index).is_some());
            let telling = call.into_iter().filter(|&index| is_shared(&events[index]));
            telling
                .filter(|index| weight(index) > 0)
                .max_by_key(weight)
                .into_iter()
                .for_each(|index| keep[index] = true);
        }
        show_choices(run, &mut keep);
        for (index, event) in events.iter().enumerate().rev() {
            if keep[index] {
                let source = event.access().and_then(|access| access.source);
                source
                    .into_iter()
                    .chain(run.causality.acquirer(index))
                    .for_each(|it| keep[it] = true);
            }
        }
        (0..keep.len()).filter(|&index| keep[index]).collect()
    }
}

/// A call that comes back to its first step has been made again, or goes round its loop.
fn is_same_call(first: &Library, next: &Library) -> bool {
    first.call == next.call && first.stack != next.stack
}

/// How well a step stands for the call that makes it.
fn weight(step: &Step, synchronizes: bool) -> u8 {
    let is_atomic = step.ordering.is_some_and(|ordering| ordering.is_atomic());
    match step.action {
        Kind::Update => 5,
        Kind::Store if is_atomic => 4,
        Kind::Load if synchronizes => 3,
        Kind::Store => 2,
        Kind::Load if is_atomic => 1,
        _ => 0,
    }
}

/// The user's own choices, but not those that only end a loop or lead to another thread.
fn show_choices(run: &Replayed, keep: &mut [bool]) {
    let mut spawns = vec![false; run.graph.threads];
    for (index, step) in run.trace.events.iter().enumerate().rev() {
        let (site, spawns) = (&run.sites[index], &mut spawns[run.graph.events[index].thread]);
        *spawns |= step.action == Kind::Spawn;
        if step.action == Kind::Choose && site.library.as_ref().is_none_or(|it| it.is_direct) {
            keep[index] |= !std::mem::take(spawns) && step.value != Some(Datum::Number(0));
        }
    }
}
