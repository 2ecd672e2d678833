//! A parsed program.

use crate::budget::{Budget, Limits};
use crate::error::Error;
use crate::execution::{Counterexample, Refusal, Replayer, Trace};
use crate::source::Source;
use crate::syntax::{litmus, ra};
use crate::system::System;
use std::collections::BTreeMap;

/// What turns one source text into one of several programs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Parameters {
    /// New values for the constants of a `.ra` program.
    pub defines: BTreeMap<String, i64>,
    /// The threads of a litmus test of which any number of further copies run.
    pub replicate: Vec<String>,
}

/// A `.ra` program or a C litmus test.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) source: Source,
    pub(crate) parameters: Parameters,
    pub(crate) system: System,
    pub(crate) litmus: Option<litmus::Header>,
    pub(crate) pitfalls: ra::Pitfalls,
}

impl Program {
    /// Parses a program. It is a litmus test if its name ends in `.litmus`, or if it starts as one.
    pub fn parse(source: Source, parameters: &Parameters) -> Result<Self, Error> {
        let name = source.name();
        let lower = name.to_lowercase();
        let is_litmus =
            lower.ends_with(".litmus") || (!lower.ends_with(".ra") && litmus::has_header(&source));
        let ((system, pitfalls), litmus) =
            match (is_litmus, parameters.defines.keys().next(), parameters.replicate.first()) {
                (true, None, _) => litmus::compile(&source, &parameters.replicate)
                    .map(|(system, header)| ((system, ra::Pitfalls::new()), Some(header)))?,
                (false, _, None) => (ra::compile(&source, &parameters.defines)?, None),
                (true, Some(constant), _) => {
                    return Err(Error::new(format!(
                        "-D {constant}: {name} is a litmus test, which has no constants"
                    )));
                }
                (false, _, Some(thread)) => {
                    return Err(Error::new(format!(
                        "--replicate {thread}: {name} is not a litmus test"
                    ))
                    .help("in a .ra program, an `env` block is any number of threads".to_owned()));
                }
            };
        Ok(Self { source, parameters: parameters.clone(), system, litmus, pitfalls })
    }

    /// Checks that `trace` is an execution of this program under plain release-acquire, and that it fails.
    pub fn replay(&self, trace: Trace, limits: &Limits) -> Result<Counterexample, Refusal> {
        Replayer::new(self, &Budget::new(limits))?.replay(trace)
    }
}
