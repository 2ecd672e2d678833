//! The dis threads' part of a violation: their accesses, and the order of their writes.

use crate::engines::search::dis::frontier::{Frontier, NodeId};
use crate::engines::search::dis::schedule::Schedule;
use crate::engines::search::dis::step::{Access, Outcome, Source};
use crate::engines::search::dis::stepper::Stepper;
use crate::engines::search::env::environment::Growth;
use crate::support::budget::Stop;
use crate::system::Var;
use rustc_hash::FxHashMap;

pub struct Path {
    /// In order. Each `slot` is a thread's index in the system.
    pub accesses: Vec<Access>,
    /// How the closure grew, each time with the number of accesses up to then.
    pub growths: Vec<(Growth, usize)>,
    /// For each variable its dis writes in modification order, as indices into `accesses`.
    pub order: FxHashMap<Var, Vec<usize>>,
    pub failure: Outcome,
}

impl Path {
    /// The dis write that `newer` others followed after the first `time` accesses. `None` is the
    /// initial message.
    pub fn write(&self, var: Var, newer: usize, time: usize) -> Option<usize> {
        self.order.get(&var)?.iter().rev().copied().filter(|&write| write < time).nth(newer)
    }

    pub fn is_glued(&self, write: usize) -> bool {
        self.accesses[write].read.is_some_and(|offer| matches!(offer.source, Source::Dis { .. }))
    }
}

/// Takes the steps to `last` again, this time keeping track of which thread is which.
pub fn retrace(stepper: &mut Stepper<'_>, frontier: &Frontier, last: NodeId) -> Result<Path, Stop> {
    let mut path = Path {
        accesses: Vec::new(),
        growths: vec![(Growth::Start, 0)],
        order: FxHashMap::default(),
        failure: stepper.initial()?,
    };
    let (mut nodes, mut successors) = (frontier.path(last).into_iter(), Vec::new());
    while let Outcome::State(state) = &mut path.failure {
        if state.identities.is_empty() {
            state.identities.extend(0..state.threads.len());
        }
        let (identities, target) = (state.identities.clone(), nodes.next());
        Schedule { stepper }.expand(std::mem::take(state), &mut successors)?;
        let taken =
            successors.iter_mut().position(|successor| match (&mut successor.outcome, target) {
                (Outcome::State(state), Some(node)) => {
                    stepper.normalize(state);
                    frontier.is_at(node, state)
                }
                (Outcome::State(_), None) => false,
                (_, target) => target.is_none(),
            });
        let taken = successors.swap_remove(taken.expect("the search took this step"));
        path.failure = match taken.outcome {
            Outcome::DisFails { slot, pc } => Outcome::DisFails { slot: identities[slot], pc },
            other => other,
        };
        let Some(access) = taken.access else { continue };
        if let Some(written) = access.written {
            let order = path.order.entry(access.var).or_default();
            order.insert(order.len() - written.newer, path.accesses.len());
            path.growths.push((Growth::Write(written.write), path.accesses.len() + 1));
        }
        path.accesses.push(Access { slot: identities[access.slot], ..access });
    }
    Ok(path)
}
