//! From a system to Cache Datalog, in one program. docs/datalog.md explains the encoding.
//!
//! The paper guesses the dis threads' runs and then writes a program for that guess. Here the guess
//! is the program's parameters: a slot for each write that a dis thread may make.

mod access;
mod junction;
mod path;
mod slots;
mod walk;

use crate::engines::clauses::datalog::{Predicate, Program, sufficient_stack};
use crate::support::arith::{Int, Interval};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::support::source::Source;
use crate::system::flow::{Carrier, Loops, Relevance};
use crate::system::liveness::Liveness;
use crate::system::values::stored_by;
use crate::system::{Op, System, Var};
use junction::{Junction, Key};
use path::Path;
use slots::Slots;
use std::collections::BTreeMap;

/// What the goal of the encoding stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Query {
    /// A thread fails a check.
    #[default]
    Violation,
    /// A dis thread needs more writes than it has slots for. If none does, the bound loses nothing.
    Overflow,
}

pub struct Encoding {
    pub program: Program,
    /// A stack of this size is enough for every derivation of the goal.
    pub complete_stack: Int,
    /// The most slots that a thread which writes in a loop has, if there is such a thread.
    pub write_bound: Option<usize>,
}

struct Encoder<'a> {
    system: &'a System,
    source: &'a Source,
    budget: &'a Budget,
    query: Query,
    loops: Loops,
    liveness: Liveness,
    relevance: Relevance,
    /// Whether control can come to each instruction from more than one place.
    merges: Vec<bool>,
    /// A range that holds whatever any register does.
    registers: Interval,
    slots: Slots,
    /// The paper's `emp`, for each variable that env threads store to.
    messages: BTreeMap<Var, Junction>,
    /// Rules, some of which still have to be repeated for each dis message that they may load.
    drafts: Vec<Path>,
    program: Program,
}

/// Encodes a system whose env roles have no read-modify-writes. A dis thread that writes in a loop
/// gets `max_writes` slots more than it has other writes.
pub fn encode(
    system: &System,
    source: &Source,
    query: Query,
    max_writes: usize,
    budget: &Budget,
) -> Result<Encoding, Stop> {
    let mut program =
        Program::new(if query == Query::Violation { "violation" } else { "overflow" });
    let (loops, stored) = (Loops::of(system), stored_by(system, system.env_roles(), budget)?);
    let slots = Slots::new(system, &loops, &stored, max_writes, &mut program, budget)?;
    let mut entered = vec![0; system.code.len()];
    system.roles.iter().for_each(|role| entered[role.entry.index()] += 1);
    let mut registers = system.domain.hull(Interval::BOOLEAN);
    for (pc, op) in system.active_roles().into_iter().flat_map(|role| system.ops(role)) {
        op.successors(pc).iter().for_each(|next| entered[next.index()] += 1);
        if let Op::Any { range, .. } = op {
            registers = registers.hull(*range);
        }
    }
    let mut encoder = Encoder {
        system,
        source,
        budget,
        query,
        loops,
        liveness: Liveness::of(system, budget)?,
        relevance: Relevance::of(system, budget)?,
        merges: entered.into_iter().map(|ways| ways > 1).collect(),
        registers,
        slots,
        messages: BTreeMap::new(),
        drafts: Vec::new(),
        program,
    };
    // On one branch of a derivation, each value of an env message need occur only once, and each
    // dis write does.
    let mut repeats = BTreeMap::<Predicate, Int>::new();
    for (var, stored) in (0..).map(Var).zip(&stored).filter(|(_, stored)| !stored.is_empty()) {
        let keys: Vec<_> =
            [Key::Value].into_iter().chain(encoder.view_keys(Carrier::Message(var))).collect();
        budget.spend(keys.len())?;
        let junction = encoder.open_junction(format!("emp_{}", encoder.name(var)), &keys, None);
        repeats.insert(junction.predicate, stored.count());
        encoder.messages.insert(var, junction);
    }
    encoder.threads()?;
    let write_bound = encoder.slots.write_bound();
    let mut program = encoder.finish()?;
    let before = program.slice();
    let complete_stack =
        sufficient_stack(&program, |it| repeats.get(&before[it.0]).copied().unwrap_or(1));
    Ok(Encoding { program, complete_stack, write_bound })
}

impl Encoder<'_> {
    fn name(&self, var: Var) -> &str {
        variable_name(self.system, var)
    }

    /// The entries of a view that matter and can be other than 0.
    fn view_keys(&self, carrier: Carrier) -> impl Iterator<Item = Key> {
        let relevant = self.relevance.sets.iter(self.relevance.at(carrier));
        relevant.filter(|&var| self.slots.positions(var).high > 0).map(Key::View)
    }
}

fn variable_name(system: &System, var: Var) -> &str {
    if Some(var) == system.fence { "fence" } else { &system.variable(var).name }
}

fn thread_name(system: &System, thread: usize) -> String {
    system.threads[thread].name().map_or_else(|| format!("copy{thread}"), str::to_owned)
}
