//! How many of a program's executions one check has seen, and about how many there are.

use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The threads of one check share it.
#[derive(Debug, Default)]
pub struct Gauge(Mutex<Reading>);

impl Gauge {
    pub fn get(&self) -> MutexGuard<'_, Reading> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    /// Random executions that have run to their end.
    pub samples: u64,
    /// Those that the running exploration has visited.
    pub explored: u64,
    /// The largest part of the exploration that one core has been through, and by how many powers of
    /// ten the whole seems to exceed it.
    pub part: Option<(u64, f64)>,
}

impl Reading {
    /// Another exploration begins.
    pub fn restart(&mut self) {
        (self.explored, self.part) = (0, None);
    }

    /// The logarithm to base 10 of the executions that exploration would visit in all.
    fn total(&self) -> Option<f64> {
        self.part.map(|(size, more)| (log(size) + more).max(log(self.explored)))
    }

    /// By how many powers of ten those exceed the ones that it has visited.
    pub fn shortfall(&self) -> Option<f64> {
        self.total().map(|total| total - log(self.explored))
    }

    /// Executions grow exponentially with the steps at which threads contend.
    pub fn advice(&self) -> Option<String> {
        let percent = 100.0 * log(self.explored) / self.total().filter(|&it| it > 0.0)?;
        let percent = if percent < 10.0 { percent.max(1.0) } else { percent - percent % 10.0 };
        (percent < 100.0).then(|| format!(
            "with fewer threads or rounds, about {percent:.0}% of the contended steps, it would be small enough"
        ))
    }
}

fn log(count: u64) -> f64 {
    (count.max(1) as f64).log10()
}

/// Nothing if there has been no execution.
impl fmt::Display for Reading {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [(self.explored, "explored"), (self.samples, "random")];
        let counts: Vec<_> =
            counts.iter().filter(|it| it.0 > 0).map(|(n, how)| format!("{n} {how}")).collect();
        if counts.is_empty() {
            return Ok(());
        }
        let plural = if self.explored + self.samples == 1 { "" } else { "s" };
        write!(out, "no violation in {} execution{plural}", counts.join(" and "))?;
        self.total().map_or(Ok(()), |total| write!(out, ", of about 10^{:.0}", total.ceil()))
    }
}
