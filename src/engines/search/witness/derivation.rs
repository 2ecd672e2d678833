//! Why a fact is in the closure, as the accesses of the env threads behind it.
//!
//! The search records no causes. They are recovered here by running again just those growths of the
//! closure in which a wanted fact first appeared.

use super::path::Path;
use crate::engines::search::dis::stepper::Stepper;
use crate::engines::search::env::cause::{Cause, Causes, Reason};
use crate::engines::search::env::closure::{Bucket, Fact, with_key};
use crate::engines::search::env::environment::Growth;
use crate::engines::search::memory::fences::Fences;
use crate::engines::search::memory::history::Memory;
use crate::engines::search::thread::local::{Action, Local};
use crate::support::budget::Stop;
use crate::support::intern::{Interner, id};
use crate::system::{Pc, Value, Var};
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

id!(pub LinkId);

/// One access of an env thread, with all that the thread did before.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Link {
    pub previous: Option<LinkId>,
    /// The fences between the previous access and this one.
    pub fences: Fences,
    pub pc: Pc,
    pub var: Var,
    pub value: Value,
    pub kind: LinkKind,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum LinkKind {
    Store,
    /// Reads this access of the path, or the initial message.
    LoadDis(Option<usize>),
    LoadEnv(LinkId),
    /// A load that races, and may read any message.
    Peek,
}

/// A cause, and the index of the growth that it belongs to.
pub type Origin = (usize, Cause);

#[derive(Default)]
pub struct Derivations {
    links: Interner<LinkId, Link>,
    linked: FxHashMap<Origin, LinkId>,
    /// For the growths that were run again: the causes of thread facts, and of messages.
    causes: FxHashMap<usize, [Vec<Reason>; 2]>,
}

impl Derivations {
    pub fn get(&self, link: LinkId) -> Link {
        self.links[link][0]
    }

    /// Where `fact`, which held after the given growth, was derived, and the fences since then.
    pub fn origin(
        &mut self,
        stepper: &mut Stepper<'_>,
        path: &Path,
        mut growth: usize,
        bucket: Bucket,
        mut fact: Fact,
    ) -> Result<(Origin, Fences), Stop> {
        let Stepper { world, environment, .. } = stepper;
        while let (Growth::Write(write), _) = path.growths[growth] {
            let older = with_key(environment.closures.facts(write.before, bucket), fact.key);
            world.budget.spend(1 + older.len())?;
            let image = write.renumbering(&world.views);
            let Some(&old) =
                older.iter().find(|old| image(&mut world.views, old.view) == fact.view)
            else {
                break;
            };
            (growth, fact) = (growth - 1, old);
        }
        if let Entry::Vacant(entry) = self.causes.entry(growth) {
            let mut causes = Causes::default();
            environment.derive(world, path.growths[growth].0, Some(&mut causes))?;
            let mut lists = [causes.threads, causes.messages];
            for list in &mut lists {
                // A later cause of a fact might rest on the fact itself.
                list.sort_by_key(|reason| reason.0);
                list.dedup_by_key(|reason| reason.0);
            }
            entry.insert(lists);
        }
        let list = &self.causes[&growth][usize::from(matches!(bucket, Bucket::Messages(_)))];
        let at =
            list.binary_search_by_key(&fact, |reason| reason.0).expect("every fact has a cause");
        Ok(((growth, list[at].1), list[at].2))
    }

    /// The access that a cause stands for; `None` if it is the start of a thread.
    pub fn link(
        &mut self,
        stepper: &mut Stepper<'_>,
        path: &Path,
        origin: Origin,
    ) -> Result<Option<LinkId>, Stop> {
        // Derivations can be tens of thousands deep, so this keeps its own stack.
        let mut stack = vec![origin];
        while let Some(&top) = stack.last() {
            stepper.world.budget.spend(4)?;
            match self.try_link(stepper, path, top)? {
                Some(missing) => stack.push(missing),
                None => _ = stack.pop(),
            }
        }
        Ok(self.linked.get(&origin).copied())
    }

    /// Links `origin`, or gives a premise that must be linked first.
    fn try_link(
        &mut self,
        stepper: &mut Stepper<'_>,
        path: &Path,
        origin: Origin,
    ) -> Result<Option<Origin>, Stop> {
        let (growth, cause) = origin;
        let (Cause::Stored { thread }
        | Cause::Peeked { thread }
        | Cause::LoadedDis { thread, .. }
        | Cause::LoadedEnv { thread, .. }) = cause
        else {
            return Ok(None);
        };
        let locals = &stepper.world.locals;
        let (pc, action) = (locals.pc(Local(thread.key)), locals.action(Local(thread.key)));
        let (var, bucket, stored) = match action {
            Action::Load(var) => (var, Bucket::Loading(var), 0),
            Action::Store(var, value) => (var, Bucket::Storing(var), value),
            _ => unreachable!("env facts load or store"),
        };
        let (before, fences) = self.origin(stepper, path, growth, bucket, thread)?;
        let previous = self.linked.get(&before).copied();
        if previous.is_none() && before.1 != Cause::Start {
            return Ok(Some(before));
        }
        let (value, kind) = match cause {
            Cause::LoadedEnv { message, .. } => {
                let (source, _) =
                    self.origin(stepper, path, growth, Bucket::Messages(var), message)?;
                let Some(&store) = self.linked.get(&source) else { return Ok(Some(source)) };
                (self.get(store).value, LinkKind::LoadEnv(store))
            }
            Cause::LoadedDis { index, .. } => {
                let (memory, time) = match path.growths[growth] {
                    (Growth::Start, time) => (Memory::default(), time),
                    (Growth::Write(write), time) => (write.memory, time),
                };
                let history = stepper.world.history(memory, var).0;
                let value = history[index].value.expect("the message was read");
                (value, LinkKind::LoadDis(path.write(var, history.len() - 1 - index, time)))
            }
            Cause::Peeked { .. } => (0, LinkKind::Peek),
            _ => (stored, LinkKind::Store),
        };
        self.linked
            .insert(origin, self.links.intern(&[Link { previous, fences, pc, var, value, kind }]));
        Ok(None)
    }
}
