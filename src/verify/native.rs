//! The default engine, inside the decidable classes and outside them.
//!
//! Outside, two kinds of search take turns with growing shares of effort: relaxations, which can
//! prove safety, and bounded instances, which can refute it.

use super::bounded::{Bounds, Cleared, DEFAULT_THREADS, DEFAULT_WRITES};
use super::doubt::{Attempt, Doubt};
use super::{Abort, Answer, Method, Run};
use crate::engines::search::Finding;
use crate::support::budget::Stop;
use crate::system::{RoleId, System};

const FIRST_SHARE: u64 = 1 << 16;
const MAX_LEADERS_TRIED: usize = 3;

/// The search through bounded instances.
struct Refuter {
    /// The env roles that run in a bounded number of threads.
    roles: Vec<RoleId>,
    max: Bounds,
    next: Option<Bounds>,
    cleared: Option<Cleared>,
    out_of_memory: bool,
}

impl Run<'_> {
    pub(super) fn by_search(&mut self) -> Result<Attempt, Abort> {
        let system = &self.program.system;
        if let Some(pc) = system.first_spawn() {
            let cause = format!(
                "line {}: the search cannot follow threads that start others",
                self.line(pc)
            );
            return Ok(Attempt::Open(Doubt::because(cause)));
        }
        match self.search_with_bounds() {
            Err(Abort::GaveUp(cause)) => {
                Ok(Attempt::Open(Doubt { spurious: true, ..Doubt::because(cause) }))
            }
            other => other,
        }
    }

    fn search_with_bounds(&mut self) -> Result<Attempt, Abort> {
        let system = &self.program.system;
        let plain_env =
            system.env.is_empty() || (self.options.threads.is_none() && !system.has_large_domain());
        if self.is_decidable()
            && plain_env
            && let Some(answer) = self.attempt_proof(system)?
        {
            return Ok(self.decided(answer, Method::Search));
        }
        let (mut relaxations, mut refuter) = (self.relaxations(), self.refuter());
        let stop = match self.take_turns(&mut relaxations, &mut refuter) {
            Ok(Some(answer)) => return Ok(self.decided(answer, Method::Search)),
            Ok(None) => refuter.out_of_memory.then_some(Stop::Memory),
            Err(Abort::Stopped(stop)) => Some(stop),
            Err(failed) => return Err(failed),
        };
        Ok(Attempt::Open(Doubt {
            causes: self.why_undecidable().into_iter().collect(),
            cleared: refuter.cleared,
            stop,
            spurious: false,
        }))
    }

    pub(super) fn is_decidable(&self) -> bool {
        self.class.env_update().is_none() && self.class.budgeted().next().is_none()
    }

    fn take_turns(
        &mut self,
        relaxations: &mut Vec<System>,
        refuter: &mut Refuter,
    ) -> Result<Option<Answer>, Abort> {
        let budget = self.budget;
        let mut share = FIRST_SHARE;
        while !relaxations.is_empty() || refuter.next.is_some() {
            // Until a budget of writes has run out, the bounded search may still be exact.
            let may_never_end =
                self.class.env_update().is_some() || refuter.cleared.is_some_and(|it| it.exhausted);
            budget.poll()?;
            let left = if may_never_end { self.patience() } else { u64::MAX };
            if left < FIRST_SHARE {
                return Err(Stop::Effort.into());
            }
            let contenders = relaxations.len() as u64 + u64::from(refuter.next.is_some());
            let effort = if contenders == 1 { left } else { share.min(left / contenders) };
            for relaxation in std::mem::take(relaxations) {
                match budget.with_effort(effort, || self.attempt_proof(&relaxation)) {
                    Ok(None) => {}
                    Err(Abort::Stopped(Stop::Effort)) => relaxations.push(relaxation),
                    Err(Abort::Stopped(Stop::Memory)) => refuter.out_of_memory = true,
                    other => return other,
                }
            }
            match budget.with_effort(effort, || self.attempt_refutation(refuter)) {
                Ok(None) | Err(Abort::Stopped(Stop::Effort)) => {}
                Err(Abort::Stopped(Stop::Memory)) => {
                    (refuter.next, refuter.out_of_memory) = (None, true)
                }
                other => return other,
            }
            share = share.saturating_mul(4);
        }
        Ok(None)
    }

    /// Searches a system with all the program's behaviours, and perhaps more.
    fn attempt_proof(&mut self, system: &System) -> Result<Option<Answer>, Abort> {
        let writes = self.options.max_writes.unwrap_or(DEFAULT_WRITES);
        let finding = match self.is_decidable() {
            true => self.search.refute(system, &self.program.source, writes)?.map(Some),
            false => self.search.decide(system, writes)?.map(|()| None),
        };
        Ok(match finding {
            Finding::NoViolation { sightings, exhausted: false } => {
                Some(Answer::Safe(Some(sightings)))
            }
            Finding::Violation(Some(execution)) => Some(self.judged(system, &execution, writes)?)
                .filter(|found| {
                    self.options.threads.is_none_or(|threads| found.env_threads() <= threads)
                })
                .map(Answer::Unsafe),
            _ => None,
        })
    }

    /// Searches one bounded instance after another. `None` once the largest has no violation.
    fn attempt_refutation(&mut self, refuter: &mut Refuter) -> Result<Option<Answer>, Abort> {
        while let Some(bounds) = refuter.next {
            let instance = self
                .program
                .system
                .instance(bounds.threads.unwrap_or(0), |role| refuter.roles.contains(&role));
            match self.search.refute(&instance, &self.program.source, bounds.writes)? {
                Finding::Violation(execution) => {
                    let found = self.judged(&instance, &execution, bounds.writes)?;
                    return Ok(Some(Answer::Unsafe(found)));
                }
                Finding::NoViolation { sightings, exhausted: false }
                    if bounds.threads.is_none() || bounds.threads == self.options.threads =>
                {
                    return Ok(Some(Answer::Safe(Some(sightings))));
                }
                Finding::NoViolation { exhausted, .. } => {
                    refuter.cleared = Some(Cleared { bounds, exhausted })
                }
            }
            refuter.next = refuter.cleared.and_then(|cleared| cleared.next(refuter.max));
        }
        Ok(None)
    }

    fn refuter(&self) -> Refuter {
        let (system, options) = (&self.program.system, self.options);
        let all = options.threads.is_some() || system.has_large_domain();
        let roles: Vec<_> =
            system.env_roles().filter(|&role| all || system.has_update(role)).collect();
        let threads = options.threads.or(options.max_threads).unwrap_or(DEFAULT_THREADS);
        let max = Bounds {
            threads: (!roles.is_empty()).then_some(threads),
            writes: options.max_writes.unwrap_or(DEFAULT_WRITES),
        };
        Refuter { roles, max, next: Some(Bounds::first(max)), cleared: None, out_of_memory: false }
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
