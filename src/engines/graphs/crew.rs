//! One pass over all executions, on as many cores as it is worth.

use super::explorer::{Explorer, Findings};
use super::halt::Halt;
use super::history;
use super::later::Deed;
use super::lore::{Census, Ghost, Lore};
use super::pool::Pool;
use super::settings::Settings;
use super::stage::Stage;
use super::turn::Job;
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
pub struct Yield {
    pub ending: Option<Ending>,
    pub findings: Findings,
    pub lore: Lore,
    pub notes: FxHashSet<Word>,
}

pub struct Crew<'a> {
    pub machine: &'a dyn Machine,
    pub settings: &'a Settings,
    pub census: &'a Census,
    pub lore: &'a Lore,
    pub pool: Pool,
    /// The work that all cores together may do.
    pub effort: u64,
}

impl Crew<'_> {
    pub fn run(&self, budget: &Budget) -> Vec<Yield> {
        self.pool.give(Job::new());
        let yields = std::thread::scope(|scope| {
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
        yields
    }

    fn work(&self, budget: &Budget, recruit: &mut dyn FnMut()) -> Yield {
        /// Keeps the other cores from waiting for ever if this one panics.
        struct Guard<'a>(&'a Pool);
        impl Drop for Guard<'_> {
            fn drop(&mut self) {
                _ = std::thread::panicking() && self.0.close();
            }
        }
        let _guard = Guard(&self.pool);
        let mut stage = Stage::new(self.machine, self.census, self.lore.clone(), budget);
        stage.tolerates_races = self.settings.past_races;
        let (mut explorer, mut charged) = (Explorer::new(stage, self.settings.hangs), 0);
        let halt = self.serve(&mut explorer, &mut charged, recruit).err();
        self.pool.work.fetch_add(budget.work() - charged, Relaxed);
        let Explorer { mut stage, findings, .. } = explorer;
        let is_first = halt.is_some() && self.pool.close();
        let ending = match halt {
            Some(Halt::Flaw(flaw)) => Some(Ending::Fault(history::of(&stage, flaw))),
            Some(Halt::Restart) => Some(Ending::Restart),
            Some(Halt::GaveUp) => Some(Ending::GaveUp),
            Some(Halt::Stopped(stop)) => is_first.then_some(Ending::Stopped(stop)),
            None => {
                note_contests(&mut stage);
                None
            }
        };
        let Stage { lore, notes, .. } = stage;
        Yield { ending, findings, lore, notes }
    }

    fn serve(
        &self,
        explorer: &mut Explorer<'_>,
        charged: &mut u64,
        recruit: &mut dyn FnMut(),
    ) -> Result<(), Halt> {
        while let Some(job) = self.pool.take() {
            explorer.begin(job)?;
            while !explorer.advance(self.settings.stride)? {
                let work = explorer.stage.budget.work();
                let new = work - std::mem::replace(charged, work);
                if self.pool.work.fetch_add(new, Relaxed) + new >= self.effort {
                    return Err(Stop::Effort.into());
                }
                if self.settings.impatient && explorer.findings.gave_up.is_some() {
                    return Err(Halt::GaveUp);
                }
                explorer.stage.tidy(self.settings.cache);
                recruit();
                if self.pool.is_hungry() {
                    explorer.donate().into_iter().for_each(|job| self.pool.give(job));
                }
            }
            self.pool.finish_job();
        }
        Ok(())
    }
}

fn note_contests(stage: &mut Stage<'_>) {
    let Stage { graph, later, lore, .. } = stage;
    for (id, cell) in graph.memory.cells() {
        let has_rival =
            |ghost: &Ghost| ghost.rivals(id).into_iter().any(|it| later.was_ever_done(it));
        lore.contested
            .extend(Ghost::ALL.into_iter().filter(has_rival).map(|it| (cell.location, it)));
        if later.was_ever_done(Deed::Free(cell.block)) {
            lore.contested_blocks.insert(cell.location.block);
        }
    }
}
