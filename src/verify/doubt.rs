//! What is known of a program that no method has decided.

use super::Answer;
use super::bounded::Cleared;
use super::options::{Method, Options};
use crate::support::budget::Stop;

/// What one method makes of a program.
pub enum Attempt {
    Decided(Answer),
    Open(Doubt),
}

#[derive(Default)]
pub struct Doubt {
    /// Why there is no proof.
    pub causes: Vec<String>,
    /// The largest bounds within which there is no violation.
    pub cleared: Option<Cleared>,
    /// The limit that ended the search, unless its bounds did.
    pub stop: Option<Stop>,
    /// Whether a violation that `seq_cst` forbids has ended the search.
    pub spurious: bool,
}

impl Doubt {
    pub fn because(cause: String) -> Self {
        Self { causes: vec![cause], ..Self::default() }
    }

    /// Whether the method has cleared the largest bounds that it was allowed.
    pub fn is_thorough(&self) -> bool {
        self.stop.is_none() && self.cleared.is_some() && !self.spurious
    }

    /// Adds how far another method has come.
    pub fn merge(self, other: Self) -> Self {
        let reach = |it: &Cleared| (it.bounds.threads, !it.exhausted, it.bounds.writes);
        let stops = || [self.stop, other.stop].into_iter().flatten();
        Self {
            causes: [self.causes, other.causes].concat(),
            cleared: [other.cleared, self.cleared].into_iter().flatten().max_by_key(reach),
            stop: stops().find(|&stop| stop != Stop::Effort).or(stops().next()),
            spurious: self.spurious || other.spurious,
        }
    }

    /// The reason for `unknown`, with the option that would go further.
    pub fn explain(self, options: &Options) -> String {
        let Self { mut causes, cleared, stop, .. } = self;
        let threads =
            cleared.is_some_and(|it| it.bounds.threads.is_some() && options.threads.is_none());
        let writes = cleared.is_some_and(|it| it.exhausted);
        let bounds = [threads.then_some("--max-threads"), writes.then_some("--max-writes")];
        let mut bounds: Vec<_> = bounds.into_iter().flatten().collect();
        causes.extend(cleared.map(Cleared::describe));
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

/// The doubts of the methods that have ended.
#[derive(Default)]
pub struct Doubts {
    search: Doubt,
    graphs: Doubt,
    modular: Doubt,
}

impl Doubts {
    pub fn add(&mut self, method: Method, doubt: Doubt) {
        *match method {
            Method::Graphs => &mut self.graphs,
            Method::Modular => &mut self.modular,
            _ => &mut self.search,
        } = doubt;
    }

    /// Whether the search has left no bug within the bounds for the graphs method to find.
    pub fn is_thorough(&self) -> bool {
        self.search.is_thorough()
    }

    pub fn merged(self) -> Doubt {
        let Self { search, mut graphs, mut modular } = self;
        // That it covers only fixed threads is no news beside the others.
        graphs.causes.clear();
        if search.is_thorough() {
            graphs = Doubt::default();
            modular.stop.take_if(|stop| *stop == Stop::Effort);
        }
        search.merge(modular).merge(graphs)
    }
}
