//! Keeps the env closure up to date as dis threads write.

use super::cause::{Causes, Offence};
use super::closure::{Bucket, Closure, Closures, Group};
use super::inference::{Halt, Saturation, Seed};
use super::rules::saturate;
use super::workspace::Workspace;
use crate::engines::search::memory::history::{Floor, Insertion, Memory};
use crate::engines::search::memory::view::{View, Views};
use crate::engines::search::world::World;
use crate::support::budget::Stop;
use crate::system::hazards::Touch;
use rustc_hash::FxHashMap;
use std::cell::RefCell;

/// A change that the closure must follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Growth {
    Start,
    Write(Write),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Write {
    pub before: Closure,
    pub insertion: Insertion,
    pub floor: View,
    /// The memory afterwards.
    pub memory: Memory,
    pub mark: Option<Touch>,
}

impl Write {
    /// The index of the new message, unless it is forgotten at once.
    pub fn index(&self, views: &Views) -> Option<usize> {
        (self.insertion.after + 1).checked_sub(views.get(self.floor, self.insertion.var).index())
    }

    /// What becomes of each older view.
    pub fn renumbering(&self, views: &Views) -> impl Fn(&mut Views, View) -> View + use<> {
        let (insertion, floor) = (self.insertion, Floor::new(views, self.floor));
        move |views, view| {
            let shifted = insertion.shift(views, view);
            floor.raise(views, shifted)
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Grown {
    /// `news` holds the env messages that were not there before.
    Closure {
        closure: Closure,
        news: Group,
    },
    Offence(Offence),
}

pub struct Environment {
    pub closures: Closures,
    /// The number of facts derived so far.
    pub derived: u64,
    workspace: Workspace,
    known: FxHashMap<Growth, Grown>,
}

impl Environment {
    pub fn new(variables: usize) -> Self {
        Self {
            closures: Closures::new(),
            derived: 0,
            workspace: Workspace::new(variables),
            known: FxHashMap::default(),
        }
    }

    pub fn grow(&mut self, world: &mut World<'_>, growth: Growth) -> Result<Grown, Stop> {
        if matches!(growth, Growth::Write(write) if write.before == Closure::default()) {
            return Ok(Grown::Closure { closure: Closure::default(), news: Group::default() });
        }
        if let Some(&grown) = self.known.get(&growth) {
            return Ok(grown);
        }
        let grown = self.derive(world, growth, None)?;
        self.known.insert(growth, grown);
        Ok(grown)
    }

    /// Renumbers the closure, and extends it from the new message only.
    pub fn derive(
        &mut self,
        world: &mut World<'_>,
        growth: Growth,
        causes: Option<&mut Causes>,
    ) -> Result<Grown, Stop> {
        let (base, memory, seed) = match growth {
            Growth::Start => (Closure::default(), Memory::default(), Seed::Start),
            Growth::Write(write) => {
                let (map, var) = (write.renumbering(&world.views), write.insertion.var);
                let base =
                    self.closures.renumber(write.before, &mut world.views, world.budget, map)?;
                match write.index(&world.views) {
                    Some(index) if !self.closures.facts(base, Bucket::Loading(var)).is_empty() => {
                        (base, write.memory, Seed::Written { var, index, mark: write.mark })
                    }
                    _ => return Ok(Grown::Closure { closure: base, news: Group::default() }),
                }
            }
        };
        self.workspace.reset(base);
        let Self { closures, workspace, .. } = self;
        let run =
            Saturation { world, closures, workspace, causes, memory, seed, halt: None, derived: 0 };
        let run = RefCell::new(run);
        let mut news = saturate(&|rule| run.borrow_mut().apply(rule));
        let Saturation { halt, derived, .. } = run.into_inner();
        self.derived += derived;
        match halt {
            Some(Halt::Stopped(stop)) => return Err(stop),
            Some(Halt::Offended(offence)) => return Ok(Grown::Offence(offence)),
            None => {}
        }
        news.retain(|message| {
            let bucket = Bucket::Messages(closures.content(message.key).0);
            workspace.antichain(bucket, message.key).retains(&world.views, message.view)
        });
        news.sort_unstable();
        let closure = workspace.freeze(closures, &world.views, &world.setting.hazards);
        Ok(Grown::Closure { closure, news: closures.groups.intern(&news) })
    }
}
