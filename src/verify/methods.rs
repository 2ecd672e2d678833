//! Which method of the default engine runs when.
//!
//! The search merges equal states, and the graphs method needs no memory for them, so each is far
//! ahead on some programs. Both get a short turn, which decides most. Then they run side by side,
//! and the first answer ends the other. Neither can be wrong, so only the story depends on which.

use super::doubt::{Attempt, Doubt};
use super::{Abort, Answer, Method, Run};
use crate::engines::graphs::Settings;
use crate::support::budget::Stop;
use crate::system::{Op, Ordering};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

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
            Method::Auto if self.graphs_may_help() => self.by_both(&settings)?,
            Method::Auto => self.by_search()?,
        };
        Ok(match attempt {
            Attempt::Decided(answer) => answer,
            Attempt::Open(doubt) => Answer::Unknown(doubt.explain(self.options)),
        })
    }

    pub(super) fn has_fixed_threads(&self) -> bool {
        self.program.system.env.is_empty() || self.options.threads.is_some()
    }

    fn graphs_may_help(&self) -> bool {
        let system = &self.program.system;
        let is_sequential = |op: &Op| match *op {
            Op::Load { ordering, .. } | Op::Store { ordering, .. } | Op::Fence(ordering) => {
                ordering == Ordering::SeqCst
            }
            Op::Update { ordering, failure, .. } => [ordering, failure].contains(&Ordering::SeqCst),
            _ => false,
        };
        system.first_spawn().is_none()
            && (self.has_fixed_threads()
                || !self.is_decidable()
                || system.code.iter().any(|instruction| is_sequential(&instruction.op)))
    }

    fn by_both(&mut self, settings: &Settings) -> Result<Attempt, Abort> {
        let budget = self.budget;
        match short_turn(budget.with_effort(SHORT_TURN, || self.by_search()))? {
            Some(Attempt::Decided(answer)) => return Ok(self.after_search(answer, settings)),
            Some(Attempt::Open(doubt)) if doubt.is_thorough() => {
                return self.past_bounds(doubt, settings);
            }
            Some(open) => return Ok(combine(open, self.by_graphs(settings)?)),
            None => {}
        }
        let attempt = match short_turn(budget.with_effort(SHORT_TURN, || self.by_graphs(settings)))?
        {
            Some(decided @ Attempt::Decided(_)) => decided,
            Some(open) => return Ok(combine(self.by_search()?, open)),
            None => self.side_by_side(settings)?,
        };
        match attempt {
            Attempt::Open(doubt) if doubt.is_thorough() => self.past_bounds(doubt, settings),
            other => Ok(other),
        }
    }

    /// The search has found nothing within its bounds. All that is left to the graphs method is a
    /// program whose threads end, after more writes than the search allows unasked.
    fn past_bounds(&mut self, doubt: Doubt, settings: &Settings) -> Result<Attempt, Abort> {
        if self.has_fixed_threads() && self.options.max_writes.is_none() {
            let (budget, settings) =
                (self.budget, Settings { impatient: true, ..settings.clone() });
            let attempt = budget.with_effort(self.patience(), || self.by_graphs(&settings))?;
            if let Attempt::Decided(_) = attempt {
                return Ok(attempt);
            }
        }
        Ok(Attempt::Open(doubt))
    }

    /// Only the graphs method sees hangs, so it has a brief look at a program that may wait.
    fn after_search(&mut self, answer: Answer, settings: &Settings) -> Attempt {
        let (system, budget) = (&self.program.system, self.budget);
        let may_wait = |role| system.has_loop(role) || system.has_update(role);
        if matches!(answer, Answer::Safe(_))
            && system.env.is_empty()
            && system.active_roles().into_iter().any(may_wait)
        {
            let executions = self.tally.executions;
            _ = budget.with_effort(GLANCE, || self.survey(system, settings, &mut |_, _| {}));
            self.tally.executions = executions;
        }
        Attempt::Decided(answer)
    }

    fn side_by_side(&mut self, settings: &Settings) -> Result<Attempt, Abort> {
        let (program, options) = (self.program, self.options);
        let (decided, searching) = (Arc::<AtomicBool>::default(), Arc::new(AtomicBool::new(true)));
        let settings = Settings { lent_core: Some(searching.clone()), ..settings.clone() };
        // The search is the one that fills the memory, so it must be the one to stop for that.
        let (for_search, for_graphs) =
            (self.budget.fork(&decided).thrifty(), self.budget.fork(&decided));
        let end = |attempt: &Result<Attempt, Abort>| {
            decided.fetch_or(
                matches!(attempt, Ok(Attempt::Decided(_)) | Err(Abort::Failed(_))),
                Relaxed,
            );
        };
        let (searched, explored) = std::thread::scope(|scope| {
            let (end, decided, searching) = (&end, &decided, &searching);
            let search = move || {
                let mut run = Run::new(program, options, &for_search);
                let attempt = run.by_search();
                end(&attempt);
                if matches!(&attempt, Ok(Attempt::Open(doubt)) if doubt.is_thorough()) {
                    decided.store(true, Relaxed);
                }
                searching.store(false, Relaxed);
                (attempt, run.into_share())
            };
            let search =
                std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, search).ok();
            let mut run = Run::new(program, options, &for_graphs);
            let explored = search.as_ref().map(|_| run.by_graphs(&settings));
            explored.iter().for_each(end);
            let searched =
                search.map(|it| it.join().unwrap_or_else(|it| std::panic::resume_unwind(it)));
            (searched, explored.map(|attempt| (attempt, run.into_share())))
        });
        let (Some(searched), Some(explored)) = (searched, explored) else {
            return self.by_search();
        };
        let mut attempts = Vec::new();
        // The search's answer counts if there are two, so it comes last.
        for (attempt, share) in [explored, searched] {
            self.absorb(share, matches!(attempt, Ok(Attempt::Decided(_))));
            attempts.push(match attempt {
                Err(Abort::Stopped(stop)) => {
                    Attempt::Open(Doubt { stop: Some(stop), ..Doubt::default() })
                }
                other => other?,
            });
        }
        Ok(attempts.into_iter().rev().reduce(combine).expect("there are two"))
    }
}

/// `None` if the method needs more than its turn.
fn short_turn(attempt: Result<Attempt, Abort>) -> Result<Option<Attempt>, Abort> {
    match attempt {
        Err(Abort::Stopped(Stop::Effort)) => Ok(None),
        Ok(Attempt::Open(Doubt { stop: Some(Stop::Effort), .. })) => Ok(None),
        other => other.map(Some),
    }
}

fn combine(search: Attempt, graphs: Attempt) -> Attempt {
    match (search, graphs) {
        (Attempt::Open(search), Attempt::Open(_)) if search.is_thorough() => Attempt::Open(search),
        (Attempt::Open(search), Attempt::Open(graphs)) => Attempt::Open(search.merge(graphs)),
        (decided @ Attempt::Decided(_), _) | (_, decided) => decided,
    }
}
