//! A program's Datalog rules, with a header that says what their answer means.

use super::{Abort, Failure, Options, Run, count};
use crate::engines::clauses::datalog::{self, Discipline};
use crate::engines::clauses::encode::{Query, encode};
use crate::input::Lowered;
use crate::support::budget::{Budget, Stop};
use crate::support::error::Error;
use crate::system::System;
use std::borrow::Cow;

/// Each slot multiplies the guesses, so this is far below the default engine's budget of writes.
pub const DEFAULT_SLOTS: usize = 3;
pub const MAX_STACK: usize = 4096;
/// About what one column of one linear rule takes, as terms and then as text.
const BYTES_PER_COLUMN: u64 = 256;

/// Which rules to give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// Cache Datalog: up to two atoms in a body.
    #[default]
    Cache,
    /// Its linearization with a stack of [`Options::cache`] atoms.
    Linear,
}

/// The program as Datalog. Its comments say what the goal means under the bounds in `options`.
pub fn of(
    program: &Lowered,
    form: Form,
    query: Query,
    options: &Options,
) -> Result<datalog::Program, Failure> {
    let budget = Budget::new(&options.limits);
    Run::new(program, options, &budget).rules(form, query).map_err(|abort| match abort {
        Abort::Stopped(stop) => {
            Error::new(format!("cannot encode {}: {stop}", program.source.name())).into()
        }
        Abort::GaveUp(reason) => {
            Error::new(format!("cannot encode {}: {reason}", program.source.name())).into()
        }
        Abort::Failed(failure) => failure,
    })
}

impl<'a> Run<'a> {
    /// The system to encode, or why there is none.
    pub(super) fn encodable(&self) -> Result<Cow<'a, System>, String> {
        let system = &self.program.system;
        if let Some(pc) = system.first_ordered().or(system.first_spawn()) {
            return Err(format!(
                "line {}: the Datalog encoding knows only RA; use the default engine",
                self.line(pc)
            ));
        }
        match (self.options.threads, self.class.env_update()) {
            (Some(threads), _) => Ok(Cow::Owned(self.program.system.instance(threads, |_| true))),
            (None, None) => Ok(Cow::Borrowed(&self.program.system)),
            (None, Some(_)) => Err(format!(
                "{}, and has no Datalog encoding; bound the env threads with --threads N, or use the default engine",
                self.why_undecidable().unwrap_or_default()
            )),
        }
    }

    /// Linearization cannot be stopped halfway, so its size is checked beforehand.
    pub(super) fn afford(&self, program: &datalog::Program, stack: usize) -> Result<(), Stop> {
        let facts = program.rules().iter().filter(|rule| rule.body.is_empty()).count();
        let waiting: std::collections::BTreeSet<_> = program
            .rules()
            .iter()
            .filter(|rule| rule.body.len() > 1)
            .map(|rule| rule.body[0].predicate)
            .collect();
        let width = 1 + program.predicates.iter().map(|it| it.columns.len()).max().unwrap_or(0);
        let (rules, columns) = (
            program.rules().len() + facts * waiting.len(),
            stack.saturating_mul(width) + program.parameters.len(),
        );
        let bytes = BYTES_PER_COLUMN.saturating_mul(rules as u64).saturating_mul(columns as u64);
        if bytes >> 20 >= self.options.limits.megabytes {
            Err(Stop::Memory)
        } else {
            self.budget.poll()
        }
    }

    fn rules(&self, form: Form, query: Query) -> Result<datalog::Program, Abort> {
        let (system, source) = (self.encodable().map_err(Abort::GaveUp)?, &self.program.source);
        let writes = self.options.max_writes.map_or(DEFAULT_SLOTS, |writes| writes as usize);
        let mut encoding = encode(&system, source, query, writes, self.budget)?;
        let complete = encoding.complete_stack;
        let stack = match (form, self.options.cache) {
            (Form::Cache, _) => None,
            (Form::Linear, None) if complete > MAX_STACK as i128 => {
                return Err(Abort::GaveUp(format!(
                    "a complete cache has {complete} atoms; choose a smaller one with --cache"
                )));
            }
            (Form::Linear, cache) => Some(cache.unwrap_or(complete as usize)),
        };

        let mut bounds = Vec::new();
        bounds.extend(
            stack
                .filter(|&size| (size as i128) < complete)
                .map(|size| format!("a cache of {size} (one of {complete} is complete)")),
        );
        let bounds_writes = encoding.write_bound.is_some() && query == Query::Violation;
        bounds.extend(
            bounds_writes
                .then(|| format!("{} in loops by each dis thread", count(writes, "write"))),
        );
        let (found, absent) = match query {
            Query::Violation => (
                "the program is unsafe".to_owned(),
                format!("the program is safe {}", self.claim()),
            ),
            Query::Overflow => (
                format!("a dis thread may need more than {} in loops", count(writes, "write")),
                format!("a bound of {} in loops loses no execution", count(writes, "write")),
            ),
        };
        let absent = match &bounds[..] {
            [] => absent,
            _ => format!(
                "nothing is found within {}. This alone is NOT a proof",
                bounds.join(" and ")
            ),
        };
        let defines = self
            .program
            .parameters
            .defines
            .iter()
            .map(|(name, value)| format!(" -D {name}={value}"));
        let replicated =
            self.program.parameters.replicate.iter().map(|name| format!(" --replicate {name}"));
        encoding.program.comments = vec![
            format!("{}{}", source.name(), defines.chain(replicated).collect::<String>()),
            format!("Class: {}", self.class),
            stack.map_or("Form: Cache Datalog".to_owned(), |size| {
                format!("Form: linear Datalog, with a stack of {size}")
            }),
            format!("unsat (the goal is derivable): {found}."),
            format!("sat (it is not): {absent}."),
        ];
        let comments = &mut encoding.program.comments;
        comments.extend(bounds_writes.then(|| {
            "The bound on writes loses nothing if the file for `--query overflow` is sat too."
                .to_owned()
        }));
        comments.push(
            "etp and dtp are states of env and dis threads; emp and dmp are their messages."
                .to_owned(),
        );
        comments.push(
            "The parameters, which every atom shares, guess the dis threads' writes.".to_owned(),
        );
        let Some(size) = stack else { return Ok(encoding.program) };
        self.afford(&encoding.program, size)?;
        Ok(datalog::linearize(&encoding.program, size, Discipline::Stack))
    }
}
