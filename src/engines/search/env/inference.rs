//! What each env rule does to states and views.

use super::cause::{Cause, Causes, Offence, Reason};
use super::closure::{Bucket, Closures, Fact};
use super::race::{conflicting_buckets, last_access, touch};
use super::rules::{Facts, Rule};
use super::workspace::Workspace;
use crate::engines::search::memory::fences::Fences;
use crate::engines::search::memory::history::Memory;
use crate::engines::search::memory::view::{Position, View};
use crate::engines::search::thread::local::{Action, Local};
use crate::engines::search::world::World;
use crate::support::budget::Stop;
use crate::system::flow::Carrier;
use crate::system::hazards::{Hazard, Touch};
use crate::system::{Value, Var};
use smallvec::SmallVec;

/// Why a run ended before its fixpoint.
#[derive(Clone, Copy, Debug)]
pub enum Halt {
    Stopped(Stop),
    Offended(Offence),
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

/// What sets a run off.
#[derive(Clone, Copy)]
pub enum Seed {
    Start,
    Written { var: Var, index: usize, mark: Option<Touch> },
}

/// One run of the rules.
pub struct Saturation<'r, 'a> {
    pub world: &'r mut World<'a>,
    pub closures: &'r mut Closures,
    pub workspace: &'r mut Workspace,
    pub causes: Option<&'r mut Causes>,
    pub memory: Memory,
    pub seed: Seed,
    pub halt: Option<Halt>,
    pub derived: u64,
}

type Step = Result<(), Halt>;

impl Saturation<'_, '_> {
    /// Offers an env thread in state `local` with `view`.
    #[inline]
    fn reach(&mut self, local: Local, view: View, cause: Cause, new: &mut Facts) -> Step {
        match self.world.dead_views.is_test(self.world.locals.pc(local)) {
            true => self.pass_tests(local, view, cause, new),
            false => self.keep(local, view, cause, new),
        }
    }

    /// Runs through loads that can only read the initial message. They leave the view as it is and
    /// gain nothing by waiting, so the states between them need no facts.
    fn pass_tests(&mut self, first: Local, view: View, cause: Cause, new: &mut Facts) -> Step {
        let (mut open, mut trail) =
            (SmallVec::<[_; 16]>::from_elem((first, cause, 0), 1), Vec::new());
        self.workspace.forget_visits();
        while let Some((local, cause, depth)) = open.pop() {
            trail.truncate(depth);
            let (pc, world) = (self.world.locals.pc(local), &mut *self.world);
            let (Action::Load(var), true) =
                (world.locals.action(local), world.dead_views.is_test(pc))
            else {
                let (before, result) = (new.len(), self.keep(local, view, cause, new));
                if let Some(causes) =
                    self.causes.as_mut().filter(|_| new.len() > before || result.is_err())
                {
                    causes.threads.extend_from_slice(&trail);
                }
                result?;
                continue;
            };
            world.budget.spend(1)?;
            let initial = (world.views.get(view, var) == Position(0))
                .then(|| world.history(self.memory, var).0[0].value);
            let (Some(Some(value)), thread) = (initial, Fact { key: local.0, view }) else {
                continue;
            };
            trail.extend(self.causes.is_some().then_some((thread, cause, Fences::None)));
            let unseen = world
                .locals
                .after(local, value)?
                .into_iter()
                .filter(|&next| self.workspace.visit(next));
            open.extend(
                unseen.map(|next| (next, Cause::LoadedDis { thread, index: 0 }, depth + 1)),
            );
        }
        Ok(())
    }

    fn keep(&mut self, local: Local, view: View, cause: Cause, new: &mut Facts) -> Step {
        let world = &mut *self.world;
        world.budget.spend(world.views.width() + world.views.unbilled.take())?;
        let fences = world.locals.arrival(local).1;
        let (local, view) = world.arrive(local, view);
        let pc = world.locals.pc(local);
        let bucket = match world.locals.action(local) {
            Action::Load(var) => Bucket::Loading(var),
            Action::Store(var, _) => Bucket::Storing(var),
            Action::End => return Ok(()),
            Action::Fail => return Err(Halt::Offended(Offence::Fails { pc, cause })),
            Action::Update(_) => unreachable!("env roles have no read-modify-writes here"),
        };
        if !world.dead_views.holds(&world.views, Carrier::Thread(pc), view) {
            let fact = Fact { key: local.0, view: world.trim(view, Carrier::Thread(pc)) };
            let inserted = self.insert(bucket, (fact, cause, fences));
            new.extend(inserted);
            if inserted.is_some() && self.world.setting.hazards.exist() {
                self.check_against_env(fact)?;
            }
        }
        Ok(())
    }

