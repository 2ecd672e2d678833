//! A source text, and the system that it was lowered to.

use super::caveats::Caveats;
use super::compile::Build;
use super::{litmus, ra};
use crate::support::error::Error;
use crate::support::source::Source;
use crate::system::{Model, System};
use std::collections::BTreeMap;

/// What turns one source text into one of several programs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Parameters {
    /// New values for the constants of a `.ra` program.
    pub defines: BTreeMap<String, i64>,
    /// The threads of a litmus test, or the functions in which threads of a C program start, of
    /// which any number of further copies run.
    pub replicate: Vec<String>,
    /// The memory model; by default RA for a litmus test, and C11 for all else.
    pub model: Option<Model>,
    /// Leaves out the executions in which a sum that is assigned or stored reaches the domain.
    pub assume_no_overflow: bool,
    /// How to compile C or Rust.
    pub build: Build,
}

/// A `.ra` program or a C litmus test.
#[derive(Clone, Debug)]
pub struct Lowered {
    pub source: Source,
    pub parameters: Parameters,
    pub system: System,
    /// The system as it is written, if `system` is that without overflows.
    pub wrapping: Option<System>,
    /// Under [`Model::Ra`], `system` has only release/acquire accesses.
    pub model: Model,
    pub litmus: Option<litmus::Header>,
    pub caveats: Caveats,
}

impl Lowered {
    /// Parses a program. It is a litmus test if its name ends in `.litmus`, or if it starts as one.
    pub fn parse(source: Source, parameters: &Parameters) -> Result<Self, Error> {
        let name = source.name();
        parameters.build.refuse_for(name, &parameters.defines)?;
        let lower = name.to_lowercase();
        let is_litmus =
            lower.ends_with(".litmus") || (!lower.ends_with(".ra") && litmus::has_header(&source));
        let model = parameters.model.unwrap_or(if is_litmus { Model::Ra } else { Model::C11 });
        let (code, litmus) =
            match (is_litmus, parameters.defines.keys().next(), parameters.replicate.first()) {
                (true, None, _) => litmus::compile(&source, &parameters.replicate, model)
                    .map(|(code, header)| (code, Some(header)))?,
                (false, _, None) => (ra::compile(&source, &parameters.defines, model)?, None),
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
        let (mut system, caveats) = (code.system, code.caveats);
        let guarded = parameters.assume_no_overflow.then(|| system.without_overflow());
        let wrapping = guarded.map(|guarded| std::mem::replace(&mut system, guarded));
        Ok(Self {
            source,
            parameters: parameters.clone(),
            system,
            wrapping,
            model,
            litmus,
            caveats,
        })
    }

    /// Whether the model is RA, and some access is written with another ordering than RA gives it.
    pub fn has_other_orderings(&self) -> bool {
        !self.caveats.weaker.is_empty() || !self.caveats.sequential.is_empty()
    }

    /// The same text under another model. C11 refuses a test that uses Linux's primitives.
    pub fn under(&self, model: Model) -> Result<Self, Error> {
        let parameters = Parameters { model: Some(model), ..self.parameters.clone() };
        Self::parse(self.source.clone(), &parameters)
    }
}
