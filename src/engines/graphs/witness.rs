//! From a history of an [`Instance`] to an execution of its system.

use super::instance::Instance;
use super::runner::{VARIABLES, Walk};
use crate::replay::{Actor, Event, Execution, Read, Violation};
use crate::support::budget::{Budget, Stop};
use crate::support::source::Source;
use crate::system::machine::{Action, Fault, History, Runner, Step, Word};
use crate::system::{Thread, Value, Var};

/// Runs the threads along `history` once more, to learn the line of each step.
pub fn execution(
    instance: &Instance<'_>,
    source: &Source,
    history: &History,
    budget: &Budget,
) -> Result<Execution, Stop> {
    let system = instance.system;
    let threads = std::iter::once(None).chain((0..system.threads.len()).map(Some));
    let mut walks: Vec<_> = threads.map(|it| (Walk::new(instance, it), Word::default())).collect();
    let (mut execution, mut places) = (Execution::default(), vec![None; walks.len()]);
    // For each step, its event if it is an access of a variable.
    let mut events: Vec<Option<usize>> = Vec::new();
    for (index, step) in history.steps.iter().enumerate() {
        let (walk, answer) = &mut walks[step.thread.0 as usize];
        walk.resume(std::mem::replace(answer, step.answer), budget)?;
        let line = source.line(system.at(walk.site).span);
        let mut thread = || {
            *places[step.thread.0 as usize].get_or_insert_with(|| {
                execution.threads.push(match walk.thread.map(|it| &system.threads[it]) {
                    None => Actor::Final,
                    Some(Thread::Named { name, .. }) => Actor::Dis(name.clone()),
                    Some(Thread::Copy { roles }) => Actor::Env(walk.role.unwrap_or(roles[0])),
                });
                execution.threads.len() - 1
            })
        };
        if matches!(history.fault, Fault::Failed(at) | Fault::Hang(at) if at == index) {
            (execution.culprit, execution.line) = (thread(), line);
        }
        let from = step.source.and_then(|source| events[source]);
        let commits =
            matches!(history.steps.get(index + 1), Some(Step { action: Action::Commit(_), .. }));
        let hangs = matches!(history.fault, Fault::Hang(_));
        let (location, read, written) = match step.action {
            // A thread that waits at a `cas` statement has not made it.
            Action::Update { .. } if hangs && !commits && system.attempt(walk.site).is_none() => {
                events.push(None);
                continue;
            }
            Action::Load { location, .. } | Action::Update { location, .. } => {
                (location, Some(Read { value: step.answer.bits as Value, from }), None)
            }
            Action::Store { location, value, .. } => (location, None, Some(value.bits as Value)),
            Action::Commit(value) => {
                execution
                    .events
                    .last_mut()
                    .into_iter()
                    .for_each(|it| it.written = Some(value.bits as Value));
                events.push(execution.events.len().checked_sub(1));
                continue;
            }
            _ => {
                events.push(None);
                continue;
            }
        };
        events.push((location.block == VARIABLES).then(|| {
            let event = Event { thread: thread(), line, var: Var(location.offset), read, written };
            execution.events.push(event);
            execution.events.len() - 1
        }));
    }
    for (location, writes) in history.order.iter().filter(|(it, _)| it.block == VARIABLES) {
        let writes = writes.iter().filter_map(|&step| events[step]).collect();
        execution.order.insert(Var(location.offset), writes);
    }
    execution.violation = match history.fault {
        Fault::Race(a, b) if let (Some(a), Some(b)) = (events[a], events[b]) => {
            Violation::Race(a, b)
        }
        Fault::Hang(_) => Violation::Hang,
        _ => Violation::Check,
    };
    Ok(execution)
}
