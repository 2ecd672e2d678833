//! From a system to Cache Datalog, in one program. docs/internals/encoding.md explains it.
//!
//! The paper guesses the dis threads' run, and then writes a program for the env threads under that
//! guess. Here the guess is a constraint in the goal's rule, and the program's parameters carry it.

mod env;
mod expression;
mod flow;
mod guess;
mod links;
mod observers;
mod prepare;
mod setting;
mod view;

use crate::engines::clauses::datalog::{
    Predicate, Program, recursive_predicates, sufficient_stack,
};
use crate::support::arith::Int;
use crate::support::budget::{Budget, Stop};
use crate::support::source::Source;
use crate::system::System;
use guess::Guess;
use prepare::Prepared;
use setting::Setting;

/// What the goal of the encoding stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Query {
    /// A thread fails a check, or two race.
    #[default]
    Violation,
    /// A dis thread goes round a loop more often than the bound allows. If none does, the bound
    /// loses nothing.
    Overflow,
}

/// How often a dis thread may go round a loop, with the loops inside it. Rounds that change nothing
/// do not count.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bound {
    pub rounds: usize,
    /// How many of them may write.
    pub writing_rounds: usize,
}

pub(crate) struct Encoding {
    pub program: Program,
    /// A stack of this size is enough for every derivation of the goal.
    pub complete_stack: Int,
    /// The most env messages that a derivation may have to make one from another.
    pub longest_relay: Int,
    /// Whether the bound may cut a run short.
    pub is_bounded: bool,
    /// Whether [`Bound::rounds`] may do so on its own.
    pub lacks_rounds: bool,
    /// The number of writes that the dis threads may make.
    pub writes: usize,
    /// The env roles that never write, and so have one thread in the guess and no predicates.
    pub observers: Vec<String>,
    /// A line whose `seq_cst` is taken as `acq_rel`, so that the goal may be derivable in vain.
    pub weakened: Option<u32>,
}

/// Encodes a system that spawns no threads, and whose env roles have no read-modify-writes.
pub(crate) fn encode(
    system: &System,
    source: &Source,
    query: Query,
    bound: Bound,
    budget: &Budget,
) -> Result<Encoding, Stop> {
    let prepared = Prepared::of(system, budget)?;
    let setting = Setting::new(&prepared, source, query, bound, budget)?;
    let mut program =
        Program::new(if query == Query::Violation { "violation" } else { "overflow" });
    let mut guess = Guess::of(&setting)?;
    let (is_bounded, lacks_rounds, writes) =
        (guess.is_bounded(), guess.lacks_rounds(), guess.writes());
    let has_guess = !prepared.system.non_env_roles().is_empty();
    let failure =
        if has_guess { program.add_predicate("env_fails", [""; 0]) } else { program.goal() };
    let messages = env::add_rules(&setting, &mut guess, failure, &mut program)?;
    if has_guess {
        links::add_rules(guess, failure, &messages, &mut program)?;
    }
    let before = program.slice();
    let repeats = |it: Predicate| messages.repeats(before[it.0]);
    Ok(Encoding {
        complete_stack: sufficient_stack(&program, repeats),
        longest_relay: recursive_predicates(&program)
            .into_iter()
            .map(repeats)
            .fold(0, Int::saturating_add),
        program,
        is_bounded,
        lacks_rounds,
        writes,
        observers: prepared.observers.iter().map(|&role| system.role(role).name.clone()).collect(),
        weakened: prepared.weakened.map(|pc| setting.line(pc)),
    })
}
