//! Sampling, on each core that it may use, and with few and many env threads.
//!
//! Each core has a stream of samples and a machine of its own, so what it runs follows from the seed.
//! Of several streams' violations the one that has taken the least work is reported.

use super::attempt::{Abort, Answer, Attempt, UNREPLAYED};
use super::constants::{
    BATCH, DEFAULT_EFFORT, DEFAULT_THREADS, HOPELESS, SAMPLE_SHRINKING, SAMPLED_THREADS,
    SAMPLING_ALONE, SAMPLING_PATIENCE, SAMPLING_PAUSE,
};
use super::options::{Method, Options};
use super::run::Totals;
use crate::engines::sample::{self, Fault, Sampler, Settings};
use crate::replay::Counterexample;
use crate::support::budget::{Budget, STACK, Stop};
use crate::system::machine::{self, History, Machine};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

pub type Found = Box<Counterexample>;

/// A program as one stream samples it.
pub trait Sampled {
    /// Gives `work` the machine with up to so many env threads.
    fn with<T>(
        &mut self,
        env_threads: usize,
        budget: &Budget,
        work: impl FnOnce(&dyn Machine, Settings) -> Result<T, Stop>,
    ) -> Result<T, Stop>;

    /// Replays a history of that machine. `None` if it shows no violation after all.
    fn confirm(
        &mut self,
        env_threads: usize,
        history: &History,
        budget: &Budget,
    ) -> Attempt<Option<Found>>;

    /// Whether env threads have been met.
    fn has_env(&self) -> bool;

    /// Whether it gives up only at what is not modelled.
    const IS_UNBOUNDED: bool;
}

/// How much of the processor sampling gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Share {
    /// All cores, until the time is up.
    All,
    /// A small part of one core, while other methods run.
    Small,
    /// The same, but a whole core while exploration has no hope of an end.
    Growing,
    /// One core, for this much work.
    Effort(u64),
}

impl Share {
    /// A sample that fills the memory would stop the other methods too.
    fn max_events(self) -> usize {
        match self {
            Self::All => 1 << 22,
            Self::Growing => 1 << 20,
            Self::Small | Self::Effort(_) => 1 << 17,
        }
    }
}

pub struct Sampling<'a> {
    pub options: &'a Options,
    pub totals: &'a Totals,
    pub share: Share,
}

impl Sampling<'_> {
    /// `make` gives each stream its program.
    pub fn run<S: Sampled>(
        &self,
        make: impl Fn(&Budget) -> Attempt<S> + Sync,
        budget: &Budget,
    ) -> Attempt {
        let (best, recall) = (&AtomicU64::new(u64::MAX), &Arc::<AtomicBool>::default());
        let stream = |number, budget: &Budget, recruit: &mut dyn FnMut()| {
            let (program, samplers) = (make(budget)?, BTreeMap::new());
            Stream { sampling: self, number, program, samplers, budget }.run(best, recruit)
        };
        let results: Vec<_> = std::thread::scope(|scope| {
            let (stream, mut helpers) = (&stream, None);
            let start = |number| {
                let (budget, thread) =
                    (budget.fork(recall), std::thread::Builder::new().stack_size(STACK));
                // If it cannot start, there are fewer samples.
                thread.spawn_scoped(scope, move || stream(number as u64, &budget, &mut || {})).ok()
            };
            let first = stream(0, budget, &mut || {
                let cores = || std::thread::available_parallelism().map_or(1, usize::from);
                helpers.get_or_insert_with(|| (1..cores()).filter_map(start).collect::<Vec<_>>());
            });
            recall.store(first.is_err(), Relaxed);
            let joined = helpers.into_iter().flatten().map(|helper| helper.join());
            let joined =
                joined.map(|it| it.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            std::iter::once(first).chain(joined).collect()
        });
        let aborts = || results.iter().filter_map(|it| it.as_ref().err().cloned());
        match results.iter().flatten().flatten().min_by_key(|it| it.0) {
            _ if let Some(failed) = aborts().find(|it| matches!(it, Abort::Failed(_))) => {
                Err(failed)
            }
            Some((_, found)) => Ok(Answer::violation(Method::Sample, found.clone())),
            None if self.share == Share::All => {
                let abort = aborts().next().unwrap_or(Stop::Effort.into());
                Err(abort.amended(|why| why.causes.push("sampling proves nothing".to_owned())))
            }
            None => Err(Abort::SILENT),
        }
    }
}

struct Stream<'a, S> {
    sampling: &'a Sampling<'a>,
    number: u64,
    program: S,
    /// For each bound on env threads, with the work that it has had.
    samplers: BTreeMap<usize, (Sampler, u64)>,
    budget: &'a Budget,
}

