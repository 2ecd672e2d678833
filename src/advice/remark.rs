//! What the advice says of each site, as data.

use super::adviser::Least;
use super::oracle::Judgement;
use super::site::{Form, Site};
use super::variants::Draft;
use crate::frontend::ra::Ordered;
use crate::replay::Counterexample;
use crate::system::Ordering;
use serde::Serialize;

/// A place in the user's source. Lines and columns count from 1.
#[derive(Clone, Debug, Serialize)]
pub struct Position {
    pub file: String,
    pub line: u32,
    pub column: usize,
}

/// An ordering that is to change, or a fence that is to come or go.
#[derive(Clone, Debug, Serialize)]
pub struct Change {
    #[serde(flatten)]
    pub position: Position,
    pub operation: &'static str,
    pub from: &'static str,
    pub to: &'static str,
}

/// An ordering of the result, and why it is no weaker.
#[derive(Clone, Debug, Serialize)]
pub struct Need {
    #[serde(flatten)]
    pub position: Position,
    pub operation: &'static str,
    pub ordering: &'static str,
    pub weaker: Vec<Weaker>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Weaker {
    pub ordering: &'static str,
    /// `unsafe` or `unknown`.
    pub verdict: &'static str,
    pub reason: String,
}

impl Position {
    pub fn of(draft: &Draft, site: &Site) -> Self {
        let source = &draft.files[site.file].source;
        Self {
            file: source.name().to_owned(),
            line: source.line(site.span),
            column: source.column(site.span),
        }
    }
}

/// As `.ra` spells it; `none` for a fence that is not there, and `fence` for `fence;`.
fn name(site: &Site, level: Ordering) -> &'static str {
    match () {
        _ if site.is_gone(level) => "none",
        _ if site.is_swap() => "fence",
        _ => level.name(),
    }
}

/// The change at site `at`, if there is one to make by hand.
pub fn change(draft: &Draft, least: &Least, at: usize) -> Option<Change> {
    let (site, levels) = (&draft.sites[at], &least.assignment.0);
    let follows = site.kind == Ordered::Failure
        && matches!(site.form, Form::Unwritten { .. })
        && least.assignment.edits_at(&draft.sites, at, super::site::Reader::Person).is_empty();
    (levels[at] != site.written && !follows).then(|| Change {
        position: Position::of(draft, site),
        operation: site.kind.into(),
        from: if site.is_new() || site.is_swap() {
            name(site, site.written)
        } else {
            site.written.name()
        },
        to: name(site, levels[at]),
    })
}

fn summary(found: &Counterexample) -> String {
    let summary = found.replayed().summary();
    match found.env_threads() {
        0 => summary,
        1 => format!("{summary}, with 1 env thread"),
        count => format!("{summary}, with {count} env threads"),
    }
}

pub fn need(draft: &Draft, least: &Least, at: usize) -> Option<Need> {
    let (site, reasons) = (&draft.sites[at], &least.reasons[at]);
    let weaker = |(level, judgement): &(Ordering, Judgement)| {
        let (verdict, reason) = match judgement {
            Judgement::Refuted(found) => ("unsafe", summary(found)),
            Judgement::Open(reason) => ("unknown", reason.clone()),
            Judgement::Proved(_) => unreachable!("the descent would have taken it"),
        };
        Weaker { ordering: name(site, *level), verdict, reason }
    };
    (!reasons.is_empty()).then(|| Need {
        position: Position::of(draft, site),
        operation: site.kind.into(),
        ordering: name(site, least.assignment.0[at]),
        weaker: reasons.iter().map(weaker).collect(),
    })
}
