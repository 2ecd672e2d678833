//! A machine whose threads keep close to a trace that another revision has saved.
//!
//! Revisions differ in the steps of libraries and of the runtime, in how choices are numbered, and
//! in which steps a reduction leaves out. So each thread's saved steps are sorted into queues by line,
//! action, ordering and variable, and a difference in one queue leaves the others in step. A step that has the
//! next value of its queue is free. Any other uses up some of the thread's slack, or stops the
//! thread if it contradicts the trace.
//!
//! The guide only ever stops threads. So each execution of this machine is one of the real machine.

use super::naming::without_namesake;
use super::plan::{Claim, Plan};
use super::saved::{self, literal};
use crate::replay::counterexample::Counterexample;
use crate::replay::refusal::Refusal;
use crate::replay::site::Site;
use crate::replay::trace::{Flaw, Kind, Trace};
use crate::support::budget::{Budget, Stop};
use crate::system::backtrace::{Backtrace, Format};
use crate::system::machine::{Action, Location, Machine, Runner, ThreadId, Word};
use crate::system::subject::Subject;
use crate::system::{Ordering, Value};
use rustc_hash::FxHashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// How far ahead a queue is searched for a value, in case that steps have been left out.
const LOOKAHEAD: usize = 4;
/// The work of finding out where in the source a step is made, in instructions.
const BACKTRACE_WORK: usize = 256;

/// What a step has in common with itself in another revision.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    line: u32,
    action: Kind,
    ordering: Option<Ordering>,
    /// Names can change too, so each step is also in a queue that has none.
    variable: Option<usize>,
}

impl Key {
    /// Whether executions part at such a step.
    fn decides(&self) -> bool {
        matches!(self.action, Kind::Load | Kind::Update | Kind::Choose)
            && self.ordering != Some(Ordering::Plain)
    }
}

/// The saved steps of one thread.
#[derive(Clone, Default)]
struct Script {
    /// Indices into `queues`.
    keys: FxHashMap<Key, usize>,
    /// A value that is `None` stands for any.
    queues: Vec<Vec<Option<Value>>>,
    /// The queue of its last step, if it has a step.
    last: Option<usize>,
    /// Whether it goes on after its last step: to its end, to fail, or to wait.
    runs_on: bool,
    children: Vec<usize>,
}

/// What a saved trace says that holds in every revision.
pub struct Guide<'t> {
    trace: &'t Trace,
    claim: Claim,
    scripts: Vec<Script>,
    variables: FxHashMap<&'t str, usize>,
}

impl<'t> Guide<'t> {
    /// Refuses a trace that is no execution of any program.
    pub fn new(trace: &'t Trace, budget: &Budget) -> Result<Self, Refusal> {
        let (plan, thread) = (Plan::of_trace(trace)?, trace.thread_finder()?);
        saved::check(trace, &plan, budget)?;
        let runs_on = matches!(plan.claim, Claim::Hang(_));
        let mut scripts = vec![Script { runs_on, ..Script::default() }; plan.threads.len()];
        if let Claim::Fails(culprit) = plan.claim {
            scripts[culprit].runs_on = true;
        }
        let mut variables = FxHashMap::default();
        for (step, made) in trace.events.iter().zip(&plan.moves) {
            if let (Kind::Join, Some(target)) = (step.action, &step.target) {
                scripts[thread(target)?].runs_on = true;
            }
            // Without a race, what a plain access gets follows from the atomic ones.
            let value = step.value.as_ref().filter(|_| step.ordering != Some(Ordering::Plain));
            let (script, next) = (&mut scripts[made.thread], variables.len());
            let name = step.variable.as_deref().map(without_namesake);
            let variable = name.map(|name| *variables.entry(name).or_insert(next));
            for variable in [None].into_iter().chain(variable.map(Some)) {
                let key =
                    Key { line: step.line, action: step.action, ordering: step.ordering, variable };
                let index = *script.keys.entry(key).or_insert(script.queues.len());
                script.queues.resize(script.keys.len(), Vec::new());
                script.queues[index].push(value.and_then(literal));
                script.last = Some(index);
            }
            script.children.extend(made.child);
        }
        Ok(Self { trace, claim: plan.claim, scripts, variables })
    }

