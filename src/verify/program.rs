//! A program, and all that can be asked of it.

use super::{Failure, Form, Options, Outcomes, Report, outcomes, rules};
use crate::engines::clauses::datalog;
use crate::engines::clauses::encode::Query;
use crate::execution::{Counterexample, Refusal, Replayer, Trace};
use crate::input::{Lowered, Parameters};
use crate::support::budget::{Budget, Limits};
use crate::support::error::Error;
use crate::support::source::Source;

/// A `.ra` program or a C litmus test.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) lowered: Lowered,
}

impl Program {
    /// Parses a program. It is a litmus test if its name ends in `.litmus`, or if it starts as one.
    pub fn parse(source: Source, parameters: &Parameters) -> Result<Self, Error> {
        Ok(Self { lowered: Lowered::parse(source, parameters)? })
    }

    /// Decides whether any thread can fail a check.
    pub fn check(&self, options: &Options) -> Result<Report, Failure> {
        super::check_as_written(&self.lowered, options)
    }

    /// Lists the final states of a litmus test, with the default engine.
    pub fn outcomes(&self, options: &Options) -> Result<Outcomes, Failure> {
        outcomes::list(&self.lowered, options)
    }

    /// The program as Datalog. Its comments say what the goal means under the bounds in `options`.
    pub fn to_datalog(
        &self,
        form: Form,
        query: Query,
        options: &Options,
    ) -> Result<datalog::Program, Failure> {
        rules::of(&self.lowered, form, query, options)
    }

    /// Checks that `trace` is an execution of this program, and that it fails.
    pub fn replay(&self, trace: Trace, limits: &Limits) -> Result<Counterexample, Refusal> {
        Replayer::new(&self.lowered, &Budget::new(limits))?.replay(trace)
    }
}
