//! The search method, inside the decidable classes and outside them.
//!
//! Outside, two kinds of search take turns: relaxations, which can prove safety, and bounded
//! instances, which can refute it.

use super::attempt::{Abort, Answer, Attempt, Cleared};
use super::bounds::{Bounds, deepen};
use super::constants::SEARCH_COST;
use super::options::Method;
use super::portfolio::{self, Mode};
use super::run::Run;
use crate::engines::search::Finding;
use crate::system::System;

/// The threads that are tried as the one that stays exact. Each takes turns from the bounded search.
const MAX_LEADERS_TRIED: usize = 3;

impl Run<'_> {
    pub(super) fn by_search(&mut self) -> Attempt {
        let system = &self.program.system;
        if let Some(line) = system.first_spawn().map(|pc| self.line(pc)) {
            let cause = format!("line {line}: the search cannot follow threads that start others");
            return Err(Abort::because(cause));
        }
        let is_exact = match system.env.is_empty() {
            true => self.is_decidable(),
            false => self.search_decides() && self.options.threads.is_none(),
        };
        if is_exact && let Some(answer) = self.search_whole(system)? {
            return Ok(answer);
        }
        let relaxed = |(system, number): (System, usize)| {
            self.entry(&format!("relaxation {number}"), move |run| {
                let patience = if run.is_decidable() { u64::MAX } else { run.patience() };
                let answer = run.budget.with_effort(patience, || run.search_whole(&system))?;
                answer.ok_or(Abort::SILENT)
            })
        };
        let bounded = self.entry("bounded", |run| run.search_instances());
        let methods = self.relaxations().into_iter().zip(1..).map(relaxed).chain([bounded]);
        let methods = methods.map(|method| method.costing(SEARCH_COST)).collect();
        portfolio::run(Mode::InTurns, methods, self.budget).map_err(|abort| {
            abort.amended(|why| match why.causes.is_empty() {
                true => why.causes.extend(self.why_undecidable()),
                // No bound would take the search past a violation that `seq_cst` forbids.
                false => (why.cleared, why.stop) = (None, None),
            })
        })
    }

    pub(super) fn is_decidable(&self) -> bool {
        self.class.env_update().is_none() && self.class.budgeted().next().is_none()
    }

    /// Whether the search decides the program for any number of env threads, `seq_cst` aside.
    pub(super) fn search_decides(&self) -> bool {
        let system = &self.program.system;
        self.is_decidable() && !system.has_large_domain() && system.first_spawn().is_none()
    }

    /// Searches a system with all the program's behaviours, and perhaps more.
    fn search_whole(&mut self, system: &System) -> Attempt<Option<Answer>> {
        let writes = Bounds::of(self.options).writes;
        let finding = match self.is_decidable() {
            true => self.search.refute(system, &self.program.source, writes)?.map(Some),
            false => self.search.decide(system, writes)?.map(|()| None),
        };
        Ok(match finding {
            Finding::NoViolation { sightings, exhausted: false } => {
                Some(Answer::safe(Method::Search, sightings.asserted))
            }
            Finding::Violation(Some(execution)) => Some(self.replayed(system, &execution, writes)?)
                .filter(|it| self.options.threads.is_none_or(|most| it.env_threads() <= most))
                .map(|found| Answer::violation(Method::Search, found)),
            _ => None,
        })
    }

    /// Searches one bounded instance after another.
    fn search_instances(&mut self) -> Attempt {
        let (system, options, budget) = (&self.program.system, self.options, self.budget);
        let bounds_all = options.threads.is_some() || system.has_large_domain();
        let is_bounded = |role| bounds_all || system.has_update(role);
        let has_bound = system.env_roles().any(is_bounded);
        let max = Bounds::of(options);
        let max = Bounds { threads: if has_bound { max.threads } else { 0 }, ..max };
        deepen([max.first(), max], 0, budget, |Bounds { threads, writes }, cleared| {
            // Until a bound on writes has been met, the search may still be exact.
            let may_never_end =
                self.class.env_update().is_some() || cleared.is_some_and(|it| it.writes.is_some());
            let effort = if may_never_end { self.patience() } else { u64::MAX };
            let (instance, source) = (system.instance(threads, is_bounded), &self.program.source);
            let threads = has_bound.then_some(threads);
            match budget.with_effort(effort, || self.search.refute(&instance, source, writes))? {
                Finding::Violation(execution) => {
                    let found = self.replayed(&instance, &execution, writes)?;
                    return Ok(Some(Answer::violation(Method::Search, found)));
                }
                Finding::NoViolation { sightings, exhausted: false }
                    if threads.is_none() || threads == options.threads =>
                {
                    return Ok(Some(Answer::safe(Method::Search, sightings.asserted)));
                }
                Finding::NoViolation { exhausted, .. } => {
                    *cleared = Some(Cleared { threads, writes: exhausted.then_some(writes) })
                }
            }
            Ok(None)
        })
    }

    /// Systems that can do all that the program can, and that the search decides.
    fn relaxations(&self) -> Vec<System> {
        let (system, class) = (&self.program.system, &self.class);
        let writers: Vec<_> = class.loop_writers().map(|(thread, _)| thread).collect();
        let mut leaders: Vec<_> = class.leader.into_iter().chain(writers.iter().copied()).collect();
        leaders.dedup_by_key(|&mut thread| system.threads[thread].roles());
        let all_but = |leader: Option<usize>| {
            writers.iter().copied().filter(move |&thread| Some(thread) != leader)
        };
        // A retry loop may stay within its budget, and so keep its atomicity.
        let endless: Vec<_> =
            all_but(class.leader).filter(|&thread| class.threads[thread].surely_endless).collect();
        let is_bounded_search = endless.is_empty() && system.env.is_empty();
        let mut copied: Vec<Vec<usize>> =
            (!is_bounded_search).then_some(endless).into_iter().collect();
        for leader in leaders.into_iter().take(MAX_LEADERS_TRIED) {
            let threads: Vec<_> = all_but(Some(leader)).collect();
            copied.extend((!copied.contains(&threads)).then_some(threads));
        }
        copied
            .iter()
            .map(|threads| system.with_threads_as_env(threads).with_env_updates_split())
            .collect()
    }

    /// The line that puts the program outside the decidable classes.
    pub(super) fn why_undecidable(&self) -> Option<String> {
        let system = &self.program.system;
        if let Some(pc) = self.class.env_update().filter(|_| self.options.threads.is_none()) {
            let is_fence = system.at(pc).op.writes().map(|place| place.base) == system.fence;
            let (what, line) =
                (if is_fence { "fence" } else { "read-modify-write" }, self.line(pc));
            return Some(format!(
                "line {line}: a {what} in an env thread is outside the decidable classes"
            ));
        }
        let (thread, pc) = self.class.budgeted().next()?;
        let (name, line) = (system.threads[thread].name()?, self.line(pc));
        if self.class.leader.is_none() {
            return Some(format!(
                "line {line}: `{name}` writes in a loop, which beside relaxed accesses is outside the decidable classes"
            ));
        }
        Some(format!(
            "line {line}: `{name}` is a second dis thread that writes in a loop, which is outside the decidable classes"
        ))
    }
}
