//! A counterexample as text for a terminal.

use super::outline::{Gap, Outline};
use super::weak_links::{Lack, Link};
use super::{clipped, printable};
use crate::replay::Replayed;
use crate::replay::ending::Standstill;
use crate::replay::site::{Site, file_name, short};
use crate::replay::trace::Flaw;
use crate::support::excerpt;
use annotate_snippets::Level;
use anstyle::{AnsiColor, Style};
use std::fmt::Write;

/// A longer trace shows this many steps from each end, and as many stale loads from between them.
const SHOWN_AT_EACH_END: usize = 20;
/// A longer name or value is clipped, so that a step stays on one line of a wide terminal.
const MAX_CELL: usize = 72;

struct Narrator<'a> {
    run: &'a Replayed,
    outline: Outline,
    colour: bool,
}

/// The cells that say who makes a step, and where.
type Place = [String; 4];

pub fn text(run: &Replayed, colour: bool) -> String {
    let narrator = Narrator { run, outline: Outline::of(run), colour };
    format!("{}\n\n{}{}", narrator.heading(), narrator.table(), narrator.remarks())
}

impl Narrator<'_> {
    fn paint(&self, style: Style, text: &str) -> String {
        if self.colour && !text.is_empty() {
            format!("{style}{text}{style:#}")
        } else {
            text.to_owned()
        }
    }

    fn heading(&self) -> String {
        let ending = &self.run.ending;
        let conflict = self.outline.conflict.iter().map(|gap| {
            let [first, second] = gap.steps.map(|index| index + 1);
            let fact = match self.run.trace.violation.kind {
                Some(Flaw::Race) => "neither happens before the other".to_owned(),
                _ => format!("step {first} does not happen before step {second}"),
            };
            match self.weak_links(gap) {
_ if first > second => "neither happens before the other".to_owned(),
                Some(links) => format!("{fact}:{links}"),
                None => format!("{fact}: no chain of atomic writes and reads leads from step {first} to step {second}"),
            }
        });
        let oversight = self.outline.oversight.iter().filter_map(|gap| {
            let [write, read] = gap.steps.map(|index| index + 1);
            Some(format!("step {read} can miss step {write}:{}", self.weak_links(gap)?))
        });
        let notes: Vec<_> = ending
            .notes
            .iter()
            .map(|it| it.lines().map(printable).collect::<Vec<_>>().join("\n"))
            .chain(conflict)
            .chain(oversight)
            .collect();
        let notes: Vec<_> = notes.iter().map(|note| (Level::NOTE, &note[..])).collect();
        excerpt::render(
            Level::ERROR.no_name(),
            &printable(&ending.title),
            &ending.excerpts,
            &notes,
            self.colour,
        )
    }

    /// The accesses that are too weak to close the gap, each on a line of its own.
    fn weak_links(&self, gap: &Gap) -> Option<String> {
        let line = |&Link { event, lack }: &Link| {
            let (step, site) = (&self.run.trace.events[event], &self.run.sites[event]);
            let ordering = step.ordering.map_or(String::new(), |it| format!("{it} "));
            let place = match site
                .library
                .as_ref()
                .map(|library| &library.inner)
                .filter(|it| it.line > 0)
            {
                Some(inner) => format!(
                    "in `{}` at {}:{}",
                    short(&inner.function),
                    file_name(inner),
                    inner.line
                ),
                None if site.frame.file.is_empty() => format!("at line {}", step.line),
                None => format!("at {}:{}", file_name(&site.frame), step.line),
            };
            let (name, verb) = (
                step.variable.as_deref().unwrap_or_default(),
                if lack == Lack::Release { "release" } else { "acquire" },
            );
            printable(&format!(
                "step {}, the {ordering}{} of `{name}` {place}, does not {verb}",
                step.id, step.action
            ))
        };
        let lines: Vec<_> = gap.links.as_ref()?.iter().map(line).collect();
        Some(format!("\n{}", lines.join("\n")))
    }

    fn table(&self) -> String {
        let (run, steps, rows) = (self.run, &self.run.trace.events, self.unfolded());
        let standstills =
            &run.ending.standstills[..run.ending.standstills.len().min(SHOWN_AT_EACH_END)];
        let sites = rows
            .iter()
            .map(|&index| &run.sites[index])
            .chain(standstills.iter().map(|it| &it.site));
        let mut files = sites.clone().map(|site| &site.frame.file).filter(|file| !file.is_empty());
        let has_files = files.next().is_some_and(|first| files.any(|file| file != first));
        let place = |step: String, thread: &str, site: &Site| -> Place {
            let line = match site.frame.line {
                0 => String::new(),
                line if has_files => format!("{}:{line}", file_name(&site.frame)),
                line => line.to_string(),
            };
            [step, thread.to_owned(), line, short(&site.frame.function)]
                .map(|cell| clipped(&cell, MAX_CELL))
        };
        let function =
            if sites.clone().any(|site| !site.frame.function.is_empty()) { "function" } else { "" };
        let mut places = vec![["step", "thread", "line", function].map(str::to_owned)];
        places.extend(
            rows.iter()
                .map(|&at| place(steps[at].id.to_string(), &steps[at].thread, &run.sites[at])),
        );
        places.extend(standstills.iter().map(|it| place(String::new(), &it.thread, &it.site)));
        let width = |column: usize| {
            places.iter().map(|place| place[column].chars().count()).max().unwrap_or(0)
        };
        let [a, b, c, d] = [0, 1, 2, 3].map(width);
        let mut places = places.iter().map(|[step, thread, line, function]| {
            let gap = if d == 0 { "" } else { "  " };
            format!("  {step:>a$}  {thread:b$}  {line:>c$}  {function:d$}{gap}")
        });

        let mut text =
            self.paint(Style::new().bold(), &(places.next().unwrap_or_default() + "action")) + "\n";
        let effect = |index: usize| clipped(&steps[index].effect(), MAX_CELL);
        let effect_width =
            rows.iter().map(|&index| effect(index).chars().count()).max().unwrap_or(0);
        let mut shown = self.outline.shown.iter();
        for (&index, place) in rows.iter().zip(places.by_ref()) {
            if let Some(folded @ 1..) = shown.position(|&it| it == index) {
                _ = writeln!(
                    text,
                    "  {:>a$}  {folded} steps folded; --trace FILE saves them all",
                    "..."
                );
            }
            let line = format!(
                "{place}{:6} {:effect_width$}  {}",
                steps[index].action,
                effect(index),
                self.details(index)
            );
            _ = writeln!(text, "{}{}", line.trim_end(), self.warning(index));
        }
        for (Standstill { what, values, .. }, place) in standstills.iter().zip(places) {
            let values: Vec<_> = values
                .iter()
                .map(|(name, value)| printable(&format!("{name} = {value}")))
                .collect();
            let with = if values.is_empty() {
                String::new()
            } else {
                format!(", with {}", values.join(", "))
            };
            _ = writeln!(
                text,
                "{place}{}{with}",
                self.paint(AnsiColor::Red.on_default().bold(), &clipped(what, MAX_CELL))
            );
        }
        text
    }

    /// A step's ordering, its source, and the call that makes it.
    fn details(&self, index: usize) -> String {
        let (run, step) = (self.run, &self.run.trace.events[index]);
        let source = step.reads_from.map(|from| match from {
            0 => "initial value".to_owned(),
            from => format!("from step {from}"),
        });
        let is_foreign = |from: usize| from > 0 && run.trace.events[from - 1].thread != step.thread;
        let acquirer = run
            .causality
            .acquirer(index)
            .filter(|_| self.outline.has_orderings && step.reads_from.is_some_and(is_foreign));
        let synchronizes = acquirer.map(|at| {
            if at == index {
                "synchronizes".to_owned()
            } else {
                format!("synchronizes at step {}", at + 1)
            }
        });
        let call = run.call(index);
        let call = call.map(|function| format!("in {}", clipped(&function, MAX_CELL)));
        let rest: Vec<_> = [source, synchronizes, call].into_iter().flatten().collect();
        match self.outline.has_orderings {
            true => format!("{:7}  {}", step.ordering.map_or("", |it| it.name()), rest.join(", ")),
            false => rest.join(", "),
        }
    }

    fn warning(&self, index: usize) -> String {
        let run = self.run;
        if run.ending.unordered.is_some_and(|pair| pair.contains(&index)) {
            let flaw =
                if run.trace.violation.kind == Some(Flaw::Race) { "race" } else { "memory error" };
            return self.paint(AnsiColor::Red.on_default().bold(), &format!("  <- {flaw}"));
        }
        let newest = self.outline.stale.get(&index).map(|&write| &run.trace.events[write]);
        let warning = newest.and_then(|it| {
            Some(printable(&format!("  <- stale: step {} stored {}", it.id, it.written()?)))
        });
        self.paint(AnsiColor::Yellow.on_default().bold(), &warning.unwrap_or_default())
    }

    /// The steps that get a row.
    fn unfolded(&self) -> Vec<usize> {
        let (shown, named) = (&self.outline.shown, self.outline.named(self.run));
        if shown.len() <= 3 * SHOWN_AT_EACH_END {
            return shown.clone();
        }
        let (middle, mut stale) = (SHOWN_AT_EACH_END..shown.len() - SHOWN_AT_EACH_END, 0);
        let mut is_telling = |index: &usize| {
            let is_stale = self.outline.stale.contains_key(index);
            stale += usize::from(is_stale);
            named.contains(index) || (is_stale && stale <= SHOWN_AT_EACH_END)
        };
        (0..shown.len())
            .filter(|at| !middle.contains(at) || is_telling(&shown[*at]))
            .map(|at| shown[at])
            .collect()
    }

    /// The modification orders that differ from the order of the steps, and what is left out.
    fn remarks(&self) -> String {
        let (run, mut text) = (self.run, String::new());
        for (name, writes) in
            run.trace.modification_order.iter().filter(|(_, writes)| !writes.is_sorted())
        {
            let mut steps: Vec<_> =
                writes.iter().take(SHOWN_AT_EACH_END).map(usize::to_string).collect();
            steps.extend((writes.len() > steps.len()).then(|| "...".to_owned()));
            let (name, steps) = (printable(name), steps.join(", "));
            _ = writeln!(text, "  the stores to {name} take effect in the order of steps {steps}");
        }
        if let more @ 1.. = run.ending.standstills.len().saturating_sub(SHOWN_AT_EACH_END) {
            _ = writeln!(text, "  and {more} more that wait");
        }
        if self.outline.shown.len() < run.sites.len() {
            text += "  other steps are private to a thread or inside a library; --trace FILE saves them all\n";
        }
        text
    }
}
