//! Tells the engine which of a thread's children are symmetric, so that it explores one order of them.
//!
//! Swapping two children maps each execution to one that is as faulty, if
//!
//! - they start in equal states, with no action of their parent in between;
//! - neither has a block of its own, whose address would tell it apart, but for that in which
//!   Rust's runtime hands over a closure;
//! - neither asks for its id, and no other thread joins one (`library/threads.rs`);
//! - the parent, once it joins one, does nothing but join until it has them all; and
//! - it reads no result, or every result is 0.
//!
//! The first two are checked at the spawn. The others are taken on trust, and withdrawn by a restart.
//! That is safe because the engine sees each breach in whichever order it explores: the fourth is
//! checked before the first join, which might wait for ever.

use crate::interpreter::event::{Event, Role};
use crate::interpreter::memory::{Context, Observation};
use crate::interpreter::reductions::Reduction;
use crate::interpreter::state::{State, covers};
use crate::llvm::ir::FunctionId;
use crate::system::machine::{Action, ThreadId};
use std::sync::Arc;

/// Children that are symmetric.
#[derive(Clone)]
pub struct Family {
    pub start: FunctionId,
    pub threads: Vec<ThreadId>,
    is_joined: bool,
}

#[derive(Clone, Default)]
pub struct Symmetry {
    families: Arc<Vec<Family>>,
    /// The latest child, if no action has followed its start.
    latest: Option<Arc<State>>,
}

impl Symmetry {
    /// The action of `event`, which says for a spawn whether the child is like the one before.
    pub fn action(&mut self, context: Context<'_>, event: &Event) -> Action {
        let Role::Child { state, .. } = &event.role else {
            self.latest.take_if(|_| !matches!(event.action, Action::Choose(_)));
            return event.action;
        };
        let (start, epoch) = (state.at.spot.function, context.epoch);
        let symmetric = context.world.program.reductions.has(Reduction::Symmetry)
            && !epoch.all_distinct
            && state.heap.entries().len() <= usize::from(context.world.program.is_rust)
            && !epoch.distinct.contains(&start.0)
            && self.latest.as_ref().is_some_and(|it| covers(it, state) && covers(state, it));
        self.latest = Some(Arc::clone(state));
        if !symmetric {
            Arc::make_mut(&mut self.families).push(Family {
                start,
                threads: Vec::new(),
                is_joined: false,
            });
        }
        Action::Spawn { symmetric }
    }

    /// Takes the answer to the latest spawn.
    pub fn add_child(&mut self, child: ThreadId) {
        let family = Arc::make_mut(&mut self.families).last_mut();
        family.expect("a spawn has made a family").threads.push(child);
    }

    /// If `event` is the first join of one of several symmetric threads: their family.
    pub fn begins_to_join(&mut self, context: Context<'_>, event: &Event) -> Option<Family> {
        let Action::Join(thread) = event.action else { return None };
        let index = self
            .families
            .iter()
            .position(|it| it.threads.len() > 1 && it.threads.contains(&thread))?;
        let family = &mut Arc::make_mut(&mut self.families)[index];
        if !matches!(event.role, Role::ResultUnused) {
            context.world.observe(Observation::ReadsResult(family.start.0));
        }
        (!std::mem::replace(&mut family.is_joined, true)).then(|| family.clone())
    }
}
