//! Which method of the default engine runs when.
//!
//! The search merges equal states, and the graphs method needs no memory for them, so each is far
//! ahead on some programs. The modular method proves what neither can. Each gets a short turn,
//! which decides most programs. Then they run at once, and the first answer ends the others. No
//! method can be wrong, and each counts its own work, so only the story depends on which is first.

use super::bounded::DEFAULT_EFFORT;
use super::doubt::{Attempt, Doubt, Doubts};
use super::{Abort, Answer, Method, Run};
use crate::engines::graphs::Settings;
use crate::support::budget::{Budget, Stop};
use crate::system::{Op, Ordering};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::ScopedJoinHandle;

/// The work of a short turn: a few milliseconds.
const SHORT_TURN: u64 = 1 << 17;
/// The work that is spent on looking for a hang to warn of, once there is a proof.
const GLANCE: u64 = 1 << 13;
/// As much as a main thread has.
const STACK: usize = 8 << 20;

impl Run<'_> {
    pub(super) fn natively(&mut self) -> Result<Answer, Abort> {
        let settings = Settings { hangs: self.options.hangs, ..Settings::default() };
        let attempt = match self.options.method {
            Method::Search => self.by_search()?,
            Method::Graphs => self.by_graphs(&settings)?,
            Method::Modular => self.by_invariant(),
            Method::Auto if self.options.hangs && self.has_fixed_threads() => {
                self.by_graphs(&settings)?
            }
            Method::Auto => self.by_all(&settings)?,
        };
        Ok(match attempt {
            Attempt::Decided(answer) => answer,
            Attempt::Open(doubt) => Answer::Unknown(doubt.explain(self.options)),
        })
    }

    pub(super) fn has_fixed_threads(&self) -> bool {
        self.program.system.env.is_empty() || self.options.threads.is_some()
    }

    /// Whether there are env threads without number, and the search is sure to decide them.
    fn search_suffices(&self) -> bool {
        let system = &self.program.system;
        let is_sequential = |op: &Op| match *op {
            Op::Load { ordering, .. } | Op::Store { ordering, .. } | Op::Fence(ordering) => {
                ordering == Ordering::SeqCst
            }
            Op::Update { ordering, failure, .. } => [ordering, failure].contains(&Ordering::SeqCst),
            _ => false,
        };
        !self.has_fixed_threads()
            && self.is_decidable()
            && !system.has_large_domain()
            && system.first_spawn().is_none()
            && !system.code.iter().any(|instruction| is_sequential(&instruction.op))
    }

    fn by_all(&mut self, settings: &Settings) -> Result<Attempt, Abort> {
        let budget = self.budget;
        let mut methods = vec![Method::Search, Method::Modular, Method::Graphs];
        // For the program's own fixed threads, an invariant is seldom the quicker proof.
        if self.program.system.env.is_empty() {
            methods.swap(1, 2);
            methods.truncate(if self.is_decidable() { 2 } else { 3 });
        }
        let (mut doubts, mut unfinished) = (Doubts::default(), Vec::new());
        for method in methods {
            if method == Method::Graphs && doubts.is_thorough() {
                continue;
            }
            let alone = method == Method::Search && self.search_suffices();
            let effort = if alone { u64::MAX } else { SHORT_TURN };
            match budget.with_effort(effort, || self.by(method, settings))? {
                Attempt::Decided(answer) => return Ok(self.with_hangs(answer, settings)),
                Attempt::Open(Doubt { stop: Some(Stop::Effort), .. }) => unfinished.push(method),
                Attempt::Open(doubt) if alone && doubt.stop.is_some() => {
                    return Ok(Attempt::Open(doubt));
                }
                Attempt::Open(doubt) => doubts.add(method, doubt),
            }
        }
        if let Some(answer) = self.side_by_side(&unfinished, settings, &mut doubts)? {
            return Ok(self.with_hangs(answer, settings));
        }
        // The threads may yet end by themselves, after more writes than the search allows unasked.
        if doubts.is_thorough() && self.has_fixed_threads() && self.options.max_writes.is_none() {
            let settings = Settings { impatient: true, ..settings.clone() };
            let attempt = budget.with_effort(self.patience(), || self.by_graphs(&settings))?;
            if let Attempt::Decided(_) = attempt {
                return Ok(attempt);
            }
        }
        Ok(Attempt::Open(doubts.merged()))
    }

    fn by(&mut self, method: Method, settings: &Settings) -> Result<Attempt, Abort> {
        let attempt = match method {
            Method::Graphs => self.by_graphs(settings),
            Method::Modular => {
                // Bounds on threads and writes do not bound an invariant.
                let effort = self.options.limits.timeout.map_or(DEFAULT_EFFORT, |_| u64::MAX);
                let budget = self.budget;
                Ok(budget.with_effort(effort, || self.by_invariant()))
            }
            _ => self.by_search(),
        };
        match attempt {
            Err(Abort::Stopped(stop)) => {
                Ok(Attempt::Open(Doubt { stop: Some(stop), ..Doubt::default() }))
            }
            other => other,
        }
    }

    /// Only the graphs method sees hangs, so it has a brief look at a program that may wait.
    fn with_hangs(&mut self, answer: Answer, settings: &Settings) -> Attempt {
        let (system, budget) = (&self.program.system, self.budget);
        let may_wait = |role| system.has_loop(role) || system.has_update(role);
        if matches!(answer, Answer::Safe(_))
            && self.method != Some(Method::Graphs)
            && system.env.is_empty()
            && system.active_roles().into_iter().any(may_wait)
        {
            let executions = self.tally.executions;
            _ = budget.with_effort(GLANCE, || self.survey(system, settings, &mut |_, _| {}));
            self.tally.executions = executions;
        }
        Attempt::Decided(answer)
    }

    /// Runs each of `methods` on a thread of its own, until one has an answer.
    fn side_by_side(
        &mut self,
        methods: &[Method],
        settings: &Settings,
        doubts: &mut Doubts,
    ) -> Result<Option<Answer>, Abort> {
        let (program, options) = (self.program, self.options);
        let [decided, hunted]: [Arc<AtomicBool>; 2] = Default::default();
        let searching = Arc::new(AtomicBool::new(methods.contains(&Method::Search)));
        let settings = Settings { lent_core: Some(searching.clone()), ..settings.clone() };
        let run = |method, budget: Budget| {
            let mut run = Run::new(program, options, &budget);
            let attempt = run.by(method, &settings);
            decided.fetch_or(!matches!(attempt, Ok(Attempt::Open(_))), Relaxed);
            if method == Method::Search {
                hunted
                    .store(matches!(&attempt, Ok(Attempt::Open(it)) if it.is_thorough()), Relaxed);
                searching.store(false, Relaxed);
            }
            (method, attempt, run.into_share())
        };
        let results: Vec<_> = std::thread::scope(|scope| {
            let start = |&method: &Method| {
                let budget = self.budget.fork(&decided);
                // The graphs method is not the one that fills the memory, so it stops last.
                let budget =
                    if method == Method::Graphs { budget.fork(&hunted) } else { budget.thrifty() };
                let thread = std::thread::Builder::new().stack_size(STACK);
                thread.spawn_scoped(scope, move || run(method, budget)).map_err(|_| method)
            };
            let threads: Vec<_> = methods.iter().map(start).collect();
            let finish = |thread: Result<ScopedJoinHandle<'_, _>, Method>| match thread {
                Ok(thread) => thread.join().unwrap_or_else(|it| std::panic::resume_unwind(it)),
                Err(method) => run(method, self.budget.fork(&decided)),
            };
            threads.into_iter().map(finish).collect()
        });
        let mut answer = None;
        for (method, attempt, share) in results {
            let decides = answer.is_none() && matches!(attempt, Ok(Attempt::Decided(_)));
            self.absorb(share, decides);
            match attempt? {
                Attempt::Decided(found) => _ = answer.get_or_insert(found),
                Attempt::Open(doubt) => doubts.add(method, doubt),
            }
        }
        Ok(answer)
    }
}