    /// Halts if a copy of `thread` races with another env thread, or with a second copy.
    #[cold]
    fn check_against_env(&mut self, thread: Fact) -> Step {
        let (world, own) = (&*self.world, touch(self.world, thread.key));
        let race = |conflict| {
            let (access, conflict) =
                (last_access(world, thread), Some(last_access(world, conflict)));
            Err(Halt::Offended(Offence::Races { access, conflict }))
        };
        if own.conflicts_with(own) {
            return race(thread);
        }
        for bucket in conflicting_buckets(own).filter(|_| world.setting.hazards.threaten(own.var)) {
            self.workspace.open(self.closures, &world.views, bucket);
            let keys = self.workspace.keys(bucket);
            world.budget.spend(keys.len() / 4)?;
            if let Some(&key) = keys.iter().find(|&&key| touch(world, key).conflicts_with(own)) {
                let mut view = View::BOTTOM;
                self.workspace.antichain(bucket, key).each(&world.views, None, |it| view = it);
                return race(Fact { key, view });
            }
        }
        Ok(())
    }

    /// Halts if the access of `thread`, after which it has `view`, races with an earlier dis access.
    #[cold]
    fn check_against_dis(&self, thread: Fact, view: View, access: Cause) -> Step {
        let (world, own) = (&*self.world, touch(self.world, thread.key));
        let lacks_write = world.setting.hazards.on(own.var) == Hazard::Plain
            && world.is_stale(self.memory, own.var, thread.view);
        let lacks_mark = matches!(self.seed, Seed::Written { mark: Some(mark), .. }
            if mark.conflicts_with(own) && !world.is_marked(view));
        match lacks_write || lacks_mark {
            true => Err(Halt::Offended(Offence::Races { access, conflict: None })),
            false => Ok(()),
        }
    }

    fn insert(&mut self, bucket: Bucket, reason @ (fact, ..): Reason) -> Option<Fact> {
        if !self.workspace.insert(self.closures, &self.world.views, bucket, fact) {
            return None;
        }
        self.derived += 1;
        self.world.budget.found_one();
        match (&mut self.causes, bucket) {
            (Some(causes), Bucket::Messages(_)) => causes.messages.push(reason),
            (Some(causes), _) => causes.threads.push(reason),
            (None, _) => {}
        }
        Some(fact)
    }

    /// A lower view may have replaced a fact since it was derived, and does all that it would.
    fn is_minimal(&self, bucket: Bucket, fact: Fact) -> bool {
        self.workspace.antichain(bucket, fact.key).retains(&self.world.views, fact.view)
    }

    fn loading(&self, thread: Fact) -> Option<Var> {
        match self.world.locals.action(Local(thread.key)) {
            Action::Load(var) if self.is_minimal(Bucket::Loading(var), thread) => Some(var),
            _ => None,
        }
    }

    /// What a thread stores, and its view afterwards.
    fn storing(&mut self, thread: Fact) -> Option<(Var, Value, View)> {
        match self.world.locals.action(Local(thread.key)) {
            Action::Store(var, value) if self.is_minimal(Bucket::Storing(var), thread) => {
                Some((var, value, self.world.move_to_gap(self.memory, var, thread.view)))
            }
            _ => None,
        }
    }

    fn seeds(&mut self, new: &mut Facts) -> Step {
        let system = self.world.system;
        let Seed::Written { var, index, .. } = self.seed else {
            for role in system.env_roles() {
                for local in self.world.locals.start(system.role(role).entry, &[])? {
                    self.reach(local, View::BOTTOM, Cause::Start, new)?;
                }
            }
            return Ok(());
        };
        let waiting = self.closures.group(self.workspace.base(), Bucket::Loading(var));
        for at in 0..self.closures.groups[waiting].len() {
            let thread = self.closures.groups[waiting][at];
            if self.world.views.get(thread.view, var).first_readable() <= index {
                self.read_dis(thread, var, index, new)?;
            }
        }
        Ok(())
    }

    fn read_dis(&mut self, thread: Fact, var: Var, index: usize, new: &mut Facts) -> Step {
        let message = self.world.history(self.memory, var).0[index];
        let Some(value) = message.value else { return Ok(()) };
        self.world.budget.spend(1)?;
        let (local, cause) = (Local(thread.key), Cause::LoadedDis { thread, index });
        let observe = |world: &mut World<'_>| {
            world.observe(thread.view, var, message.view, world.read_ordering(local, false))
        };
        if self.world.setting.hazards.threaten(var) {
            let view = observe(self.world);
            self.check_against_dis(thread, view, cause)?;
        }
        for next in self.world.locals.after(local, value)? {
            let view = observe(self.world);
            self.reach(next, view, cause, new)?;
        }
        Ok(())
    }

