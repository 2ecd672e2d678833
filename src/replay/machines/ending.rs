//! The violation of a machine, in the terms of the user's source.

use super::waiting::Wait;
use crate::replay::ending::{Ending, Standstill, WAITS};
use crate::replay::site::{Site, file_name, short};
use crate::replay::trace::{Kind, Trace};
use crate::support::excerpt::{Excerpt, Quote};
use crate::support::source::Source;
use crate::system::backtrace::{Backtrace, Frame};
use crate::system::subject::Subject;

/// The most callers that a note lists.
const MAX_CALLERS: usize = 4;

pub struct Reporter<'a> {
    pub subject: &'a dyn Subject,
    pub trace: &'a Trace,
}

impl Reporter<'_> {
    pub fn failure(&self, backtrace: &Backtrace, message: &str) -> Ending {
        let (thread, site) = (&self.trace.violation.thread, Site::of(&backtrace.stack));
        let mut lines = message.lines().map(str::to_owned);
        let first = lines.next().unwrap_or_else(|| "failure".to_owned());
        let rest: Vec<_> = lines.map(|line| line.trim().to_owned()).collect();
        let calls = whereabouts(backtrace, None).map(|calls| format!("{thread} is in {calls}"));
        let (what, detail) =
            first.split_once(": ").map_or((&first[..], None), |(a, b)| (a, Some(b)));
        let detail = detail.map_or(String::new(), |detail| format!(": {detail}"));
        Ending {
            title: format!("{what} in {thread}{detail}"),
            excerpts: self.excerpt(&site.frame).into_iter().collect(),
            notes: (!rest.is_empty()).then(|| rest.join("\n")).into_iter().chain(calls).collect(),
            standstills: vec![Standstill {
                thread: thread.clone(),
                site,
                what: what.to_owned(),
                values: Vec::new(),
            }],
            unordered: None,
        }
    }

    pub fn race(&self, steps: [usize; 2], backtraces: [&Backtrace; 2]) -> Ending {
        let ending = Ending::race(self.trace, steps, self.excerpts(backtraces));
        Ending { notes: notes(steps, backtraces), ..ending }
    }

    /// The first step would have to happen before the second, and one allocates or frees.
    pub fn lifetime(
        &self,
        steps: [usize; 2],
        backtraces: [&Backtrace; 2],
        is_reversed: bool,
    ) -> Ending {
        let [first, second] = steps.map(|index| &self.trace.events[index]);
        let name = first.variable.as_deref().unwrap_or_default();
        let title = match first.action {
            Kind::Alloc => {
                format!("{} uses `{name}` before it knows of its allocation", second.thread)
            }
            Kind::Free => format!("double free of `{name}`"),
            _ if is_reversed => format!("use after free of `{name}` in {}", first.thread),
            _ => format!(
                "use of `{name}` in {} races with its free in {}",
                first.thread, second.thread
            ),
        };
        let ending = Ending::between(title, self.trace, steps, self.excerpts(backtraces));
        Ending { notes: notes(steps, backtraces), ..ending }
    }

    pub fn hang(&self, waits: Vec<(usize, Wait)>) -> Ending {
        let name = |thread: usize| &self.trace.threads[thread].name;
        let standstill = |(thread, wait): (usize, Wait)| {
            let site = Site::of(&wait.backtrace.stack);
            let what = wait
                .joins
                .map_or(WAITS.to_owned(), |other| format!("{WAITS} to join {}", name(other)));
            let excerpt = self.excerpt(&site.frame);
            (Standstill { thread: name(thread).clone(), site, what, values: wait.values }, excerpt)
        };
        Ending::hang(waits.into_iter().map(standstill).collect())
    }

    fn excerpts(&self, backtraces: [&Backtrace; 2]) -> [Option<Excerpt>; 2] {
        backtraces.map(|backtrace| self.excerpt(&Site::of(&backtrace.stack).frame))
    }

    fn excerpt(&self, frame: &Frame) -> Option<Excerpt> {
        let Frame { file, line, column, .. } = frame.clone();
        let path = (!file.is_empty() && line > 0).then(|| self.subject.locate(&file))?;
        // The path comes from the program, and reading a pipe or a device may never end.
        let source = path.is_file().then(|| Source::open(&path).ok()).flatten();
        let quoted = source.and_then(|source| Some(source.excerpt(source.word_at(line, column)?)));
        let (text, marked) = quoted.map_or((None, 0..0), |quoted| (quoted.text, quoted.marked));
        Some(Excerpt { file, line, column: column as usize, text, marked, label: String::new() })
    }
}

fn notes(steps: [usize; 2], backtraces: [&Backtrace; 2]) -> Vec<String> {
    let mut calls = [0, 1].map(|at| {
        let entry = Site::of(&backtraces[at].stack)
            .library
            .filter(|it| !it.is_direct)
            .and_then(|it| it.entry);
        (steps[at] + 1, whereabouts(backtraces[at], entry))
    });
    calls.sort();
    match calls {
        [(first, Some(one)), (second, Some(other))] if one == other => {
            vec![format!("steps {first} and {second} are in {one}")]
        }
        _ => calls
            .into_iter()
            .filter_map(|(step, calls)| Some(format!("step {step} is in {}", calls?)))
            .collect(),
    }
}

/// The innermost place in a dependency, the library's `entry`, and the user's functions on the
/// stack. `None` if the excerpt says all that.
fn whereabouts(backtrace: &Backtrace, entry: Option<String>) -> Option<String> {
    let is_standard = |frame: &Frame| {
        let path = frame.function.trim_start_matches(['<', '&']);
        frame.line == 0
            || !path.contains("::")
            || ["core::", "alloc::", "std::", "__rust"].iter().any(|it| path.starts_with(it))
    };
    let dependency =
        backtrace.stack.iter().take_while(|it| !it.is_users).find(|it| !is_standard(it));
    let entry = entry.filter(|entry| dependency.is_none_or(|it| short(&it.function) != *entry));
    let users = backtrace.stack.iter().filter(|frame| frame.is_users);
    let call = |it: &Frame| format!("`{}` at {}:{}", short(&it.function), file_name(it), it.line);
    let library = dependency.map(call).into_iter().chain(entry.map(|entry| format!("`{entry}`")));
    let calls: Vec<_> = library.chain(users.clone().take(MAX_CALLERS).map(call)).collect();
    let more = if users.count() > MAX_CALLERS { ", and so on" } else { "" };
    (calls.len() > 1).then(|| format!("{}{more}", calls.join(",\ncalled from ")))
}
