//! Replaces a count that only ends a loop, such as that of a lock's spins, by a free choice.
//!
//! The choice allows all that the test did, so it does not matter for soundness which tests these
//! are. They are those of registers that take many values, and on which no effect and no check
//! depends.

use super::graph::{Graph, Step};
use super::term::{Register, Terms};
use super::values::Values;
use crate::support::intern::Id;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

pub fn forget(graph: &mut Graph, terms: &Terms, values: &Values) {
    let mut groups = UnionFind::<usize>::new(terms.register_count());
    let mut join = |registers: &[Register]| {
        registers.windows(2).for_each(|pair| _ = groups.union(pair[0].index(), pair[1].index()));
    };
    let (mut needed, mut counting, mut tests) = (Vec::new(), Vec::new(), Vec::new());
    for label in graph.labels() {
        match graph[label] {
            Step::Move(ref moves, _) => {
                for &(to, value) in moves {
                    join(&[&terms.registers(value)[..], &[to]].concat());
                    counting.extend(values.register(to).is_none().then_some(to));
                }
            }
            Step::Branch(test, targets) => {
                let registers = terms.registers(test);
                join(&registers);
                if targets.iter().any(|&it| matches!(graph[it], Step::Fail(_) | Step::Halt)) {
                    needed.extend(&registers);
                }
                tests.extend(registers.first().map(|&register| (label, register, targets)));
            }
            Step::Do(effect, _) => {
                needed.extend(effect.assigns());
                needed.extend(graph[label].terms().into_iter().flat_map(|it| terms.registers(it)));
            }
            _ => {}
        }
    }
    let group = |register: Register| groups.find(register.index());
    let mut counts: FxHashSet<_> = counting.into_iter().map(group).collect();
    needed.into_iter().for_each(|register| _ = counts.remove(&group(register)));
    for (label, register, targets) in tests {
        if counts.contains(&group(register)) {
            graph[label] = Step::Fork(targets);
        }
    }
}
