//! Coherence and atomicity: no access goes back behind one that happens before it, and nothing
//! comes between a read-modify-write and its source.

use super::causality::Causality;
use super::{Graph, Names};
use crate::replay::refusal::{Refusal, refuse};
use crate::support::budget::Budget;
use crate::system::Var;
use rustc_hash::FxHashMap;

type Clock = FxHashMap<Var, usize>;

pub fn check(
    graph: &Graph,
    causality: &Causality,
    times: &[usize],
    name: Names<'_>,
    budget: &Budget,
) -> Result<(), Refusal> {
    // A vertex's clock holds the latest write of each variable that anything up to it has touched.
    let mut clocks = vec![Clock::default(); causality.before.len()];
    let mut uses = vec![0; clocks.len()];
    causality.before.iter().flatten().for_each(|&vertex| uses[vertex] += 1);
    for (vertex, before) in causality.before.iter().enumerate() {
        let mut clock = Clock::default();
        for &earlier in before {
            uses[earlier] -= 1;
            if uses[earlier] == 0 && clock.is_empty() {
                clock = std::mem::take(&mut clocks[earlier]);
            } else {
                budget.spend(clocks[earlier].len())?;
                for (&var, &time) in &clocks[earlier] {
                    let own = clock.entry(var).or_default();
                    *own = time.max(*own);
                }
            }
            if uses[earlier] == 0 {
                clocks[earlier] = Clock::default();
            }
        }
        budget.spend(1)?;
        if let Some(index) = causality.events[vertex]
            && let Some(access) = graph.events[index].access()
        {
            let (step, seen) = (index + 1, clock.get(&access.var).copied().unwrap_or(0));
            let read = access.source.map_or(0, |source| times[source]);
            if access.reads && read < seen {
                refuse!(
                    "step {step} reads a value of `{}` older than one that its thread has seen",
                    name(access.var)
                );
            }
            if access.reads && access.writes && times[index] != read + 1 {
                refuse!(
                    "step {step} is atomic, but in the modification order of `{}` it is not \
                     directly after the store that it read",
                    name(access.var)
                );
            }
            if access.writes && times[index] <= seen {
                refuse!(
                    "the modification order of `{}` puts step {step} before a store that its \
                     thread has seen",
                    name(access.var)
                );
            }
            clock.insert(access.var, read.max(times[index]));
        }
        if uses[vertex] > 0 {
            clocks[vertex] = clock;
        }
    }
    Ok(())
}

/// Each write's place in its variable's modification order, from 1. It also checks that each read
/// has an earlier write to its variable as its source.
pub fn timestamps(graph: &Graph, name: Names<'_>) -> Result<Vec<usize>, Refusal> {
    let is_write = |at: usize, var: Var| {
        graph.events.get(at).and_then(|it| it.access()).is_some_and(|it| it.writes && it.var == var)
    };
    let mut times = vec![0; graph.events.len()];
    for (&var, writes) in &graph.order {
        for (time, &write) in (1..).zip(writes) {
            let step = write + 1;
            if !is_write(write, var) {
                let name = name(var);
                refuse!(
                    "the modification order of `{name}` lists step {step}, which is no store to it"
                );
            }
            if std::mem::replace(&mut times[write], time) != 0 {
                refuse!("the modification order of `{}` lists step {step} twice", name(var));
            }
        }
    }
    for (index, event) in graph.events.iter().enumerate() {
        let (Some(access), step) = (event.access(), index + 1) else { continue };
        match access.source {
            _ if access.writes && times[index] == 0 => {
                refuse!("step {step} is missing from the modification order")
            }
            Some(source) if source >= index => {
                refuse!("step {step} reads from step {}, which has not happened", source + 1)
            }
            Some(source) if !is_write(source, access.var) => {
                refuse!("step {step} reads from a step that is no store to `{}`", name(access.var))
            }
            _ => {}
        }
    }
    Ok(times)
}
