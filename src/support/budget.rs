//! Limits on time, memory and effort, polled from every long loop.

use super::gauge::Gauge;
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// What a run may use. Past a limit its verdict is unknown.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Wall-clock time for one run.
    pub timeout: Option<Duration>,
    /// Resident memory of the whole process, and of a solver that it starts.
    pub megabytes: u64,
    /// Setting this stops the run.
    pub cancel: Arc<AtomicBool>,
    /// Runs add the states and facts that they find to this, for progress displays.
    pub progress: Arc<AtomicU64>,
    /// Gets a line whenever a method starts, tries something or ends.
    pub log: Option<fn(&str)>,
    /// That of the check which has begun last.
    pub(crate) gauge: Arc<Mutex<Arc<Gauge>>>,
}

impl Limits {
    /// How many executions the latest check under these limits has seen so far, and of about how
    /// many, for progress displays. Empty if it has seen none.
    pub fn status(&self) -> String {
        self.gauge.lock().unwrap_or_else(PoisonError::into_inner).get().to_string()
    }
}

impl Default for Limits {
    /// No timeout, and 4096 MB unless the machine has too little for that.
    fn default() -> Self {
        Self {
            timeout: None,
            megabytes: spare_megabytes().min(4096),
            cancel: Arc::default(),
            progress: Arc::default(),
            log: None,
            gauge: Arc::default(),
        }
    }
}

/// Half of the physical memory, and less under a cap on address space: a growing table briefly
/// maps three times what it holds.
#[cfg(target_os = "linux")]
fn spare_megabytes() -> u64 {
    use rustix::process::{Resource, getrlimit};
    let machine = rustix::system::sysinfo();
    let physical = u128::from(machine.totalram) * u128::from(machine.mem_unit);
    let mapped = getrlimit(Resource::As).current.unwrap_or(u64::MAX);
    u64::try_from(physical / 2).unwrap_or(u64::MAX).min(mapped / 4) >> 20
}

#[cfg(not(target_os = "linux"))]
fn spare_megabytes() -> u64 {
    u64::MAX
}

/// Why a run stopped before it had an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Stop {
    /// [`Limits::timeout`] passed.
    #[error("out of time (raise --timeout)")]
    Timeout,
    /// The process outgrew [`Limits::megabytes`].
    #[error("out of memory (raise --memory)")]
    Memory,
    /// [`Limits::cancel`] was set.
    #[error("interrupted")]
    Cancelled,
    /// One attempt among several used up its share of the work.
    #[error("out of effort")]
    Effort,
}

/// The work between two looks at the clock. A unit is some tens of nanoseconds.
const POLL_WORK: u64 = 2048;
/// Asking for the resident memory takes a system call, and little is allocated in this time.
const MEMORY_POLL: Duration = Duration::from_millis(4);
/// The stack of each thread that works: as much as a main thread has, which the limits on nesting
/// are sized for.
pub(crate) const STACK: usize = 8 << 20;

/// Decides when work that takes turns with other work may go on.
pub(crate) trait Pacer: Send + Sync {
    /// Counts work, and returns when it is this one's turn.
    fn pace(&self, work: u64);
    /// Returns when the others have ended, or after this long.
    fn give_way(&self, longest: Duration);
    /// Whether others run at the same time.
    fn has_company(&self) -> bool;
    /// Whether all others have ended.
    fn is_last(&self) -> bool;
}

/// One run's use of its [`Limits`].
pub(crate) struct Budget {
    limits: Limits,
    start: Instant,
    work: Cell<u64>,
    next_poll: Cell<u64>,
    work_limit: Cell<u64>,
    next_memory_poll: Cell<Duration>,
    found: Cell<u64>,
    /// Setting one of these ends the work, as another thread has made it needless.
    recalls: Vec<Arc<AtomicBool>>,
    /// Those of the portfolios that the work is part of, from the outside in.
    pacers: Vec<Arc<dyn Pacer>>,
    /// The work that they have been told of.
    paced: Cell<u64>,
    /// Whose work it is, for the log.
    name: Arc<str>,
    gauge: Arc<Gauge>,
}

impl Budget {
    pub fn new(limits: &Limits) -> Self {
        Self {
            limits: limits.clone(),
            start: Instant::now(),
            work: Cell::new(0),
            next_poll: Cell::new(POLL_WORK),
            work_limit: Cell::new(u64::MAX),
            next_memory_poll: Cell::new(MEMORY_POLL),
            found: Cell::new(0),
            recalls: Vec::new(),
            pacers: Vec::new(),
            paced: Cell::new(0),
            name: Arc::default(),
            gauge: Arc::default(),
        }
    }

    /// For a check, whose gauge is the one that [`Limits::status`] reads from now on.
    pub fn for_check(limits: &Limits, name: &str) -> Self {
        let budget = Self::new(limits).named(name);
        *limits.gauge.lock().unwrap_or_else(PoisonError::into_inner) = budget.gauge.clone();
        budget
    }

