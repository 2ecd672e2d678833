//! What a replay has found out about the violation, for those who show it.

use super::site::Site;
use super::trace::{Datum, Kind, Trace};
use crate::support::excerpt::Excerpt;

#[derive(Clone, Debug, Default)]
pub struct Ending {
    pub title: String,
    pub excerpts: Vec<Excerpt>,
    pub notes: Vec<String>,
    /// The threads that fail or wait after their last step.
    pub standstills: Vec<Standstill>,
    /// Two steps of which the first does not happen before the second, as it would have to.
    pub unordered: Option<[usize; 2]>,
}

#[derive(Clone, Debug)]
pub struct Standstill {
    pub thread: String,
    pub site: Site,
    /// Such as `assertion failed`.
    pub what: String,
    /// The values that the check or the loop looks at.
    pub values: Vec<(String, Datum)>,
}

pub const WAITS: &str = "waits for ever";

impl Ending {
    /// Two steps that race, or that get in the way of a block's life. Each has its excerpt.
    pub fn between(
        title: String,
        trace: &Trace,
        steps: [usize; 2],
        excerpts: [Option<Excerpt>; 2],
    ) -> Self {
        let label = |(index, excerpt): (usize, Option<Excerpt>)| {
            let step = &trace.events[index];
            let verb = match step.action {
                Kind::Load => "reads",
                Kind::Alloc => "allocates",
                Kind::Free => "frees",
                _ => "writes",
            };
            let how = step.ordering.filter(|it| it.is_atomic()).map_or("", |_| " atomically");
            Some(excerpt?.labelled(format!("step {}: {} {verb} it{how}", step.id, step.thread)))
        };
        let mut pairs: Vec<_> = steps.into_iter().zip(excerpts).collect();
        pairs.sort_by_key(|(index, _)| *index);
        Self {
            title,
            excerpts: pairs.into_iter().filter_map(label).collect(),
            unordered: Some(steps),
            ..Self::default()
        }
    }

    pub fn race(trace: &Trace, steps: [usize; 2], excerpts: [Option<Excerpt>; 2]) -> Self {
        let [first, second] = steps.map(|index| &trace.events[index]);
        let name = second.variable.as_deref().unwrap_or_default();
        let title = format!("data race on `{name}` between {} and {}", first.thread, second.thread);
        Self::between(title, trace, steps, excerpts)
    }

    /// The culprit comes first. Threads that wait at one place share an excerpt.
    pub fn hang(waits: Vec<(Standstill, Option<Excerpt>)>) -> Self {
        /// More would push the steps off the screen.
        const MAX_EXCERPTS: usize = 4;
        let title = match &waits[..] {
            [(only, _)] => format!("hang: {} {WAITS}, and no other thread can move", only.thread),
            _ => format!("hang: {} threads wait for ever, and no other can move", waits.len()),
        };
        let mut ending = Self { title, ..Self::default() };
        for (standstill, excerpt) in waits {
            let is_new = |new: &Excerpt| {
                let place = |it: &Excerpt| (it.line, it.column, it.file.clone());
                ending.excerpts.len() < MAX_EXCERPTS
                    && ending.excerpts.iter().all(|old| place(old) != place(new))
            };
            let excerpt = excerpt.filter(is_new);
            ending
                .excerpts
                .extend(excerpt.map(|it| it.labelled(format!("{} waits here", standstill.thread))));
            ending.standstills.push(standstill);
        }
        ending
    }
}