impl<S: Sampled> Stream<'_, S> {
    /// Gives a violation with the work that it took. `best` is the least such work of any stream.
    fn run(mut self, best: &AtomicU64, recruit: &mut dyn FnMut()) -> Attempt<Option<(u64, Found)>> {
        let (&Sampling { options, share, .. }, budget) = (self.sampling, self.budget);
        let most = options.threads.or(options.max_threads);
        let bounds = SAMPLED_THREADS.into_iter().filter(|&it| most.is_none_or(|most| it < most));
        let bounds: Vec<_> = bounds.chain(most).collect();
        let (start, lead) = (budget.work(), if self.number == 0 { 0 } else { SAMPLING_ALONE / 4 });
        let effort = match share {
            Share::Effort(effort) => effort,
            Share::All if options.limits.timeout.is_none() => DEFAULT_EFFORT,
            _ => u64::MAX,
        };
        loop {
            let bounds = if self.program.has_env() { &bounds } else { &bounds[..1] };
            let had = |threads: &&usize| self.samplers.get(threads).map_or(0, |it| it.1);
            let (threads, before) =
                (*bounds.iter().min_by_key(had).unwrap_or(&0), budget.elapsed());
            let left = effort.saturating_sub(budget.work() - start);
            let fault = budget.with_effort(left, || self.batch(threads))?;
            let work = lead + budget.work() - start;
            if let Some(fault) = fault
                && let Some(found) = self.confirm(threads, fault)?
            {
                best.fetch_min(work, Relaxed);
                return Ok(Some((work, self.with_fewer_threads(found))));
            }
            let is_hopeless = || budget.gauge().get().shortfall().is_none_or(|it| it > HOPELESS);
            match share {
                _ if work > best.load(Relaxed) || work >= effort => return Ok(None),
                _ if share != Share::All && self.samplers[&threads].0.is_exhausted => {
                    return Ok(None);
                }
                Share::All if work >= SAMPLING_ALONE / 4 => recruit(),
                Share::All | Share::Effort(_) => {}
                _ if budget.is_last() && work >= SAMPLING_ALONE => return Ok(None),
                Share::Growing if is_hopeless() && (!self.program.has_env() || most.is_some()) => {}
                Share::Growing if before > SAMPLING_PATIENCE => {
                    budget.give_way(budget.elapsed() - before)
                }
                _ => budget.give_way(SAMPLING_PAUSE * (budget.elapsed() - before)),
            }
        }
    }

    fn batch(&mut self, threads: usize) -> Result<Option<Fault>, Stop> {
        let (Sampling { options, totals, share }, budget) = (self.sampling, self.budget);
        let new = || (Sampler::new([options.seed, self.number, threads as u64]), 0);
        let ((sampler, work), start) =
            (self.samplers.entry(threads).or_insert_with(new), budget.work());
        let fault = self.program.with(threads, budget, |machine, settings| {
            let settings = Settings { max_events: Some(share.max_events()), ..settings };
            // To set up the machine is only a small part of the work.
            let end = budget.work() + BATCH.max(4 * (budget.work() - start));
            let sample = || {
                (budget.work() < end && !(sampler.is_exhausted && *share != Share::All))
                    .then(|| sampler.sample(machine, settings, budget))
            };
            std::iter::from_fn(sample).find_map(Result::transpose).transpose()
        });
        *work += budget.work() - start;
        budget.gauge().get().samples += std::mem::take(&mut sampler.complete);
        // With more threads it may have met one of our own limits.
        let counts = |why: &String| {
            S::IS_UNBOUNDED && (threads <= DEFAULT_THREADS || why.contains("not modelled"))
        };
        if let Some(why) = sampler.gave_up.take().filter(counts) {
            totals.get().obstacle.get_or_insert(why);
        }
        fault
    }

    fn confirm(&mut self, threads: usize, fault: Fault) -> Attempt<Option<Found>> {
        let (budget, original) = (self.budget, fault.history.clone());
        let smaller = self.program.with(threads, budget, |machine, settings| {
            Ok(budget
                .with_effort(SAMPLE_SHRINKING, || sample::shrink(machine, settings, fault, budget)))
        });
        // If it is void, a later sample will find the fault again.
        let Some(history) = smaller.map_or(Some(original), |it| Some(it?.history)) else {
            return Ok(None);
        };
        match self.program.confirm(threads, &history, budget) {
            // A sample only guesses that a thread will make no other choice.
            Err(Abort::Failed(_)) if matches!(history.fault, machine::Fault::Hang(_)) => Ok(None),
            Err(Abort::Inconclusive(why)) => {
                self.sampling.totals.get().obstacle = Some(UNREPLAYED.to_owned());
                Err(why.stop.map_or(Abort::SILENT, Abort::from))
            }
            other => other,
        }
    }

    fn with_fewer_threads(&mut self, mut best: Found) -> Found {
        let budget = self.budget;
        let search = || -> Attempt<()> {
            while let Some(threads @ 1..) = best.env_threads().checked_sub(1) {
                if let Some(fault) = self.batch(threads)?
                    && let Some(found) = self.confirm(threads, fault)?
                    && found.env_threads() <= threads
                {
                    best = found;
                }
            }
            Ok(())
        };
        _ = budget.with_effort(SAMPLE_SHRINKING, search);
        best
    }
}