    pub fn gauge(&self) -> &Gauge {
        &self.gauge
    }

    /// The log gives this name after those that it has so far.
    pub fn named(self, name: &str) -> Self {
        Self { name: format!("{}{name}: ", self.name).into(), ..self }
    }

    /// For a method that is suspended and resumed by `pacer`, whenever it polls.
    pub fn paced(mut self, name: &str, pacer: Arc<dyn Pacer>) -> Self {
        self.pacers.push(pacer);
        self.named(name)
    }

    /// A budget of its own, with the time that is left but at least `grace`.
    pub fn with_grace(&self, grace: Duration) -> Self {
        let timeout = self.limits.timeout.map(|it| it.saturating_sub(self.elapsed()).max(grace));
        Self::new(&Limits { timeout, ..self.limits.clone() })
    }

    /// A budget for another thread, with what is left of this one. It runs out once `recall` is set.
    pub fn fork(&self, recall: &Arc<AtomicBool>) -> Self {
        Self {
            start: self.start,
            work_limit: Cell::new(self.effort_left()),
            next_memory_poll: self.next_memory_poll.clone(),
            recalls: self.recalls.iter().chain([recall]).cloned().collect(),
            pacers: self.pacers.clone(),
            name: self.name.clone(),
            gauge: self.gauge.clone(),
            ..Self::new(&self.limits)
        }
    }

    /// With a little less memory, so that it runs out before another budget of this process does.
    pub fn thrifty(mut self) -> Self {
        self.limits.megabytes -= self.limits.megabytes / 16;
        self
    }

    /// Counts work that was done under a fork.
    pub fn charge(&self, work: u64) {
        self.work.set(self.work.get() + work);
        self.paced.set(self.paced.get() + work);
    }

    /// Waits until the other methods of its portfolio have ended, or for this long.
    pub fn give_way(&self, longest: Duration) {
        self.pacers.last().into_iter().for_each(|pacer| pacer.give_way(longest));
    }

    /// Whether another method needs a core.
    pub fn has_company(&self) -> bool {
        self.pacers.iter().any(|pacer| pacer.has_company())
    }

    /// Whether the other methods of its portfolio have ended.
    pub fn is_last(&self) -> bool {
        self.pacers.last().is_none_or(|pacer| pacer.is_last())
    }

    pub fn is_recalled(&self) -> bool {
        self.recalls.iter().any(|recall| recall.load(Relaxed))
    }

    pub fn log(&self, event: std::fmt::Arguments) {
        if let Some(log) = self.limits.log {
            log(&format!("{:7.3} s  {}{event}", self.elapsed().as_secs_f64(), self.name));
        }
    }

    pub fn effort_left(&self) -> u64 {
        self.work_limit.get().saturating_sub(self.work.get())
    }

    #[inline]
    pub fn spend(&self, work: usize) -> Result<(), Stop> {
        self.work.set(self.work.get() + work as u64);
        if self.work.get() < self.next_poll.get() { Ok(()) } else { self.poll() }
    }

    /// Counts a new state or fact toward the progress display.
    #[inline]
    pub fn found_one(&self) {
        self.found.set(self.found.get() + 1);
    }

    #[cold]
    pub fn poll(&self) -> Result<(), Stop> {
        self.limits.progress.fetch_add(self.found.take(), Relaxed);
        let work = self.work.get() - self.paced.replace(self.work.get());
        self.pacers.iter().for_each(|pacer| pacer.pace(work));
        let elapsed = self.start.elapsed();
        if self.limits.cancel.load(Relaxed) {
            return Err(Stop::Cancelled);
        }
        if self.limits.timeout.is_some_and(|timeout| elapsed >= timeout) {
            return Err(Stop::Timeout);
        }
        if elapsed >= self.next_memory_poll.get() {
            self.next_memory_poll.set(elapsed + MEMORY_POLL);
            let resident = memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem);
            if (resident >> 20) as u64 >= self.limits.megabytes {
                return Err(Stop::Memory);
            }
        }
        if self.effort_left() == 0 || self.is_recalled() {
            return Err(Stop::Effort);
        }
        self.next_poll.set(self.work.get() + POLL_WORK);
        Ok(())
    }

    /// Runs `attempt` with at most `work` more units. Counting work and not time keeps the
    /// results of a run the same on every machine.
    pub fn with_effort<T>(&self, work: u64, attempt: impl FnOnce() -> T) -> T {
        let outer = self.work_limit.get();
        self.work_limit.set(outer.min(self.work.get().saturating_add(work)));
        let result = attempt();
        self.work_limit.set(outer);
        result
    }

    pub fn work(&self) -> u64 {
        self.work.get()
    }

    pub fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }
}
