//! What a report points out about an execution.

use crate::replay::Replayed;
use crate::replay::site::{Site, file_name};
use crate::replay::trace::{Flaw, Kind};
use crate::support::budget::Budget;
use crate::system::Ordering;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

impl Replayed {
    /// Whether any step is other than release-acquire has it.
    pub fn has_orderings(&self) -> bool {
        self.trace.events.iter().any(|step| {
            let usual = match step.action {
                Kind::Load => Some(Ordering::Acquire),
                Kind::Store => Some(Ordering::Release),
                Kind::Update => Some(Ordering::AcqRel),
                _ => None,
            };
            step.ordering.is_some() && (step.ordering != usual || self.trace.compiled.is_some())
        })
    }

    /// The library's function that makes a step, unless the step's action says as much.
    pub fn call(&self, index: usize) -> Option<String> {
        let site = &self.sites[index];
        match self.trace.events[index].action {
            Kind::Spawn | Kind::Join | Kind::Choose => None,
            Kind::Alloc | Kind::Free if site.library.as_ref()?.is_direct => None,
            _ => site.called(),
        }
    }

    /// For each read that misses the newest write so far, which has another value: that write.
    pub fn stale_reads(&self) -> BTreeMap<usize, usize> {
        let steps = &self.trace.events;
        let mut ranks = vec![0; steps.len()];
        for (rank, &write) in self.graph.order.values().flat_map(|writes| (1..).zip(writes)) {
            ranks[write] = rank;
        }
        let (mut newest, mut stale) = (FxHashMap::<_, usize>::default(), BTreeMap::new());
        for (index, event) in self.graph.events.iter().enumerate() {
            let Some(access) = event.access().filter(|_| steps[index].action != Kind::Fence) else {
                continue;
            };
            let write = newest.get(&access.var).copied();
            if let Some(write) = write.filter(|&write| access.reads && access.source != Some(write))
                && steps[index].value.as_ref() != steps[write].written()
            {
                stale.insert(index, write);
            }
            if ranks[index] > write.map_or(0, |write| ranks[write]) {
                newest.insert(access.var, index);
            }
        }
        stale
    }

    /// Whether it could still happen if every atomic step were `seq_cst`.
    pub fn is_sequential(&self, budget: &Budget) -> bool {
        let (mut graph, pair) = (self.graph.clone(), self.ending.unordered);
        let is_atomic = |read: &usize| graph.events[*read].ordering.is_atomic();
        let is_racing = |read: &usize| pair.is_some_and(|pair| pair.contains(read));
        if !self.stale_reads().keys().all(|read| is_atomic(read) || is_racing(read)) {
            return false;
        }
        for (event, step) in graph.events.iter_mut().zip(&self.trace.events) {
            if event.ordering.is_atomic()
                && (event.access().is_some() || step.action == Kind::Fence)
            {
                event.ordering = Ordering::SeqCst;
            }
        }
        let causality = graph.check(&|_| String::new(), budget);
        causality
            .is_ok_and(|it| pair.is_none_or(|[first, second]| !it.happens_before(first, second)))
    }

    /// Such as "assertion failed (line 7)".
    pub fn summary(&self) -> String {
        let steps = self.ending.unordered.into_iter().flatten();
        let culprit = self.ending.standstills.first();
        let sites: Vec<_> =
            steps.map(|index| &self.sites[index]).chain(culprit.map(|it| &it.site)).collect();
        let place = |site: &&Site| match file_name(&site.frame) {
            "" => site.frame.line.to_string(),
            file => format!("{file}:{}", site.frame.line),
        };
        let mut places: Vec<_> = sites.iter().map(place).collect();
        places.dedup();
        let noun = match places.len() {
            _ if places.iter().any(|place| place.contains(':')) => "",
            1 => "line ",
            _ => "lines ",
        };
        let name = self
            .ending
            .unordered
            .and_then(|[first, _]| self.trace.events[first].variable.as_deref());
        let what = match (self.trace.violation.kind.unwrap_or_default(), name, culprit) {
            (Flaw::Hang, ..) => "a hang".to_owned(),
            (Flaw::Race, Some(name), _) => format!("a data race on `{name}`"),
            (.., Some(culprit)) => culprit.what.clone(),
            (_, name, None) => format!("a memory error on `{}`", name.unwrap_or_default()),
        };
        format!("{what} ({noun}{})", places.join(" and "))
    }
}
