//! Datalog over finite ranges of integers. Nothing here knows of release-acquire.
//!
//! A [`Program`] derives its goal if it does so for some value of its parameters, which every atom
//! of a derivation shares. Read as Cache Datalog, it may only hold so many atoms at a time, and
//! [`linearize`] turns that into a program with at most one atom in each body.
//!
//! ```
//! use acquit::datalog::{Atom, Discipline, Interval, Operator, Program, Rule, Term, evaluate, linearize};
//!
//! let mut program = Program::new("goal");
//! let even = program.add_predicate("even", ["n"]);
//! program.add_rule(Rule::new(Atom::new(even, [Term::Constant(0)]), []))?;
//!
//! let mut step = Rule::new(Atom::new(even, [Term::Variable(0).apply(Operator::Add, 2)]), [Atom::new(even, [Term::Variable(0)])]);
//! step.add_variable("n", Interval::new(0, 100));
//! program.add_rule(step)?;
//!
//! let premises = [4, 10].map(|n| Atom::new(even, [Term::Constant(n)]));
//! program.add_rule(Rule::new(Atom::new(program.goal(), []), premises))?;
//!
//! // The last rule needs its two premises and its head in the cache at once.
//! let derives = |k| evaluate(&linearize(&program, k, Discipline::Cache), &Default::default());
//! assert_eq!((derives(2)?, derives(3)?), (false, true));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cache;
mod cell;
mod circuit;
mod evaluate;
mod guesses;
mod listing;
pub(crate) mod names;
mod program;
mod satisfy;
mod simplify;
mod stack;
mod term;
mod word;

pub use crate::support::arith::{Int, Interval, Operator};
pub use evaluate::{EvaluationError, evaluate};
pub use program::{Atom, Malformed, Predicate, Program, Rule};
pub use term::Term;

pub(crate) use evaluate::evaluate_within;
pub(crate) use program::Ranged;
pub(crate) use simplify::without_unused_variables;
pub(crate) use stack::{recursive_predicates, sufficient_stack};

/// How a linear program holds the atoms that it has derived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discipline {
    /// The paper's cache. A rule adds its head if its body is there, and any atom can be dropped.
    Cache,
    /// A fact is pushed. Any other rule pops its body, last atom topmost, and pushes its head.
    /// This needs no rules for swapping and dropping, but derives an atom anew for each use.
    Stack,
}

/// A linear program that derives its goal exactly if `program` does while holding at most `k` atoms.
pub fn linearize(program: &Program, k: usize, discipline: Discipline) -> Program {
    let mut linear = program.without_rules();
    match discipline {
        _ if k == 0 => {}
        Discipline::Cache => cache::add_rules(&mut linear, program, k),
        Discipline::Stack => stack::add_rules(&mut linear, program, k),
    }
    linear
}
