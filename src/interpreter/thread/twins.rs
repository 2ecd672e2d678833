//! Which of a thread's children are interchangeable.
//!
//! Two are if they start in equal states, with no action of their parent in between, and nothing
//! tells them apart later. That is taken on trust, and withdrawn by a restart.

use crate::interpreter::event::{Event, Role};
use crate::interpreter::memory::Edition;
use crate::interpreter::state::{State, covers};
use crate::llvm::ir::FunctionId;
use crate::system::machine::{Action, ThreadId, Word};
use std::sync::Arc;

#[derive(Clone)]
struct Family {
    start: FunctionId,
    threads: Vec<ThreadId>,
    /// Those that must be joined next, as one of the family just was.
    unjoined: Vec<ThreadId>,
    /// What the first that was joined has returned.
    result: Option<Word>,
}

#[derive(Clone, Default)]
pub struct Twins {
    families: Arc<Vec<Family>>,
    /// The latest child, if no action has followed its start.
    elder: Option<Arc<State>>,
}

impl Twins {
    /// Gives the action of `event`, or the function whose threads it tells apart.
    pub fn act(&mut self, edition: &Edition, event: &Event) -> Result<Action, FunctionId> {
        let joins = |family: &Family| matches!(event.action, Action::Join(it) if family.threads.contains(&it));
        if let Some(family) = self.families.iter().find(|it| !it.unjoined.is_empty() && !joins(it))
        {
            return Err(family.start);
        }
        let Role::Child { state, .. } = &event.role else {
            self.elder.take_if(|_| !matches!(event.action, Action::Choose(_)));
            return Ok(event.action);
        };
        let start = state.at.spot.function;
        let twin = !edition.all_distinct
            && !edition.distinct.contains(&start.0)
            && self
                .elder
                .as_ref()
                .is_some_and(|elder| covers(elder, state) && covers(state, elder));
        self.elder = Some(Arc::clone(state));
        if !twin {
            let family = Family { start, threads: Vec::new(), unjoined: Vec::new(), result: None };
            Arc::make_mut(&mut self.families).push(family);
        }
        Ok(Action::Spawn { twin })
    }

    pub fn hear(&mut self, request: &Event, answer: Word) -> Result<(), FunctionId> {
        let (thread, is_spawn) = match request.action {
            Action::Spawn { .. } => (ThreadId(answer.bits as u32), true),
            Action::Join(thread) => (thread, false),
            _ => return Ok(()),
        };
        let mut families = Arc::make_mut(&mut self.families).iter_mut().rev();
        let Some(family) = families.find(|it| is_spawn || it.threads.contains(&thread)) else {
            return Ok(());
        };
        if is_spawn {
            family.threads.push(thread);
            return Ok(());
        }
        let first = *family.result.get_or_insert_with(|| {
            family.unjoined.clone_from(&family.threads);
            answer
        });
        family.unjoined.retain(|&it| it != thread);
        let heeds = !matches!(request.role, Role::Heedless);
        if heeds && answer != first { Err(family.start) } else { Ok(()) }
    }
}
