//! A machine whose threads keep close to a trace that another revision has saved.
//!
//! Revisions differ in the steps of libraries and of the runtime, in how choices are numbered, and
//! in which steps a reduction leaves out. So each thread gets the bag of its saved steps, known by
//! line, action, ordering and value. A step that is in the bag is taken out of it. Any other
//! uses up some of the thread's slack, or stops the thread if it contradicts the trace.
//!
//! The guide only ever stops threads. So each execution of this machine is one of the real machine.

use super::plan::{Claim, Plan};
use super::saved::{self, literal};
use crate::replay::counterexample::Counterexample;
use crate::replay::refusal::Refusal;
use crate::replay::site::Site;
use crate::replay::trace::{Flaw, Kind, Trace};
use crate::support::budget::{Budget, Stop};
use crate::system::machine::{Action, Location, Machine, Runner, ThreadId, Word};
use crate::system::scene::{Format, Scene};
use crate::system::subject::Subject;
use crate::system::{Ordering, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What a step has in common with itself in another revision.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    line: u32,
    action: Kind,
    ordering: Option<Ordering>,
    value: Option<Value>,
}

impl Key {
    fn new(line: u32, action: Kind, ordering: Option<Ordering>, value: Option<Value>) -> Self {
        // Without a race, what a plain access gets follows from the atomic ones.
        Self { line, action, ordering, value: value.filter(|_| ordering != Some(Ordering::Plain)) }
    }

    /// Whether executions part at such a step.
    fn decides(&self) -> bool {
        matches!(self.action, Kind::Load | Kind::Update | Kind::Choose)
            && self.ordering != Some(Ordering::Plain)
    }
}

/// The saved steps of one thread.
#[derive(Clone, Default)]
struct Bag {
    /// Indices into `counts`.
    keys: FxHashMap<Key, usize>,
    counts: Vec<u32>,
    /// The index of its last step's key, if it has a step.
    last: Option<usize>,
    /// Whether it goes on after its last step: to its end, to fail, or to wait.
    runs_on: bool,
    children: Vec<usize>,
}

/// What a saved trace says that holds in every revision.
pub struct Guide<'t> {
    trace: &'t Trace,
    claim: Claim,
    bags: Vec<Bag>,
    variables: FxHashSet<&'t str>,
}

impl<'t> Guide<'t> {
    /// Refuses a trace that is no execution of any program.
    pub fn new(trace: &'t Trace, budget: &Budget) -> Result<Self, Refusal> {
        let (plan, thread) = (Plan::of_trace(trace)?, trace.thread_finder()?);
        saved::check(trace, &plan, budget)?;
        let runs_on = matches!(plan.claim, Claim::Hang(_));
        let mut bags = vec![Bag { runs_on, ..Bag::default() }; plan.threads.len()];
        if let Claim::Fails(culprit) = plan.claim {
            bags[culprit].runs_on = true;
        }
        for (step, made) in trace.events.iter().zip(&plan.moves) {
            if let (Kind::Join, Some(target)) = (step.action, &step.target) {
                bags[thread(target)?].runs_on = true;
            }
            let value = step.value.as_ref().and_then(literal);
            let (bag, key) =
                (&mut bags[made.thread], Key::new(step.line, step.action, step.ordering, value));
            let index = *bag.keys.entry(key).or_insert(bag.counts.len());
            bag.counts.resize(bag.keys.len(), 0);
            bag.counts[index] += 1;
            bag.last = Some(index);
            bag.children.extend(made.child);
        }
        let variables = trace.events.iter().filter_map(|step| step.variable.as_deref()).collect();
        Ok(Self { trace, claim: plan.claim, bags, variables })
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
        found.trace.violation.kind == Some(self.flaw())
            && sites.any(|site| site.frame.line == self.trace.violation.line)
    }
}

pub struct Guided<'a> {
    subject: &'a dyn Subject,
    guide: &'a Guide<'a>,
    /// How many steps each thread may take that are not in its bag.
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
        let (counts, slack) = (self.guide.bags[thread].counts.clone(), self.slack);
        Follower { machine: self, inner, thread, counts, slack, spawns: 0, question: None }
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
    /// What is left in its bag.
    counts: Vec<u32>,
    slack: u32,
    spawns: usize,
    /// The last action, if its key depends on the answer.
    question: Option<(Action, Place)>,
}

#[derive(Clone, Copy)]
struct Place {
    line: u32,
    format: Format,
    /// Whether every revision makes this step: it is a choice of the user's, or the user's own
    /// access of a variable that the trace shows to be shared.
    is_fixed: bool,
}

impl Follower<'_> {
    fn place(&self) -> Place {
        let scene = self.inner.scene();
        let site = Site::of(&scene.stack);
        let chooses = scene.stack.first().is_some_and(|it| it.function.starts_with("__VERIFIER_"));
        let accesses =
            site.library.is_none() && self.machine.guide.variables.contains(&*scene.name);
        Place { line: site.frame.line, format: scene.format, is_fixed: chooses || accesses }
    }

    /// Whether the thread may take this step.
    fn takes(
        &mut self,
        at: Place,
        action: Kind,
        ordering: Option<Ordering>,
        word: Option<Word>,
    ) -> bool {
        let (machine, bag) = (self.machine, &self.machine.guide.bags[self.thread]);
        let value = word.and_then(|word| literal(&machine.subject.print(word, at.format).into()));
        let key = Key::new(at.line, action, ordering, value);
        let like = [key, Key { value: None, ..key }].map(|key| bag.keys.get(&key).copied());
        if let Some(index) = like.into_iter().flatten().find(|&index| self.counts[index] > 0) {
            self.counts[index] -= 1;
            return true;
        }
        // A step that has been in the bag may come again: a reduction let one round stand for many.
        if at.is_fixed && key.ordering != Some(Ordering::Plain) && like == [None; 2] {
            return false;
        }
        let is_over = !bag.runs_on && bag.last.is_none_or(|last| self.counts[last] == 0);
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
            Action::Spawn { .. } if self.spawns == guide.bags[self.thread].children.len() => {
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
        // Where a life begins and ends is for the compiler to say.
        let at = self.place();
        self.takes(Place { is_fixed: at.is_fixed && word.is_some(), ..at }, kind, ordering, word)
    }
}

impl<'m> Runner<'m> for Follower<'m> {
    fn resume(&mut self, answer: Word, budget: &Budget) -> Result<Action, Stop> {
        Ok(match self.inner.resume(answer, budget)? {
            Action::Restart => Action::Restart,
            action if !(self.may_hear(answer, action) && self.may_act(action)) => {
                // A way out of a loop that is only blocked would let the loop pass for a hang.
                if self.machine.guide.is_hang() { Action::GiveUp } else { Action::Blocked }
            }
            // Threads that start alike have different bags.
            Action::Spawn { .. } => Action::Spawn { twin: false },
            action => action,
        })
    }

    fn fork(&self) -> Box<dyn Runner<'m> + 'm> {
        Box::new(Self { inner: self.inner.fork(), counts: self.counts.clone(), ..*self })
    }

    fn child(&self, id: ThreadId) -> Box<dyn Runner<'m> + 'm> {
        let child = self.machine.guide.bags[self.thread].children[self.spawns - 1];
        Box::new(self.machine.follow(self.inner.child(id), child))
    }

    fn explain(&self) -> String {
        self.inner.explain()
    }

    fn scene(&self) -> Scene {
        self.inner.scene()
    }
}
