//! The states seen so far, and the order in which they are expanded.
//!
//! A state is left out if another differs only in having a larger env closure. More env messages
//! disable no step, so that one has all its violations. The exception is a waiting thread, which will
//! not read what it has declined: the two must agree on the messages of its variable.

use super::state::{State, Status};
use super::stepper::Stepper;
use crate::engines::search::env::closure::{Bucket, Closure};
use crate::support::budget::Stop;
use crate::support::intern::{Id, Interner, id};
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// So many states are expanded breadth first, which gives small programs their shortest traces.
const BREADTH_FIRST: usize = 512;
/// After that only one in so many is. Depth first reaches large closures early, and they subsume
/// the small ones; the rest keeps a shallow bug from hiding behind a deep, safe subtree.
const BREADTH_SHARE: usize = 16;
/// A new state is compared with this many others that differ from it only in their closure.
/// Each comparison walks both closures, and depth first makes the latest the likeliest to cover it.
const MAX_SIBLINGS: usize = 16;

id!(pub NodeId);
id!(
    /// A state without its closure.
    Core
);

struct Node {
    core: Core,
    closure: Closure,
    /// The first node is its own parent.
    parent: NodeId,
    /// The previous node with this core, or this one.
    sibling: NodeId,
    subsumed: bool,
}

#[derive(Default)]
pub struct Frontier {
    cores: Interner<Core, u32>,
    latest: Vec<NodeId>,
    nodes: Vec<Node>,
    /// The states that have ever had a sibling.
    contested: FxHashSet<(Core, Closure)>,
    queue: VecDeque<NodeId>,
    stack: Vec<NodeId>,
    expanded: usize,
    words: Vec<u32>,
}

impl Frontier {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    fn is_breadth_turn(&self) -> bool {
        self.expanded < BREADTH_FIRST || self.expanded.is_multiple_of(BREADTH_SHARE)
    }

    pub fn pop(&mut self) -> Option<(NodeId, State)> {
        self.expanded += 1;
        loop {
            let next = match self.is_breadth_turn() {
                true => self.queue.pop_front().or_else(|| self.stack.pop()),
                false => self.stack.pop().or_else(|| self.queue.pop_back()),
            }?;
            let node = &self.nodes[next.index()];
            if !node.subsumed {
                return Some((next, State::unpack(&self.cores[node.core], node.closure)));
            }
        }
    }

    /// Adds a normalized state, unless one that can do all that it can is known.
    pub fn push(
        &mut self,
        stepper: &mut Stepper<'_>,
        parent: NodeId,
        state: &State,
    ) -> Result<(), Stop> {
        state.pack(&mut self.words);
        let (id, (core, new)) = (NodeId::new(self.nodes.len()), self.cores.insert(&self.words));
        let mut sibling = id;
        if new {
            self.latest.push(id);
        } else if self.is_subsumed(stepper, core, state)? {
            return Ok(());
        } else {
            sibling = std::mem::replace(&mut self.latest[core.index()], id);
        }
        self.nodes.push(Node { core, closure: state.closure, parent, sibling, subsumed: false });
        stepper.world.budget.found_one();
        if self.is_breadth_turn() {
            self.queue.push_back(id)
        } else {
            self.stack.push(id)
        }
        Ok(())
    }

    /// Compares `state` with its siblings, and marks those that it subsumes.
    fn is_subsumed(
        &mut self,
        stepper: &mut Stepper<'_>,
        core: Core,
        state: &State,
    ) -> Result<bool, Stop> {
        let mut sibling = self.latest[core.index()];
        let last = self.nodes[sibling.index()].closure;
        if last == state.closure {
            return Ok(true);
        }
        self.contested.insert((core, last));
        if !self.contested.insert((core, state.closure)) {
            return Ok(true);
        }
        for _ in 0..MAX_SIBLINGS {
            let node = &mut self.nodes[sibling.index()];
            if !node.subsumed && agree_on_declined(stepper, state, node.closure) {
                let (world, closures) = (&stepper.world, &mut stepper.environment.closures);
                if closures.includes(&world.views, world.budget, node.closure, state.closure)? {
                    return Ok(true);
                }
                node.subsumed =
                    closures.includes(&world.views, world.budget, state.closure, node.closure)?;
            }
            if std::mem::replace(&mut sibling, node.sibling) == node.sibling {
                break;
            }
        }
        Ok(false)
    }

    /// The nodes after the first on the way to `node`.
    pub fn path(&self, mut node: NodeId) -> Vec<NodeId> {
        let mut path = Vec::new();
        while node != NodeId::default() {
            path.push(node);
            node = self.nodes[node.index()].parent;
        }
        path.reverse();
        path
    }

    pub fn is_at(&self, node: NodeId, state: &State) -> bool {
        let (node, mut words) = (&self.nodes[node.index()], Vec::new());
        state.pack(&mut words);
        node.closure == state.closure && self.cores[node.core] == words[..]
    }
}

/// A waiting thread has declined the env messages of its closure, so there more is not better.
fn agree_on_declined(stepper: &Stepper<'_>, state: &State, other: Closure) -> bool {
    let closures = &stepper.environment.closures;
    let waiting = state
        .threads
        .iter()
        .filter(|thread| matches!(thread.status, Status::Waiting | Status::Woken));
    (waiting.filter_map(|&thread| stepper.awaited(thread)).map(Bucket::Messages))
        .all(|bucket| closures.group(state.closure, bucket) == closures.group(other, bucket))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engines::search::dis::guesses::Guesses;
    use crate::engines::search::dis::step::Outcome;
    use crate::engines::search::env::closure::Fact;
    use crate::engines::search::memory::view::View;
    use crate::engines::search::setting::{Request, Setting};
    use crate::frontend::{Lowered, Parameters};
    use crate::support::budget::{Budget, Limits};
    use crate::support::source::Source;
    use crate::system::Var;

    /// With the larger closure a thread that waits has declined `x = 1`. With the smaller one that
    /// message may still come, and wake it.
    #[test]
    fn a_larger_closure_does_not_cover_a_thread_that_has_declined_more() {
        let text = "shared x, y; env e { assume y == 1; x = 1; } dis d { assert x == 0; }";
        let source = Source::new("declined.ra", text).unwrap();
        let program = Lowered::parse(source, &Parameters::default()).unwrap();
        let request =
            Request { budget: &Budget::new(&Limits::default()), max_writes: 1, barrier: None };
        let setting = Setting::new(&program.system, 0..0, request).unwrap();
        let mut stepper = Stepper::new(&setting, Guesses::default()).unwrap();
        let Outcome::State(mut state) = stepper.initial().unwrap() else { panic!("it is safe") };
        let (closures, small) = (&mut stepper.environment.closures, state.closure);
        let message = Fact { key: closures.payload(Var(0), 1).0, view: View::BOTTOM };
        let messages = closures.groups.intern(&[message]);
        let large = closures.replace(small, vec![(Bucket::Messages(Var(0)), messages)]);
        for (status, kept) in [(Status::Ready, 1), (Status::Waiting, 2), (Status::Woken, 2)] {
            let mut frontier = Frontier::default();
            state.threads[0].status = status;
            for closure in [large, small] {
                state.closure = closure;
                frontier.push(&mut stepper, NodeId::default(), &state).unwrap();
            }
            assert_eq!(frontier.len(), kept, "{status:?}");
        }
    }
}
