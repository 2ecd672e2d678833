//! What a method makes of a program: an answer, or why it has none.

use super::options::{Method, Options};
use super::report::{Failure, Verdict};
use crate::interpreter::Unfit;
use crate::replay::{Counterexample, Refusal};
use crate::support::budget::{Budget, Stop};
use crate::support::gauge::Reading;
use crate::support::source::Span;
use crate::system::overflow::Counter;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::fmt;

pub type Attempt<T = Answer> = Result<T, Abort>;

pub const UNREPLAYED: &str = "a violation was found, but its replay has not ended";

/// A verdict, and what its method can tell of it.
pub struct Answer {
    /// What a proof covers is worded last, by [`Answer::claiming`].
    pub verdict: Verdict,
    pub method: Option<Method>,
    /// The checks that some thread may reach.
    pub reached: Option<FxHashSet<Span>>,
    /// The counters whose overflow a proof has left out.
    pub counters: Option<BTreeSet<Counter>>,
    pub assumptions: Vec<String>,
    pub warnings: Vec<String>,
}

impl Answer {
    pub fn new(verdict: Verdict, method: Option<Method>) -> Self {
        let (assumptions, warnings) = Default::default();
        Self { verdict, method, reached: None, counters: None, assumptions, warnings }
    }

    pub fn safe(method: Method, reached: FxHashSet<Span>) -> Self {
        Self { reached: Some(reached), ..Self::new(Verdict::Safe(String::new()), Some(method)) }
    }

    pub fn violation(method: Method, found: Box<Counterexample>) -> Self {
        Self::new(Verdict::Unsafe(found), Some(method))
    }

    pub fn is_safe(&self) -> bool {
        matches!(self.verdict, Verdict::Safe(_))
    }

    /// `assuming` has the assumptions, and the same as a clause.
    pub fn claiming(self, claim: String, assuming: (Vec<String>, String)) -> Self {
        debug_assert!(self.is_safe());
        Self { verdict: Verdict::Safe(claim + &assuming.1), assumptions: assuming.0, ..self }
    }
}

#[derive(Clone, Debug)]
pub enum Abort {
    Inconclusive(Inconclusive),
    Failed(Failure),
}

impl Abort {
    /// With nothing to say.
    pub const SILENT: Self = Self::Inconclusive(Inconclusive {
        causes: Vec::new(),
        cleared: None,
        stop: None,
        reading: None,
    });

    pub fn because(cause: impl Into<String>) -> Self {
        Self::SILENT.amended(|why| why.causes.push(cause.into()))
    }

    /// Changes what is said, if this is no failure.
    pub fn amended(mut self, amend: impl FnOnce(&mut Inconclusive)) -> Self {
        if let Self::Inconclusive(why) = &mut self {
            amend(why);
        }
        self
    }

    pub fn log(&self, event: &str, budget: &Budget) {
        if budget.limits().log.is_some() {
            let reason =
                self.clone().reason(&Options::default()).unwrap_or_else(|it| it.to_string());
            budget.log(format_args!("{}", format!("{event}: {reason}").trim_end_matches(": ")));
        }
    }

    /// The reason for `unknown`, if this is no failure.
    pub fn reason(self, options: &Options) -> Result<String, Failure> {
        match self {
            Self::Inconclusive(why) => Ok(why.explain(options)),
            Self::Failed(failure) => Err(failure),
        }
    }
}

impl From<Stop> for Abort {
    fn from(stop: Stop) -> Self {
        Self::SILENT.amended(|why| why.stop = Some(stop))
    }
}

impl From<Unfit> for Abort {
    fn from(unfit: Unfit) -> Self {
        match unfit {
            Unfit::Stopped(stop) => stop.into(),
            Unfit::Unmodelled(why) => Self::because(why),
        }
    }
}

/// For a counterexample of our own.
impl From<Refusal> for Abort {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Stopped(stop) => {
                Self::because(UNREPLAYED).amended(|why| why.stop = Some(stop))
            }
            Refusal::Invalid(why) => {
                Self::Failed(Failure::Fault(format!("the counterexample does not replay: {why}")))
            }
        }
    }
}

/// What is known of a program that has no verdict.
#[derive(Clone, Debug, Default)]
pub struct Inconclusive {
    /// Why there is no proof.
    pub causes: Vec<String>,
    /// The largest bounds within which there is no violation.
    pub cleared: Option<Cleared>,
    /// The limit that ended the search, unless its bounds did.
    pub stop: Option<Stop>,
    /// How many executions were seen before that limit.
    pub reading: Option<Reading>,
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
            reading: None,
        }
    }

    /// The reason for `unknown`, with the option that would go further.
    fn explain(self, options: &Options) -> String {
        let Self { mut causes, cleared, stop, reading } = self;
        let threads = cleared.is_some_and(|it| it.threads.is_some() && options.threads.is_none());
        let writes = cleared.is_some_and(|it| it.writes.is_some());
        let bounds = [threads.then_some("--max-threads"), writes.then_some("--max-writes")];
        let mut bounds: Vec<_> = bounds.into_iter().flatten().collect();
        causes.extend(cleared.map(|it| it.to_string()));
        if let Some(reading) =
            reading.filter(|_| stop.is_some() && !causes.iter().any(|it| it == UNREPLAYED))
        {
            // What exploration has seen past the cleared bounds is of no one instance.
            let reading = Reading { part: reading.part.filter(|_| !threads), ..reading };
            causes.extend(Some(reading.to_string()).filter(|it| !it.is_empty()));
            causes.extend(reading.advice());
        }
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
