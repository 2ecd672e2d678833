//! One pass over all executions, on as many cores as it is worth.

use super::builder::Builder;
use super::explorer::{Explorer, Findings};
use super::halt::Halt;
use super::later::Effect;
use super::pool::Pool;
use super::restart_state::{Dropped, RestartState, ThreadIds};
use super::settings::Settings;
use super::turn::Job;
use crate::execution::history;
use crate::support::budget::{Budget, STACK, Stop};
use crate::system::machine::{History, Machine, Word};
use rustc_hash::FxHashSet;
use std::sync::atomic::Ordering::Relaxed;

/// Why a core has ended the pass.
pub enum Ending {
    Fault(History),
    Restart,
    GaveUp,
    Stopped(Stop),
}

/// What one core brings back.
pub struct Outcome {
    pub ending: Option<Ending>,
    pub findings: Findings,
    pub restart_state: RestartState,
    pub notes: FxHashSet<Word>,
}

pub struct Workers<'a> {
    pub machine: &'a dyn Machine,
    pub settings: &'a Settings,
    pub thread_ids: &'a ThreadIds,
    pub restart_state: &'a RestartState,
    pub pool: Pool,
    /// The work that all cores together may do.
    pub effort: u64,
}

impl Workers<'_> {
    pub fn run(&self, budget: &Budget) -> Vec<Outcome> {
        self.pool.give(Job::new());
        let outcomes = std::thread::scope(|scope| {
            let (mut helpers, mut cores) = (Vec::new(), None);
            let own = self.work(&budget.fork(&self.pool.closed), &mut || {
                if self.pool.work.load(Relaxed) < self.settings.solo_work {
                    return;
                }
                let cores = *cores.get_or_insert_with(|| self.settings.cores());
                if helpers.len() + 1 + usize::from(budget.has_company()) < cores {
                    let budget = budget.fork(&self.pool.closed);
                    let thread = std::thread::Builder::new().stack_size(STACK);
                    // If it cannot start, the others do its share.
                    helpers
                        .push(thread.spawn_scoped(scope, move || self.work(&budget, &mut || {})));
                }
            });
            let joined = helpers.into_iter().flatten().map(|helper| helper.join());
            let joined =
                joined.map(|it| it.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            std::iter::once(own).chain(joined).collect()
        });
        budget.charge(self.pool.work.load(Relaxed));
        outcomes
    }

    fn work(&self, budget: &Budget, recruit: &mut dyn FnMut()) -> Outcome {
        /// Keeps the other cores from waiting for ever if this one panics.
        struct Guard<'a>(&'a Pool);
        impl Drop for Guard<'_> {
            fn drop(&mut self) {
                _ = std::thread::panicking() && self.0.close();
            }
        }
        let _guard = Guard(&self.pool);
        let mut builder =
            Builder::new(self.machine, self.thread_ids, self.restart_state.clone(), budget);
        builder.tolerates_races = self.settings.past_races;
        let (mut explorer, mut charged) = (Explorer::new(builder, self.settings.hangs), 0);
        let halt = self.serve(&mut explorer, &mut charged, recruit).err();
        self.pool.work.fetch_add(budget.work() - charged, Relaxed);
        let Explorer { mut builder, findings, .. } = explorer;
        let is_first = halt.is_some() && self.pool.close();
        let ending = match halt {
            Some(Halt::Flaw(flaw)) => {
                Some(Ending::Fault(history::of(&builder.graph, flaw, |it| {
                    builder.cache[it].action
                })))
            }
            Some(Halt::Restart) => Some(Ending::Restart),
            Some(Halt::GaveUp) => Some(Ending::GaveUp),
            Some(Halt::Stopped(stop)) => is_first.then_some(Ending::Stopped(stop)),
            None => {
                note_contests(&mut builder);
                None
            }
        };
        let Builder { restart_state, notes, .. } = builder;
        Outcome { ending, findings, restart_state, notes }
    }

    fn serve(
        &self,
        explorer: &mut Explorer<'_>,
        charged: &mut u64,
        recruit: &mut dyn FnMut(),
    ) -> Result<(), Halt> {
        while let Some(job) = self.pool.take() {
            explorer.begin(job)?;
            let (first, mut counted) = (explorer.findings.executions, explorer.findings.executions);
            while !explorer.advance(self.settings.stride)? {
                let work = explorer.builder.budget.work();
                let new = work - std::mem::replace(charged, work);
                let total = self.pool.work.fetch_add(new, Relaxed) + new;
                let shortfall = measure(explorer, first, &mut counted);
                let is_hopeless =
                    |(work, power)| total >= work && shortfall.is_some_and(|it| it > power);
                if total >= self.effort || self.settings.resignation.is_some_and(is_hopeless) {
                    return Err(Stop::Effort.into());
                }
                if self.settings.impatient && explorer.findings.gave_up.is_some() {
                    return Err(Halt::GaveUp);
                }
                explorer.builder.tidy(self.settings.cache);
                recruit();
                if self.pool.is_hungry() {
                    explorer.donate().into_iter().for_each(|job| self.pool.give(job));
                }
            }
            measure(explorer, first, &mut counted);
            self.pool.finish_job();
        }
        Ok(())
    }
}

/// Adds a job's new executions to the gauge. It had begun after `first` of the core's.
fn measure(explorer: &Explorer<'_>, first: u64, counted: &mut u64) -> Option<f64> {
    let (executions, mut reading) =
        (explorer.findings.executions, explorer.builder.budget.gauge().get());
    reading.explored += executions - std::mem::replace(counted, executions);
    // An estimate takes a pass over the stack, so it is renewed only as the part grows by an eighth.
    if reading.part.map_or(0, |(size, _)| size + size / 8) < executions - first {
        reading.part = Some((executions - first, explorer.unexplored(executions - first)));
    }
    reading.shortfall()
}

fn note_contests(builder: &mut Builder<'_>) {
    let Builder { graph, later, restart_state, .. } = builder;
    for (id, cell) in graph.memory.cells() {
        let has_conflict =
            |access: &Dropped| access.conflicts(id).into_iter().any(|it| later.was_ever_done(it));
        restart_state
            .contested
            .extend(Dropped::ALL.into_iter().filter(has_conflict).map(|it| (cell.location, it)));
        if later.was_ever_done(Effect::Free(cell.block)) {
            restart_state.contested_blocks.insert(cell.location.block);
        }
    }
}
