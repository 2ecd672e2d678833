//! What the methods work on: a System, and one method's run on it.

use super::attempt::Attempt;
use super::constants::DEFAULT_EFFORT;
use super::options::Options;
use super::portfolio::Entry;
use super::report::Stats;
use crate::engines::graphs::Tally;
use crate::engines::search::Search;
use crate::frontend::Lowered;
use crate::support::budget::Budget;
use crate::system::Pc;
use crate::system::class::Class;
use crate::system::flow::Loops;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What the methods have seen, whichever of them answers.
#[derive(Default)]
pub struct Seen {
    pub stats: Stats,
    /// That of the System, once there is one.
    pub class: Option<String>,
    pub hang: bool,
    /// What has kept a sample from its end, or from its replay.
    pub obstacle: Option<String>,
}

#[derive(Clone, Default)]
pub struct Totals(Arc<Mutex<Seen>>);

impl Totals {
    pub fn get(&self) -> MutexGuard<'_, Seen> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A System to decide. The threads of all methods share it.
pub struct Task {
    pub program: Lowered,
    pub options: Options,
    class: Class,
    pub totals: Totals,
}

impl Task {
    pub fn new(program: Lowered, options: Options, totals: Totals) -> Arc<Self> {
        let class = Class::of(&program.system, &Loops::of(&program.system));
        totals.get().class = Some(class.to_string());
        Arc::new(Self { program, options, class, totals })
    }

    pub fn run<'a>(self: &'a Arc<Self>, budget: &'a Budget) -> Run<'a> {
        let Self { program, options, class, .. } = &**self;
        let (search, tally) = (Search::new(budget), Tally::default());
        Run { task: self, program, options, class, budget, search, tally }
    }
}

pub struct Run<'a> {
    pub task: &'a Arc<Task>,
    pub program: &'a Lowered,
    pub options: &'a Options,
    pub class: &'a Class,
    pub budget: &'a Budget,
    pub search: Search<'a>,
    pub tally: Tally,
}

impl Run<'_> {
    /// A method for a portfolio, which gets a run of its own on the same task.
    pub fn entry<T>(
        &self,
        name: &str,
        method: impl FnOnce(&mut Run) -> Attempt<T> + Send + 'static,
    ) -> Entry<T> {
        let task = self.task.clone();
        Entry::new(name, move |budget| method(&mut task.run(budget)))
    }

    pub fn line(&self, pc: Pc) -> u32 {
        self.program.source.line(self.program.system.at(pc).span)
    }

    pub fn has_fixed_threads(&self) -> bool {
        self.program.system.env.is_empty() || self.options.threads.is_some()
    }

    /// The work that is left for a search that may never end.
    pub fn patience(&self) -> u64 {
        let Options { limits, max_threads, threads, max_writes, .. } = self.options;
        match (limits.timeout, max_threads.or(*threads), max_writes) {
            (None, None, None) => DEFAULT_EFFORT.saturating_sub(self.budget.work()),
            _ => u64::MAX,
        }
    }

    /// The same for an invariant, which bounds on threads and writes do not bound.
    pub fn proof_patience(&self) -> u64 {
        self.options.limits.timeout.map_or(DEFAULT_EFFORT, |_| u64::MAX)
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        let mut seen = self.task.totals.get();
        seen.stats.states += self.search.effort.states;
        seen.stats.facts += self.search.effort.facts;
        seen.stats.executions += self.tally.executions;
        seen.hang |= self.tally.hang;
    }
}
