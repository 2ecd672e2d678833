//! Which methods the default engine runs on a System.
//!
//! The search merges equal states, and the graphs method needs no memory for them, so each is far
//! ahead on some programs. The modular method proves what neither can.

use super::attempt::{Abort, Answer, Attempt, Inconclusive};
use super::constants::{HANG_GLANCE, SAMPLING_COST};
use super::options::Method;
use super::portfolio::{self, Entry, Mode};
use super::run::Run;
use super::sampling::Share;
use crate::engines::graphs::Settings;
use crate::support::budget::Stop;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

impl Run<'_> {
    pub(super) fn by_default_engine(&mut self) -> Attempt {
        let method = match self.options.method {
            Method::Auto if self.options.hangs && self.has_fixed_threads() => {
                let graphs = self.entry("graphs", |run| run.by_graphs(false));
                return portfolio::run(
                    Mode::SideBySide,
                    vec![graphs, self.sampling()],
                    self.budget,
                );
            }
            Method::Auto if self.search_suffices() => Method::Search,
            Method::Auto => return self.by_all().inspect(|answer| self.look_for_hang(answer)),
            method => method,
        };
        let entry = self.entry(method.name(), move |run| match method {
            Method::Graphs => run.by_graphs(false),
            Method::Modular => run.by_invariant(),
            Method::Sample => run.by_sampling(Share::All),
            _ => run.by_search(),
        });
        portfolio::run(Mode::SideBySide, vec![entry], self.budget)
    }

    fn sampling(&self) -> Entry<Answer> {
        self.entry("sample", |run| run.by_sampling(Share::Small)).costing(SAMPLING_COST).endless()
    }

    /// Whether there are env threads without number, and the search is sure to decide them.
    fn search_suffices(&self) -> bool {
        let system = &self.program.system;
        !self.has_fixed_threads() && self.search_decides() && !system.uses_seq_cst()
    }

    fn by_all(&mut self) -> Attempt {
        // Set once the search has cleared the largest bounds, and so left no bug to be found in them.
        let is_cleared = Arc::<AtomicBool>::default();
        let (clears, recall) = (is_cleared.clone(), is_cleared.clone());
        let search = self.entry("search", move |run| {
            let is_thorough = |it: &Inconclusive| it.stop.is_none() && it.cleared.is_some();
            let note = |why: &mut Inconclusive| clears.store(is_thorough(why), Relaxed);
            run.by_search().map_err(|abort| abort.amended(note))
        });
        let graphs = self.entry("graphs", move |run| {
            let attempt = run.task.run(&run.budget.fork(&recall)).by_graphs(false);
            // That it covers only fixed threads is no news beside the others.
            attempt.map_err(|abort| abort.amended(|why| why.causes.clear()))
        });
        let modular = self.entry("modular", |run| {
            run.budget.with_effort(run.proof_patience(), || run.by_invariant())
        });
        // For the program's own fixed threads, an invariant is seldom the quicker proof.
        let mut methods = match self.program.system.env.is_empty() {
            false => vec![search, modular, graphs.stateless()],
            true if self.is_decidable() => vec![search, graphs.stateless()],
            true => vec![search, graphs.stateless(), modular],
        };
        methods.push(self.sampling());
        let mut why = match portfolio::run(Mode::SideBySide, methods, self.budget) {
            Err(Abort::Inconclusive(why)) if is_cleared.load(Relaxed) => why,
            other => return other,
        };
        why.stop.take_if(|stop| *stop == Stop::Effort);
        // The threads may yet end by themselves, after more writes than the search allows unasked.
        if self.has_fixed_threads() && self.options.max_writes.is_none() {
            match self.budget.with_effort(self.patience(), || self.by_graphs(true)) {
                Err(Abort::Inconclusive(_)) => {}
                other => return other,
            }
        }
        Err(Abort::Inconclusive(why))
    }

    /// Only the graphs method sees hangs, so it has a brief look at a program that may wait.
    fn look_for_hang(&mut self, answer: &Answer) {
        let system = &self.program.system;
        let may_wait = |role| system.has_loop(role) || system.has_update(role);
        if answer.is_safe()
            && answer.method != Some(Method::Graphs)
            && system.env.is_empty()
            && system.active_roles().into_iter().any(may_wait)
        {
            let (budget, settings) = (self.budget, Settings::default());
            _ = budget.with_effort(HANG_GLANCE, || self.survey(system, &settings, &mut |_| {}));
            self.tally.executions = 0;
        }
    }
}
