//! Proves concurrent programs safe under weak memory for any number of threads, or finds a small
//! execution that fails.
//!
//! ```
//! use acquit::{Options, Parameters, Program, Source, Verdict};
//!
//! let text = "
//!     shared data, flag;
//!     env writer { flag = 1; data = 42; }
//!     env reader { if flag == 1 { assert data == 42; } }
//! ";
//! let program = Program::parse(Source::new("swapped.ra", text)?, &Parameters::default())?;
//! match program.check(&Options::default())?.verdict {
//!     Verdict::Unsafe(counterexample) => {
//!         assert_eq!(counterexample.env_threads(), 2);
//!         println!("{}", counterexample.render(false));
//!     }
//!     other => panic!("the flag is raised too early, yet the verdict is {}", other.name()),
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Program`] is the place to start. The algorithms follow Godbole, Krishna and Meyer, *Safety
//! Verification of Parameterized Systems under Release-Acquire* (arXiv 2101.12123).

mod advice;
pub mod constructions;
mod engines;
mod execution;
mod frontend;
mod interpreter;
mod llvm;
#[cfg(test)]
mod properties;
mod replay;
mod report;
mod specialiser;
mod support;
mod system;
mod verify;

pub use advice::Advice;
pub use engines::clauses::datalog;
pub use engines::clauses::encode::Query;
pub use frontend::Parameters;
pub use frontend::compile::{Build, Target, TestTarget};
pub use replay::{Counterexample, Refusal, Trace};
pub use support::budget::{Limits, Stop};
pub use support::error::Error;
pub use support::source::Source;
pub use system::Model;
pub use verify::{
    Engine, Executable, Failure, Form, Method, Options, Outcomes, Program, Report, Stats, Verdict,
};
