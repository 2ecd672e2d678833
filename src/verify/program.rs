//! A program, and all that can be asked of it.

use super::compiled::Binary;
use super::{Failure, Form, Options, Outcomes, Report, outcomes, rules};
use crate::engines::clauses::datalog;
use crate::engines::clauses::encode::Query;
use crate::frontend::compile::Compiled;
use crate::frontend::{Lowered, Parameters};
use crate::replay::{Counterexample, Refusal, Replayer, Trace};
use crate::support::budget::{Budget, Limits};
use crate::support::error::Error;
use crate::support::source::Source;

/// A `.ra` program, a C litmus test, or an [`Executable`](super::Executable)'s C or Rust.
#[derive(Clone, Debug)]
pub struct Program(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Lowered(Box<Lowered>),
    Compiled(Box<Binary>),
}

impl Program {
    /// Parses a program. It is a litmus test if its name ends in `.litmus`, or if it starts as one.
    pub fn parse(source: Source, parameters: &Parameters) -> Result<Self, Error> {
        Lowered::parse(source, parameters).map(Self::of)
    }

    pub(crate) fn of(lowered: Lowered) -> Self {
        Self(Kind::Lowered(Box::new(lowered)))
    }

    pub(crate) fn compiled(compiled: Compiled, parameters: Parameters) -> Result<Self, Error> {
        Ok(Self(Kind::Compiled(Box::new(Binary::new(compiled, parameters)?))))
    }

    /// The program, unless it is compiled.
    pub(crate) fn lowered(&self) -> Result<&Lowered, Error> {
        match &self.0 {
            Kind::Lowered(lowered) => Ok(lowered),
            Kind::Compiled(binary) => Err(Error::new(format!(
                "{} is neither a .ra program nor a litmus test",
                binary.compiled.name
            ))),
        }
    }

    pub(crate) fn as_compiled(&self) -> Option<&Compiled> {
        match &self.0 {
            Kind::Lowered(_) => None,
            Kind::Compiled(binary) => Some(&binary.compiled),
        }
    }

    /// Decides whether any thread can fail a check.
    pub fn check(&self, options: &Options) -> Result<Report, Failure> {
        match &self.0 {
            Kind::Lowered(lowered) => super::check_as_written(lowered, options),
            Kind::Compiled(binary) => binary.check(options),
        }
    }

    /// Lists the final states of a litmus test, with the default engine.
    pub fn outcomes(&self, options: &Options) -> Result<Outcomes, Failure> {
        outcomes::list(self.lowered()?, options)
    }

    /// The program as Datalog. Its comments say what the goal means under the bounds in `options`.
    pub fn to_datalog(
        &self,
        form: Form,
        query: Query,
        options: &Options,
    ) -> Result<datalog::Program, Failure> {
        match &self.0 {
            Kind::Lowered(lowered) => rules::of(lowered, form, query, options),
            Kind::Compiled(binary) => binary.to_datalog(form, query, options),
        }
    }

    /// Checks that `trace` is an execution of this program, and that it fails.
    pub fn replay(&self, trace: Trace, limits: &Limits) -> Result<Counterexample, Refusal> {
        match &self.0 {
            Kind::Lowered(lowered) => Replayer::new(lowered, &Budget::new(limits))?.replay(trace),
            Kind::Compiled(binary) => binary.replay(trace, limits),
        }
    }
}
