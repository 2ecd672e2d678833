//! From LLVM IR to a [`System`] that has every behaviour and every violation of the program.
//!
//! `docs/internals/specialise.md` says why, and what is in reach.

mod evaluate;
mod residual;
mod sites;

pub use sites::{Line, Trouble};

use crate::llvm::Module;
use crate::llvm::ir::FunctionId;
use crate::support::budget::{Budget, Stop};
use crate::support::source::{Source, Span};
use crate::system::{System, Var};
use evaluate::Evaluated;
use residual::emit::{Purpose, emit};
use residual::graph::Site;
use residual::program::Residual;
use residual::values::Values;
use rustc_hash::{FxHashMap, FxHashSet};
use sites::Sites;
use std::collections::BTreeMap;

/// Past this, the lines of the stand-in for the source are not those of the user's file.
const MAX_LINE: u32 = 1 << 20;

/// Why a program has no System.
#[derive(Clone, Debug)]
pub enum Refusal {
    Stopped(Stop),
    /// What is out of reach, and where.
    OutOfReach(Line, String),
}

impl Refusal {
    fn at(line: &Line, what: &str) -> Self {
        Self::OutOfReach(line.clone(), what.to_owned())
    }
}

impl From<Stop> for Refusal {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

/// A program as a System.
#[derive(Clone, Debug)]
pub struct Specialised {
    pub system: System,
    /// One with more behaviours, whose threads guess where they would only retry.
    pub loose: Option<System>,
    /// None, or smaller ones that between them have every violation.
    pub parts: Vec<System>,
    /// It stands in for the user's files: an instruction's line in it is its line in its own.
    pub source: Source,
    /// Where each span is, and what it means if a check with that span fails.
    notes: FxHashMap<Span, (Line, Option<Trouble>)>,
    /// The user's assertions, each with the span of the checks that mark it, if any is left.
    assertions: BTreeMap<Line, Option<Span>>,
}

impl Specialised {
    /// Each thread that starts in one of `replicated` stands for one or more copies.
    pub fn of(
        name: &str,
        module: &Module,
        entry: FunctionId,
        replicated: &[FunctionId],
        budget: &Budget,
    ) -> Result<Self, Refusal> {
        let Evaluated { mut residual, sites, assertions } =
            evaluate::evaluate(module, entry, replicated, budget)?;
        residual::simplify(&mut residual, budget)?;
        let (mut numbers, mut kinds) = (FxHashMap::default(), Vec::new());
        let mut number = |site: Site, purpose: Purpose| {
            let index = *numbers.entry((site, purpose)).or_insert_with(|| {
                kinds.push((site, purpose));
                kinds.len() - 1
            });
            (Span::new(index, index), trouble(&sites, purpose).map_or("", |it| it.failure()))
        };
        let mut lower = |residual: &Residual| {
            emit(residual, &Values::of(residual, budget)?, &mut number)
                .map_err(|site| Refusal::at(&sites.lines[site], "arithmetic on more than 64 bits"))
        };
        let mut system = lower(&residual)?;
        let loosened = residual::loosened(&residual, budget)?;
        let parts = residual::parts(loosened.as_ref().unwrap_or(&residual), budget)?;
        let mut parts = parts.iter().map(&mut lower).collect::<Result<Vec<_>, _>>()?;
        let mut loose = loosened.as_ref().map(lower).transpose()?;
        let (source, spans) = stand_in(name, kinds.iter().map(|&(site, _)| &sites.lines[site]))?;
        let systems = loose.iter_mut().chain(&mut parts).chain([&mut system]);
        for instruction in systems.flat_map(|it| &mut it.code) {
            instruction.span = spans[instruction.span.start as usize];
        }
        let mut assertions: BTreeMap<_, _> =
            assertions.into_iter().map(|site| (sites.lines[site].clone(), None)).collect();
        let mut notes = FxHashMap::default();
        for ((site, purpose), span) in kinds.into_iter().zip(spans) {
            if purpose == Purpose::Mark {
                assertions.insert(sites.lines[site].clone(), Some(span));
            }
            notes.insert(span, (sites.lines[site].clone(), trouble(&sites, purpose)));
        }
        Ok(Self { system, loose, parts, source, notes, assertions })
    }

    /// Where the instructions with this span come from.
    pub fn line(&self, span: Span) -> Line {
        self.notes.get(&span).map(|note| note.0.clone()).unwrap_or_default()
    }

    /// What it means if the access with this span races on a variable of [`Self::system`]. `None`
    /// for a data race.
    pub fn race(&self, span: Span, var: Var) -> Option<&Trouble> {
        const UNORDERED: &Trouble =
            &Trouble::Violation("an access that races with an allocation or a free");
        // Two allocations by one line race before either can find that it is the second.
        let line = self.line(span);
        let mut troubles =
            self.notes.values().filter(|it| it.0 == line).filter_map(|it| it.1.as_ref());
        let repeated = troubles
            .find(|it| matches!(it, Trouble::OutOfReach(what) if what == evaluate::REPEATED));
        let is_lifetime = self.system.variable(var).name.starts_with(evaluate::LIFETIME);
        is_lifetime.then(|| repeated.unwrap_or(UNORDERED))
    }

    /// What it means if the check with this span fails.
    pub fn trouble(&self, span: Span) -> Option<&Trouble> {
        self.notes.get(&span)?.1.as_ref()
    }

    /// The user's assertions that no thread comes to, if only checks with these spans are reached.
    pub fn unreached(&self, reached: &FxHashSet<Span>) -> impl Iterator<Item = &Line> {
        let assertions = self.assertions.iter();
        assertions.filter(|it| !it.1.is_some_and(|span| reached.contains(&span))).map(|it| it.0)
    }
}

fn trouble(sites: &Sites, purpose: Purpose) -> Option<Trouble> {
    match purpose {
        Purpose::Step | Purpose::Mark => None,
        Purpose::Lifetime => Some(Trouble::Violation("a use after free")),
        Purpose::Guard(cause) => Some(sites.troubles[cause].clone()),
    }
}

/// A text with a span of its own for each of `lines`, on a line with that number which names it.
fn stand_in<'a>(
    name: &str,
    lines: impl Iterator<Item = &'a Line>,
) -> Result<(Source, Vec<Span>), Refusal> {
    let mut rows = BTreeMap::<u32, Vec<(usize, &Line)>>::new();
    for (index, line) in lines.enumerate() {
        rows.entry(line.number.clamp(1, MAX_LINE)).or_default().push((index, line));
    }
    let (mut text, mut spans, mut last) = (String::new(), BTreeMap::new(), 1);
    for (number, row) in rows {
        text.extend(std::iter::repeat_n(
            '\n',
            (number - std::mem::replace(&mut last, number)) as usize,
        ));
        let start = text.len();
        spans.extend(row.iter().zip(start..).map(|(it, at)| (it.0, Span::new(at, at + 1))));
        let name = row[0].1.to_string().replace(|it: char| !it.is_ascii_graphic(), " ");
        text += &format!("{name:width$}", width = row.len());
    }
    let source = Source::new(name, text)
        .map_err(|_| Refusal::at(&Line::default(), "a program of this size"))?;
    Ok((source, spans.into_values().collect()))
}
