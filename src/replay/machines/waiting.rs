//! Whether a machine's thread waits for ever once no other thread moves.
//!
//! Sooner or later it reads only the last value of each location. It waits if no choice then lets it
//! end, fail or change the memory, and if it is not merely stopped by an assumption.

use super::run::Run;
use super::thread::{Interruption, MAX_IDLE, Thread};
use crate::replay::trace::Datum;
use crate::system::backtrace::Backtrace;
use crate::system::machine::{Action, Word};

/// A thread that takes more actions than this to close a round is not known to wait.
const MAX_ACTIONS: usize = 1 << 12;
/// Nor is one with a choice of more than a byte.
const MAX_WAYS: u64 = 256;

#[derive(Clone, Default)]
pub struct Wait {
    /// The last read of a round, or the join.
    pub backtrace: Backtrace,
    /// What a round reads, by name.
    pub values: Vec<(String, Datum)>,
    /// The thread that it waits for in a join.
    pub joins: Option<usize>,
}

/// One way on from where the thread stands.
struct Branch<'m> {
    thread: Thread<'m>,
    actions: usize,
    /// What its last read got.
    read: Word,
    wait: Wait,
}

pub fn of(run: &mut Run<'_>, thread: usize) -> Result<Option<Wait>, Interruption> {
    let thread = run.thread(thread).fork();
    let first = Branch { thread, actions: 0, read: Word::default(), wait: Wait::default() };
    let (mut open, mut found) = (vec![first], None);
    while let Some(mut branch) = open.pop() {
        let mut idles = 0;
        loop {
            let action = branch.thread.next(run.budget)?;
            let answer = match action {
                _ if branch.actions > MAX_ACTIONS || idles > MAX_IDLE => return Ok(None),
                // Only a round that has read nothing but last values is sure to repeat.
                Action::Idle { actions } if actions as usize <= branch.actions => {
                    if branch.wait.values.is_empty() {
                        branch.wait.backtrace = branch.thread.runner.backtrace();
                    }
                    found = found.or(Some(branch.wait));
                    break;
                }
                Action::Idle { .. } => {
                    idles += 1;
                    branch.thread.answer(Word::default());
                    continue;
                }
                Action::Join(id) => match run.result(id)? {
                    Some(result) => result,
                    None => {
                        let Some(&other) = run.indices.get(&id) else { return Ok(None) };
                        found = Some(Wait {
                            backtrace: branch.thread.runner.backtrace(),
                            values: Vec::new(),
                            joins: Some(other),
                        });
                        break;
                    }
                },
                Action::Blocked => break,
                Action::Load { location, .. } | Action::Update { location, .. } => {
                    let backtrace = branch.thread.runner.backtrace();
                    branch.read = run.last_value(location);
                    let value = (
                        backtrace.name.clone(),
                        run.subject.print(branch.read, backtrace.format).into(),
                    );
                    if !branch.wait.values.contains(&value) {
                        branch.wait.values.push(value);
                    }
                    branch.wait.backtrace = backtrace;
                    branch.read
                }
                Action::Commit(written) if written == branch.read => Word::default(),
                Action::Fence(_) => Word::default(),
                Action::Choose(ways @ ..=MAX_WAYS) => {
                    for way in 1..ways {
                        run.budget.spend(64)?;
                        let (mut thread, wait) = (branch.thread.fork(), branch.wait.clone());
                        thread.answer(Word::new(way));
                        open.push(Branch {
                            thread,
                            actions: branch.actions + 1,
                            read: branch.read,
                            wait,
                        });
                    }
                    Word::new(0)
                }
                _ => return Ok(None),
            };
            branch.thread.answer(answer);
            branch.actions += 1;
        }
    }
    Ok(found)
}
