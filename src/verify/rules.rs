//! A program's Datalog rules, with a header that says what their answer means.

use super::attempt::{Abort, Attempt, count};
use super::constants::DEFAULT_ROUNDS;
use super::run::{Run, Task, Totals};
use super::{Failure, Options, claim};
use crate::engines::clauses::datalog::{self, Discipline};
use crate::engines::clauses::encode::{Bound, Encoding, Query, encode};
use crate::frontend::Lowered;
use crate::support::budget::{Budget, Stop};
use crate::support::error::Error;
use crate::system::System;
use std::borrow::Cow;

/// The largest cache that is chosen unasked, and that `--cache` takes. Each cell adds columns to every rule.
pub const MAX_STACK: usize = 4096;
/// About what one column of one linear rule takes, as terms and then as text.
const BYTES_PER_COLUMN: u64 = 256;

const LEGEND: [&str; 3] = [
    "etp are the states of env threads, and emp their messages.",
    "The goal's rule guesses the run of the dis threads. Parameters pass its messages, the dmp, to the other rules.",
    "servedN holds if env threads provide the first N things that the guess asks of them.",
];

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
    let task = Task::new(program.clone(), options.clone(), Totals::default());
    let rules = task.run(&budget).rules(form, query);
    rules.map_err(|abort| refusal(program.source.name(), abort, options))
}

pub fn refusal(name: &str, abort: Abort, options: &Options) -> Failure {
    let error = |reason| Error::new(format!("cannot encode {name}: {reason}")).into();
    abort.reason(options).map_or_else(|failure| failure, error)
}

impl<'a> Run<'a> {
    /// The system to encode, or why there is none.
    pub(super) fn encodable(&self) -> Result<Cow<'a, System>, String> {
        let system = &self.program.system;
        if let Some(pc) = system.first_spawn() {
            return Err(format!(
                "line {}: the Datalog encoding cannot start or await threads; use the default engine",
                self.line(pc)
            ));
        }
        if self.options.hangs {
            return Err(
                "the Datalog encoding does not look for hangs; use the default engine".to_owned()
            );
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

    pub(super) fn largest_bound(&self) -> Bound {
        let rounds = self.options.max_writes.map_or(DEFAULT_ROUNDS, |writes| writes as usize);
        Bound { rounds, writing_rounds: rounds }
    }

    fn rules(&self, form: Form, query: Query) -> Attempt<datalog::Program> {
        let (system, source) = (self.encodable().map_err(Abort::because)?, &self.program.source);
        let mut encoding = encode(&system, source, query, self.largest_bound(), self.budget)?;
        let complete = encoding.complete_stack;
        let stack = match (form, self.options.cache) {
            (Form::Cache, _) => None,
            (Form::Linear, None) if complete > MAX_STACK as i128 => {
                return Err(Abort::because(format!(
                    "a complete cache has {complete} atoms; choose a smaller one with --cache"
                )));
            }
            (Form::Linear, cache) => Some(cache.unwrap_or(complete as usize)),
        };
        let (parameters, model) = (&self.program.parameters, self.program.model.name());
        let defines = parameters.defines.iter().map(|(name, value)| format!(" -D {name}={value}"));
        let replicated = parameters.replicate.iter().map(|name| format!(" --replicate {name}"));
        let mut comments = vec![
            format!("{}{}", source.name(), defines.chain(replicated).collect::<String>()),
            format!("Class: {}", self.class),
            format!("Model: {model}"),
            stack.map_or("Form: Cache Datalog".to_owned(), |size| {
                format!("Form: linear Datalog, with a stack of {size}")
            }),
        ];
        comments.extend(self.meaning(&encoding, query, stack));
        comments.extend(LEGEND.map(str::to_owned));
        comments.extend(encoding.observers.iter().map(|role| {
            format!("`{role}` never writes, so one thread in the guess stands for all, and it has no etp.")
        }));
        encoding.program.comments = comments;
        let Some(size) = stack else { return Ok(encoding.program) };
        self.afford(&encoding.program, size)?;
        Ok(datalog::linearize(&encoding.program, size, Discipline::Stack))
    }

    /// What `unsat` and `sat` mean.
    fn meaning(&self, encoding: &Encoding, query: Query, stack: Option<usize>) -> Vec<String> {
        let (rounds, complete) = (describe(self.largest_bound().rounds), encoding.complete_stack);
        let assuming = self.program.wrapping.as_ref().map(|_| ", assuming that no sum overflows");
        let (found, absent) = match (query, encoding.weakened) {
            (Query::Violation, weakened) => (
                weakened.map_or("the program is unsafe".to_owned(), |line| {
                    format!("the program is unsafe with acq_rel for seq_cst, as in line {line}. This alone is NOT a bug")
                }),
                format!("the program is safe {}{}", claim(!self.program.system.env.is_empty(), self.options), assuming.unwrap_or_default()),
            ),
            (Query::Overflow, _) => (
                format!("a run may need more than {rounds}"),
                format!("a bound of {rounds} loses no execution"),
            ),
        };
        let is_bounded = encoding.is_bounded && query == Query::Violation;
        let small = stack.filter(|&size| (size as i128) < complete);
        let small = small.map(|size| format!("a cache of {size} (one of {complete} is complete)"));
        let bounds: Vec<_> = small.into_iter().chain(is_bounded.then_some(rounds)).collect();
        let absent = match &bounds[..] {
            [] => absent,
            _ => format!(
                "nothing is found within {}. This alone is NOT a proof",
                bounds.join(" and ")
            ),
        };
        let rest =
            "The bound on rounds loses nothing if the file for `--query overflow` is sat too.";
        [format!("unsat (the goal is derivable): {found}."), format!("sat (it is not): {absent}.")]
            .into_iter()
            .chain(is_bounded.then(|| rest.to_owned()))
            .collect()
    }
}

/// A bound, in words.
pub fn describe(rounds: usize) -> String {
    format!("{} of each loop in a dis thread", count(rounds, "round"))
}
