//! What can be checked of a trace without its program.

use super::plan::{Claim, Plan};
use crate::replay::axioms::{self, Access, Event, Graph};
use crate::replay::refusal::{Refusal, refuse};
use crate::replay::trace::{Datum, Kind, Step, Trace, indices};
use crate::support::budget::Budget;
use crate::system::{Ordering, Value, Var};
use std::collections::BTreeMap;

/// Checks that `trace`, whose plan is `plan`, obeys the axioms and agrees with itself.
pub fn check(trace: &Trace, plan: &Plan, budget: &Budget) -> Result<(), Refusal> {
    let mut graph = Graph { threads: plan.threads.len(), ..Graph::default() };
    let (thread, mut vars) = (trace.thread_finder()?, BTreeMap::new());
    let mut started: Vec<_> = (0..graph.threads).map(|index| index == 0).collect();
    for (step, made) in trace.events.iter().zip(&plan.moves) {
        let (id, reads) = (step.id, matches!(step.action, Kind::Load | Kind::Update));
        if !started[made.thread] {
            refuse!("step {id} belongs to a thread that has not started");
        }
        let source = made.source.filter(|_| reads);
        if let Some(source) = source {
            check_source(step, trace.events[..id - 1].get(source))?;
        }
        let kind = match (step.action, &step.variable, &step.target) {
            (Kind::Load | Kind::Store | Kind::Update, Some(name), _) => {
                let next = Var(vars.len() as u32);
                let (var, writes) = (*vars.entry(name).or_insert(next), step.action != Kind::Load);
                axioms::Kind::Access(Access { var, reads, source, writes })
            }
            (Kind::Spawn, _, Some(child)) if !started[thread(child)?] => {
                started[thread(child)?] = true;
                axioms::Kind::Spawn(thread(child)?)
            }
            (Kind::Join, _, Some(other)) if started[thread(other)?] => {
                axioms::Kind::Join(thread(other)?)
            }
            (Kind::Fence, ..) => axioms::Kind::Fence,
            (Kind::Alloc | Kind::Free | Kind::Choose, ..) => axioms::Kind::Other,
            _ => refuse!("step {id} names no place or thread that fits"),
        };
        let ordering = step.ordering.unwrap_or(Ordering::Relaxed);
        graph.events.push(Event { thread: made.thread, ordering, kind });
    }
    if started.contains(&false) {
        refuse!("it lists a thread that is never spawned");
    }
    for (name, writes) in &trace.modification_order {
        let Some(&var) = vars.get(name) else {
            refuse!("no step accesses `{}`, which has a modification order", name.escape_debug())
        };
        graph.order.insert(var, indices(writes)?);
    }
    let name = |var| vars.iter().find(|it| *it.1 == var).map(|it| it.0.escape_debug().to_string());
    let causality = graph.check(&|var| name(var).unwrap_or_default(), budget)?;
    let culprit = match plan.claim {
        Claim::Race([a, b]) => graph.check_race(&causality, a, b).map(|()| a.max(b))?,
        Claim::Lifetime([access, _]) => access,
        Claim::Fails(_) | Claim::Hang(_) => return Ok(()),
    };
    let (step, violation) = (&trace.events[culprit], &trace.violation);
    if (&step.thread, step.line) != (&violation.thread, violation.line) {
        refuse!("its steps lead to another violation, in step {}", step.id);
    }
    Ok(())
}

fn check_source(read: &Step, source: Option<&Step>) -> Result<(), Refusal> {
    let Some(written) = source.filter(|it| it.variable == read.variable).and_then(Step::written)
    else {
        refuse!("step {} reads from a step that is no earlier store to its place", read.id)
    };
    match (read.value.as_ref().and_then(literal), literal(written)) {
        // One step may print as signed what the other prints as unsigned.
        (Some(a), Some(b))
            if a != b && (a.min(b) >= 0 || ![1 << 8, 1 << 16].contains(&a.abs_diff(b))) =>
        {
            refuse!("step {} reads {a}, but its source has written {b}", read.id)
        }
        _ => Ok(()),
    }
}

/// A value that means the same in every revision, as an address or a reading of the clock does not.
pub fn literal(value: &Datum) -> Option<Value> {
    /// No revision has given an address or a time below this.
    const LARGE: u64 = 1 << 24;
    match value {
        Datum::Number(number) => Some(*number).filter(|it| it.unsigned_abs() < LARGE),
        Datum::Text(text) => (text == "null").then_some(0),
    }
}