    pub fn env_threads(&self) -> usize {
        self.trace.env_threads()
    }

    pub fn is_hang(&self) -> bool {
        self.flaw() == Flaw::Hang
    }

    pub fn is_race(&self) -> bool {
        self.flaw() == Flaw::Race
    }

    fn flaw(&self) -> Flaw {
        self.trace.violation.kind.unwrap_or_default()
    }

    /// Whether `found` has the saved violation. Of a race's two steps, or of the threads that
    /// wait, any may be the one that a trace names.
    pub fn is_met_by(&self, Counterexample(found): &Counterexample) -> bool {
        let steps = found.ending.unordered.into_iter().flatten().map(|step| &found.sites[step]);
        let mut sites = steps.chain(found.ending.standstills.iter().map(|it| &it.site));
        // A local that the first revision kept alive may now end before the write that raced.
        let is_outlived = self.is_race() && found.ending.unordered.is_some();
        (found.trace.violation.kind == Some(self.flaw()) || is_outlived)
            && sites.any(|site| site.frame.line == self.trace.violation.line)
    }
}

pub struct Guided<'a> {
    subject: &'a dyn Subject,
    guide: &'a Guide<'a>,
    /// How many steps each thread may take that are not the next of their queues.
    slack: u32,
    lacks_slack: AtomicBool,
}

impl<'a> Guided<'a> {
    pub fn new(subject: &'a dyn Subject, guide: &'a Guide<'a>, slack: u32) -> Self {
        Self { subject, guide, slack, lacks_slack: AtomicBool::new(false) }
    }

    /// Whether more slack would have let some thread go on.
    pub fn lacks_slack(&self) -> bool {
        self.lacks_slack.load(Relaxed)
    }

    fn follow<'m>(&'m self, inner: Box<dyn Runner<'m> + 'm>, thread: usize) -> Follower<'m> {
        let (places, slack) = (vec![0; self.guide.scripts[thread].queues.len()], self.slack);
        Follower { machine: self, inner, thread, places, slack, spawns: 0, question: None }
    }
}

impl Machine for Guided<'_> {
    fn main(&self) -> Box<dyn Runner<'_> + '_> {
        Box::new(self.follow(self.subject.main(), 0))
    }

    fn initial(&self, location: Location) -> Word {
        self.subject.initial(location)
    }
}

struct Follower<'m> {
    machine: &'m Guided<'m>,
    inner: Box<dyn Runner<'m> + 'm>,
    /// Among the trace's.
    thread: usize,
    /// How far it has come in each queue.
    places: Vec<usize>,
    slack: u32,
    spawns: usize,
    /// The last action, if its key depends on the answer.
    question: Option<(Action, Place)>,
}

#[derive(Clone, Copy)]
struct Place {
    line: u32,
    format: Format,
    variable: Option<usize>,
    /// Whether every revision makes this step: it is a choice of the user's, or the user's own
    /// access of a variable that the trace shows to be shared.
    is_fixed: bool,
}

