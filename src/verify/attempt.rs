//! What a method makes of a program: an answer, or why it has none.

use super::options::{Method, Options};
use super::report::Failure;
use crate::replay::{Counterexample, Refusal};
use crate::support::budget::Stop;
use crate::support::source::Span;
use crate::system::overflow::Counter;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::fmt;

pub type Attempt<T = Answer> = Result<T, Abort>;

/// The verdict on a System, and the default engine's method that gave it.
pub enum Answer {
    Safe(Proof),
    Unsafe(Box<Counterexample>, Option<Method>),
}

#[derive(Default)]
pub struct Proof {
    pub method: Option<Method>,
    /// The checks that some thread may reach, if the method can tell.
    pub reached: Option<FxHashSet<Span>>,
    /// The counters whose overflow it has left out, if the method can tell.
    pub counters: Option<BTreeSet<Counter>>,
    pub warnings: Vec<String>,
}

impl Proof {
    pub fn by(method: Method, reached: FxHashSet<Span>) -> Self {
        Self { method: Some(method), reached: Some(reached), ..Self::default() }
    }
}

#[derive(Debug)]
pub enum Abort {
    Inconclusive(Inconclusive),
    Failed(Failure),
}

impl Abort {
    pub fn because(cause: impl Into<String>) -> Self {
        Inconclusive { causes: vec![cause.into()], ..Inconclusive::default() }.into()
    }

    /// Changes what is said, if this is no failure.
    pub fn amended(mut self, amend: impl FnOnce(&mut Inconclusive)) -> Self {
        if let Self::Inconclusive(why) = &mut self {
            amend(why);
        }
        self
    }

    /// The reason for `unknown`, if this is no failure.
    pub fn reason(self, options: &Options) -> Result<String, Failure> {
        match self {
            Self::Inconclusive(why) => Ok(why.explain(options)),
            Self::Failed(failure) => Err(failure),
        }
    }
}

impl From<Inconclusive> for Abort {
    fn from(why: Inconclusive) -> Self {
        Self::Inconclusive(why)
    }
}

impl From<Stop> for Abort {
    fn from(stop: Stop) -> Self {
        Inconclusive { stop: Some(stop), ..Inconclusive::default() }.into()
    }
}

/// For a counterexample of our own.
impl From<Refusal> for Abort {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Stopped(stop) => stop.into(),
            Refusal::Invalid(why) => {
                Self::Failed(Failure::Fault(format!("the counterexample does not replay: {why}")))
            }
        }
    }
}

/// For the log: each part after a colon.
impl fmt::Display for Abort {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Inconclusive(why) => {
                let parts = why.causes.iter().cloned().chain(why.cleared.map(|it| it.to_string()));
                parts
                    .chain(why.stop.map(|it| it.to_string()))
                    .try_for_each(|it| write!(out, ": {it}"))
            }
            Self::Failed(failure) => write!(out, ": {failure}"),
        }
    }
}

/// What is known of a program that has no verdict.
#[derive(Debug, Default)]
pub struct Inconclusive {
    /// Why there is no proof.
    pub causes: Vec<String>,
    /// The largest bounds within which there is no violation.
    pub cleared: Option<Cleared>,
    /// The limit that ended the search, unless its bounds did.
    pub stop: Option<Stop>,
}

impl Inconclusive {
    /// Adds how far another method has come.
    pub fn merge(self, other: Self) -> Self {
        let reach = |it: &Cleared| (it.threads, it.writes.is_none(), it.writes);
        let stops = || [self.stop, other.stop].into_iter().flatten();
        Self {
            causes: [self.causes, other.causes].concat(),
            cleared: [other.cleared, self.cleared].into_iter().flatten().max_by_key(reach),
            stop: stops().find(|&stop| stop != Stop::Effort).or(stops().next()),
        }
    }

    /// The reason for `unknown`, with the option that would go further.
    fn explain(self, options: &Options) -> String {
        let Self { mut causes, cleared, stop } = self;
        let threads = cleared.is_some_and(|it| it.threads.is_some() && options.threads.is_none());
        let writes = cleared.is_some_and(|it| it.writes.is_some());
        let bounds = [threads.then_some("--max-threads"), writes.then_some("--max-writes")];
        let mut bounds: Vec<_> = bounds.into_iter().flatten().collect();
        causes.extend(cleared.map(|it| it.to_string()));
        causes.extend(match stop {
            None if bounds.is_empty() => None,
            None => Some(format!("raise {} to go further", bounds.join(" or "))),
            Some(Stop::Effort) => {
                bounds.push("--timeout");
                Some(format!("set {} to go further", bounds.join(" or ")))
            }
            Some(stop) => Some(stop.to_string()),
        });
        causes.join("; ")
    }
}

/// Bounds within which there is no violation. One that has cut nothing short is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cleared {
    pub threads: Option<usize>,
    pub writes: Option<u32>,
}

impl fmt::Display for Cleared {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let threads = self.threads.map(|threads| count(threads, "env thread"));
        let writes = self.writes.map(|writes| count(writes, "write") + " in loops by each thread");
        let bounds: Vec<_> = threads.into_iter().chain(writes).collect();
        write!(out, "no violation with up to {}", bounds.join(" and "))
    }
}

pub fn count(n: impl TryInto<u8> + fmt::Display + Copy, noun: &str) -> String {
    format!("{n} {noun}{}", if matches!(n.try_into(), Ok(1)) { "" } else { "s" })
}
