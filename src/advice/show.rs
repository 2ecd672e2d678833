//! The advice as a compiler's suggestions.

use super::adviser::Least;
use super::oracle::Judgement;
use super::remark::{self, Position, Weaker};
use super::site::{ALL_OR_NOTHING, Form, Reader, Site};
use super::variants::Draft;
use crate::frontend::ra::Ordered;
use crate::system::Ordering;
use annotate_snippets::{AnnotationKind, Group, Level, Patch, Renderer, Snippet};

/// How many places of unused orderings are listed.
const MAX_UNUSED: usize = 8;

/// The changes, and then the orderings that stay.
pub fn suggestions(draft: &Draft, least: &Least, colour: bool) -> String {
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    let mut order: Vec<_> = (0..draft.sites.len()).collect();
    order.sort_by_key(|&at| {
        (
            least.assignment.0[at] == draft.sites[at].written,
            draft.sites[at].file,
            draft.sites[at].span.start,
        )
    });
    let groups = order.into_iter().filter_map(|at| suggestion(draft, least, at));
    groups.map(|group| renderer.render(&[group]) + "\n\n").collect()
}

fn suggestion<'a>(draft: &'a Draft, least: &Least, at: usize) -> Option<Group<'a>> {
    let (sites, levels) = (&draft.sites, &least.assignment.0);
    let (site, source) = (&sites[at], &draft.files[sites[at].file].source);
    let is_changed = |at| remark::change(draft, least, at).is_some();
    // An unwritten failure cannot be written without its success.
    let is_tied = |at: usize| {
        sites.get(at).is_some_and(|it| {
            it.kind == Ordered::Failure && matches!(it.form, Form::Unwritten { .. })
        })
    };
    let is_sure = least.reasons[at].iter().all(|(_, it)| matches!(it, Judgement::Refuted(_)));
    let mut remarks = notes(draft, least, at);
    let group = if is_changed(at) {
        if is_tied(at) && is_changed(at - 1) {
            return None;
        }
        let mut title = changed(site, levels[at], is_sure);
        if is_tied(at + 1) && is_changed(at + 1) {
            title += &format!(", and `{}` if it fails", word(site, levels[at + 1]));
            remarks
                .extend(notes(draft, least, at + 1).iter().map(|it| format!("if it fails, {it}")));
        }
        let together = at - usize::from(is_tied(at))..=at + usize::from(is_tied(at + 1));
        let edits = together.flat_map(|at| least.assignment.edits_at(sites, at, Reader::Person));
        let patches = edits.map(|edit| Patch::new(edit.span.range(), edit.text));
        Level::HELP
            .primary_title(title)
            .element(Snippet::source(source.text()).path(source.name()).patches(patches))
    } else {
        least.reasons[at].first()?;
        let title = match (site.is_swap(), is_sure) {
            (true, true) => "this fence is needed".to_owned(),
            (true, false) => "this fence stays".to_owned(),
            (false, true) => format!("{} needs `{}`", subject(site), word(site, levels[at])),
            (false, false) => format!("{} stays `{}`", subject(site), word(site, levels[at])),
        };
        let mark = AnnotationKind::Primary.span(site.span.range());
        Level::NOTE
            .primary_title(title)
            .element(Snippet::source(source.text()).path(source.name()).annotation(mark))
    };
    Some(group.elements(remarks.into_iter().map(|note| Level::NOTE.message(note))))
}

/// Why the site is no weaker.
fn notes(draft: &Draft, least: &Least, at: usize) -> Vec<String> {
    let weaker = remark::need(draft, least, at).into_iter().flat_map(|need| need.weaker);
    weaker
        .zip(&least.reasons[at])
        .map(|(weaker, &(level, _))| note(&draft.sites[at], level, &weaker))
        .collect()
}

fn word(site: &Site, level: Ordering) -> String {
    site.spelling.word(level, Reader::Person)
}

fn subject(site: &Site) -> &'static str {
    match site.kind {
        Ordered::Load => "this load",
        Ordered::Store => "this store",
        Ordered::Update if site.levels == ALL_OR_NOTHING => "this ordering",
        Ordered::Update => "this read-modify-write",
        Ordered::Failure => "a failure of this compare-and-exchange",
        Ordered::Fence => "this fence",
    }
}

/// `is_sure` tells whether each weaker ordering is known to fail.
fn changed(site: &Site, level: Ordering, is_sure: bool) -> String {
    match () {
        _ if site.is_gone(level) => "this fence can go".to_owned(),
        _ if site.is_new() => format!("add a fence with `{}` here", word(site, level)),
        _ if level.is_at_least(site.written) && !is_sure => {
            format!("give {} `{}`", subject(site), word(site, level))
        }
        _ if level.is_at_least(site.written) => {
            format!("{} needs `{}`", subject(site), word(site, level))
        }
        _ => format!("{} can be `{}`", subject(site), word(site, level)),
    }
}

fn note(site: &Site, level: Ordering, Weaker { verdict, reason, .. }: &Weaker) -> String {
    let with = if site.is_gone(level) {
        "without it".to_owned()
    } else {
        format!("with `{}`", word(site, level))
    };
    match *verdict {
        "unsafe" => format!("{with}: {reason}"),
        _ => format!("could not tell what happens {with}: {reason}"),
    }
}

/// The orderings that are left alone.
pub fn unused(draft: &Draft) -> Option<String> {
    let place = |site| {
        let Position { file, line, .. } = Position::of(draft, site);
        format!("{file}:{line}")
    };
    let mut places: Vec<_> = draft.unused.iter().map(place).collect();
    places.dedup();
    let more = places.len().saturating_sub(MAX_UNUSED);
    places.truncate(MAX_UNUSED);
    let rest = if more > 0 { format!(" and {more} more") } else { String::new() };
    (!places.is_empty()).then(|| {
        format!("orderings that no run was seen to use are left alone: {}{rest}", places.join(", "))
    })
}