impl Follower<'_> {
    fn place(&self) -> Place {
        let backtrace = self.inner.backtrace();
        let site = Site::of(&backtrace.stack);
        let chooses =
            backtrace.stack.first().is_some_and(|it| it.function.starts_with("__VERIFIER_"));
        let variable = self.machine.guide.variables.get(&*backtrace.name).copied();
        let is_fixed = chooses || (site.library.is_none() && variable.is_some());
        Place { line: site.frame.line, format: backtrace.format, variable, is_fixed }
    }

    /// Whether the thread may take this step.
    fn takes(
        &mut self,
        at: Place,
        action: Kind,
        ordering: Option<Ordering>,
        word: Option<Word>,
    ) -> bool {
        let (machine, script) = (self.machine, &self.machine.guide.scripts[self.thread]);
        let value = word.and_then(|word| literal(&machine.subject.print(word, at.format).into()));
        let key = Key { line: at.line, action, ordering, variable: at.variable };
        let fits = |saved: &Option<Value>| saved.is_none() || *saved == value;
        let index = script.keys.get(&key).copied();
        let is_over = !script.runs_on
            && script.last.is_none_or(|it| self.places[it] == script.queues[it].len());
        if let Some(index) = index
            && let Some(skipped) =
                script.queues[index][self.places[index]..].iter().take(LOOKAHEAD).position(fits)
        {
            self.places[index] += skipped + 1;
            if skipped == 0 {
                return true;
            }
        }
        // A saved step may come again, since a reduction can let one round stand for many.
        let is_saved = index.is_some_and(|index| script.queues[index].iter().any(fits));
        if at.is_fixed && ordering != Some(Ordering::Plain) && !is_saved {
            return false;
        }
        let Some(slack) = self.slack.checked_sub(u32::from(is_over || key.decides())) else {
            machine.lacks_slack.store(true, Relaxed);
            return false;
        };
        self.slack = slack;
        true
    }

    /// Whether the last action may have got `answer`, and so have led to `next`.
    fn may_hear(&mut self, answer: Word, next: Action) -> bool {
        let Some((asked, at)) = self.question.take() else { return true };
        let (action, ordering) = match (asked, next) {
            (Action::Update { ordering, .. }, Action::Commit(_)) => (Kind::Update, Some(ordering)),
            (Action::Update { failure: ordering, .. } | Action::Load { ordering, .. }, _) => {
                (Kind::Load, Some(ordering))
            }
            _ => (Kind::Choose, None),
        };
        self.takes(at, action, ordering, Some(answer))
    }

    fn may_act(&mut self, action: Action) -> bool {
        let guide = self.machine.guide;
        let (kind, ordering, word) = match action {
            Action::Load { ordering: Ordering::Plain, .. } => {
                (Kind::Load, Some(Ordering::Plain), None)
            }
            Action::Load { .. } | Action::Update { .. } | Action::Choose(_) => {
                self.question = Some((action, self.place()));
                return true;
            }
            Action::Store { ordering, value, .. } => (Kind::Store, Some(ordering), Some(value)),
            Action::Fence(ordering) => (Kind::Fence, Some(ordering), None),
            Action::Allocate(_) => (Kind::Alloc, None, None),
            Action::Free(_) => (Kind::Free, None, None),
            Action::Join(_) => (Kind::Join, None, None),
            Action::Spawn { .. } if self.spawns == guide.scripts[self.thread].children.len() => {
                return false;
            }
            Action::Spawn { .. } => {
                self.spawns += 1;
                (Kind::Spawn, None, None)
            }
            Action::Fail => {
                let is_culprit =
                    guide.trace.threads[self.thread].name == guide.trace.violation.thread;
                return is_culprit
                    && matches!(guide.claim, Claim::Fails(_) | Claim::Lifetime(_))
                    && self.place().line == guide.trace.violation.line;
            }
            _ => return true,
        };
        // Only a store has a value to contradict. Where a lifetime ends is for the compiler to say.
        let at = self.place();
        self.takes(Place { is_fixed: at.is_fixed && word.is_some(), ..at }, kind, ordering, word)
    }
}

impl<'m> Runner<'m> for Follower<'m> {
    fn resume(&mut self, answer: Word, budget: &Budget) -> Result<Action, Stop> {
        budget.spend(BACKTRACE_WORK)?;
        Ok(match self.inner.resume(answer, budget)? {
            Action::Restart => Action::Restart,
            action if !(self.may_hear(answer, action) && self.may_act(action)) => {
                // A way out of a loop that is only blocked would let the loop pass for a hang.
                if self.machine.guide.is_hang() { Action::GiveUp } else { Action::Blocked }
            }
            // Threads that start alike have different scripts.
            Action::Spawn { .. } => Action::Spawn { symmetric: false },
            action => action,
        })
    }

    fn fork(&self) -> Box<dyn Runner<'m> + 'm> {
        Box::new(Self { inner: self.inner.fork(), places: self.places.clone(), ..*self })
    }

    fn child(&self, id: ThreadId) -> Box<dyn Runner<'m> + 'm> {
        let child = self.machine.guide.scripts[self.thread].children[self.spawns - 1];
        Box::new(self.machine.follow(self.inner.child(id), child))
    }

    fn explain(&self) -> String {
        self.inner.explain()
    }

    fn yields(&self) -> bool {
        self.inner.yields()
    }

    fn backtrace(&self) -> Backtrace {
        self.inner.backtrace()
    }
}