    fn load_dis(&mut self, thread: Fact, new: &mut Facts) -> Step {
        let Some(var) = self.loading(thread) else { return Ok(()) };
        let first = self.world.views.get(thread.view, var).first_readable();
        (first..self.world.history(self.memory, var).0.len())
            .try_for_each(|index| self.read_dis(thread, var, index, new))
    }

    /// Joins one new fact with the known facts on the other side of a load of `var`.
    fn pair_up(&mut self, fact: Fact, var: Var, others: Bucket, new: &mut Facts) -> Step {
        self.workspace.open(self.closures, &self.world.views, others);
        let roles = |other: Fact| {
            if others == Bucket::Messages(var) { (fact, other) } else { (other, fact) }
        };
        let (mut partners, mut tolerated) = (Facts::new(), Vec::new());
        for at in 0..self.workspace.keys(others).len() {
            let key = self.workspace.keys(others)[at];
            let (thread, message) = roles(Fact { key, view: View::BOTTOM });
            self.world.budget.spend(1 + self.world.views.unbilled.take())?;
            for next in
                self.world.locals.after(Local(thread.key), self.closures.content(message.key).1)?
            {
                let (world, antichain) = (&*self.world, self.workspace.antichain(others, key));
                let ordering = world.read_ordering(Local(thread.key), false);
                let bound = (antichain.is_large() && ordering.acquires()).then(|| {
                    world.dead_views.tolerated(
                        &world.views,
                        world.locals.pc(next),
                        fact.view,
                        &mut tolerated,
                    );
                    &tolerated[..]
                });
                antichain.each(&world.views, bound, |view| partners.push(Fact { key, view }));
                for (thread, message) in partners.drain(..).map(roles) {
                    let view = self.world.observe(thread.view, var, message.view, ordering);
                    let view = self.world.move_to_gap(self.memory, var, view);
                    self.reach(next, view, Cause::LoadedEnv { thread, message }, new)?;
                }
            }
        }
        Ok(())
    }

    fn load_env(&mut self, thread: Fact, new: &mut Facts) -> Step {
        self.loading(thread)
            .map_or(Ok(()), |var| self.pair_up(thread, var, Bucket::Messages(var), new))
    }

    fn deliver(&mut self, message: Fact, new: &mut Facts) -> Step {
        let (var, _) = self.closures.content(message.key);
        if !self.is_minimal(Bucket::Messages(var), message) {
            return Ok(());
        }
        self.pair_up(message, var, Bucket::Loading(var), new)
    }

    fn store(&mut self, thread: Fact, new: &mut Facts) -> Step {
        let Some((_, value, view)) = self.storing(thread) else { return Ok(()) };
        let successors = self.world.locals.after(Local(thread.key), value)?;
        successors
            .into_iter()
            .try_for_each(|next| self.reach(next, view, Cause::Stored { thread }, new))
    }

    fn publish(&mut self, thread: Fact, new: &mut Facts) -> Step {
        let Some((var, value, view)) = self.storing(thread) else { return Ok(()) };
        if self.world.setting.hazards.threaten(var) {
            self.check_against_dis(thread, view, Cause::Stored { thread })?;
        }
        let ordering = self.world.write_ordering(Local(thread.key));
        let view = self.world.publish(view, var, ordering, View::BOTTOM);
        if self.world.dead_views.holds(&self.world.views, Carrier::Message(var), view) {
            return Ok(());
        }
        let view = self.world.trim(view, Carrier::Message(var));
        let message = Fact { key: self.closures.payload(var, value).0, view };
        new.extend(
            self.insert(Bucket::Messages(var), (message, Cause::Stored { thread }, Fences::None)),
        );
        Ok(())
    }

    /// crepe has no early exit, so after a halt every rule gives nothing.
    pub fn apply(&mut self, rule: Rule) -> Facts {
        let mut new = Facts::new();
        if self.halt.is_none() {
            let step = match rule {
                Rule::Seeds => self.seeds(&mut new),
                Rule::LoadDis(thread) => self.load_dis(thread, &mut new),
                Rule::LoadEnv(thread) => self.load_env(thread, &mut new),
                Rule::Deliver(message) => self.deliver(message, &mut new),
                Rule::Store(thread) => self.store(thread, &mut new),
                Rule::Publish(thread) => self.publish(thread, &mut new),
            };
            self.halt = step.err();
        }
        new
    }
}
