//! Which lines of a compiled program do what, as seen in random interleavings.
//!
//! It tells an ordering that the program uses from one in code that it never runs, which any proof
//! would let be `relaxed`. What is missed here is left alone, so no verdict rests on it.

use crate::frontend::ra::Ordered;
use crate::support::budget::{Budget, Stop};
use crate::system::Ordering;
use crate::system::machine::{Action, Location, Runner, ThreadId, Word};
use crate::system::subject::Subject;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::PathBuf;

/// Sampling ends after this many runs that show nothing new, or this many steps in all.
const DULL_RUNS: usize = 200;
const STEPS: usize = 100_000;
/// A run ends when threads have gone round waiting loops this often, with no write between.
const IDLE_ROUNDS: usize = 64;

/// What the runs have done in one of the user's files.
#[derive(Default)]
pub struct Usage {
    /// By line: the atomic operations that it has made, itself or by calls.
    pub orderings: BTreeSet<(u32, Ordered, Ordering)>,
    /// The lines and columns that are the innermost of the user's at some access.
    pub accesses: BTreeSet<(u32, u32)>,
}

pub type Usages = BTreeMap<PathBuf, Usage>;

struct Sampler<'a> {
    subject: &'a dyn Subject,
    budget: &'a Budget,
    usages: &'a mut Usages,
    /// A thread's number depends on its parent and its place among that one's children.
    numbers: FxHashMap<(ThreadId, usize), ThreadId>,
    draws: u64,
    steps: usize,
    has_news: bool,
}

struct Thread<'a> {
    id: ThreadId,
    runner: Box<dyn Runner<'a> + 'a>,
    next: Action,
    children: usize,
}

pub fn sample(subject: &dyn Subject, usages: &mut Usages, budget: &Budget) -> Result<(), Stop> {
    let numbers = FxHashMap::default();
    let mut sampler =
        Sampler { subject, budget, usages, numbers, draws: 0, steps: 0, has_news: false };
    let mut dull = 0;
    while dull < DULL_RUNS && sampler.steps < STEPS {
        sampler.run()?;
        dull = if std::mem::take(&mut sampler.has_news) { 0 } else { dull + 1 };
    }
    Ok(())
}

impl<'a> Sampler<'a> {
    /// The same in every process, so that the advice is too.
    fn below(&mut self, bound: u64) -> u64 {
        self.draws += 1;
        BuildHasherDefault::<DefaultHasher>::default().hash_one(self.draws) % bound
    }

    fn start(
        &self,
        id: ThreadId,
        mut runner: Box<dyn Runner<'a> + 'a>,
    ) -> Result<Thread<'a>, Stop> {
        Ok(Thread { id, next: runner.resume(Word::default(), self.budget)?, runner, children: 0 })
    }

    fn run(&mut self) -> Result<(), Stop> {
        let mut threads = vec![self.start(ThreadId(0), self.subject.main())?];
        let mut memory = FxHashMap::<Location, Word>::default();
        let (burst, mut current, mut idle) = (1 << self.below(5), 0, 0);
        let mut updated = Location::default();
        while idle < IDLE_ROUNDS && self.steps < STEPS {
            self.steps += 1;
            let result = |id| {
                threads.iter().find_map(|it| match it.next {
                    Action::End(word) if it.id == id => Some(word),
                    _ => None,
                })
            };
            let can_move = |&at: &usize| match threads[at].next {
                Action::Join(other) => result(other).is_some(),
                Action::End(_) | Action::Blocked | Action::Fail | Action::GiveUp => false,
                _ => true,
            };
            let (ready, last): (Vec<_>, _) =
                ((0..threads.len()).filter(can_move).collect(), threads[current].next);
            if ready.is_empty() {
                break;
            }
            let yields = !ready.contains(&current)
                || matches!(last, Action::Idle { .. })
                || self.below(burst) == 0;
            if yields && !matches!(last, Action::Commit(_)) {
                current = ready[self.below(ready.len() as u64) as usize];
            }
            self.note(&threads[current]);
            let answer = match threads[current].next {
                Action::Load { location, .. } | Action::Update { location, .. } => {
                    updated = location;
                    memory.get(&location).copied().unwrap_or_else(|| self.subject.initial(location))
                }
                Action::Store { location, value, .. } => {
                    (_, idle) = (memory.insert(location, value), 0);
                    Word::default()
                }
                Action::Commit(value) => {
                    idle *= usize::from(memory.insert(updated, value) == Some(value));
                    Word::default()
                }
                Action::Spawn { .. } => {
                    let (parent, unused) =
                        (&mut threads[current], ThreadId(self.numbers.len() as u32 + 1));
                    let id = *self.numbers.entry((parent.id, parent.children)).or_insert(unused);
                    parent.children += 1;
                    let child = self.start(id, parent.runner.child(id))?;
                    threads.push(child);
                    Word::new(id.0.into())
                }
                Action::Join(other) => result(other).unwrap_or_default(),
                Action::Choose(count) => Word::new(self.below(count)),
                Action::Restart => {
                    self.has_news = true;
                    break;
                }
                other => {
                    idle += usize::from(matches!(other, Action::Idle { .. }));
                    Word::default()
                }
            };
            threads[current].next = threads[current].runner.resume(answer, self.budget)?;
        }
        Ok(())
    }

    fn note(&mut self, thread: &Thread<'_>) {
        let orderings = match thread.next {
            Action::Load { ordering, .. } => vec![(Ordered::Load, ordering)],
            Action::Store { ordering, .. } => vec![(Ordered::Store, ordering)],
            Action::Update { ordering, failure, .. } => {
                vec![(Ordered::Update, ordering), (Ordered::Failure, failure)]
            }
            Action::Fence(ordering) => vec![(Ordered::Fence, ordering)],
            Action::Free(_) => Vec::new(),
            _ => return,
        };
        let stack = thread.runner.backtrace().stack;
        for (depth, frame) in stack.iter().filter(|frame| frame.is_users).enumerate() {
            let usage = self.usages.entry(self.subject.locate(&frame.file)).or_default();
            for &(kind, ordering) in orderings.iter().filter(|(_, it)| it.is_atomic()) {
                self.has_news |= usage.orderings.insert((frame.line, kind, ordering));
            }
            self.has_news |= depth == 0 && usage.accesses.insert((frame.line, frame.column));
        }
    }
}
