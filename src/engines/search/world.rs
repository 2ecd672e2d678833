//! The tables that dis and env threads share, and the rules for views that both follow.

use super::env::dead_views::DeadViews;
use super::memory::fences::Fences;
use super::memory::history::{History, Memory, Message};
use super::memory::view::{Layers, Position, View, Views};
use super::setting::Setting;
use super::thread::local::Local;
use super::thread::locals::Locals;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, Interner};
use crate::system::flow::Carrier;
use crate::system::{Op, Ordering, System, Var};

pub struct World<'a> {
    pub setting: &'a Setting<'a>,
    pub system: &'a System,
    pub budget: &'a Budget,
    pub views: Views,
    pub locals: Locals<'a>,
    pub memories: Interner<Memory, Message>,
    pub initial: Vec<Message>,
    pub dead_views: DeadViews,
    /// The layers that a thread may still use at each control point. Empty if views have none.
    layers: Vec<Layers>,
    /// The masks for each set of relevant variables and choice of layers, made when first needed.
    masks: Vec<[Option<View>; 4]>,
    /// The entries that the barrier carries.
    barrier: Option<View>,
}

impl<'a> World<'a> {
    /// Views get room for the `highest` position of each variable.
    pub fn new(setting: &'a Setting<'a>, mut highest: Vec<Position>) -> Result<Self, Stop> {
        let system = setting.system;
        let acquires = |op: &Op| matches!(op, Op::Fence(it) if it.acquires());
        let releases = |op: &Op| matches!(op, Op::Fence(it) if it.releases());
        let has = |test: &dyn Fn(&Op) -> bool| system.code.iter().any(|it| test(&it.op));
        let needed = Layers {
            acquire: has(&acquires) && has(&Op::has_relaxed_read),
            release: has(&releases) && has(&Op::has_relaxed_write),
        };
        let mut layers = Vec::new();
        if needed.exist() {
            let acquire = setting.loops.lead_to(system, acquires);
            let release = setting.loops.lead_to(system, Op::has_relaxed_write);
            let both = acquire.into_iter().zip(release);
            layers.extend(both.map(|(acquire, release)| Layers { acquire, release }));
        }
        highest.push(Position(setting.hazards.exist().into()));
        let mut views = Views::new(&highest, needed);
        let barrier = setting.barrier.map(|barrier| {
            let carried = (0..).map(Var).zip(&barrier.carries).filter(|(_, carries)| **carries);
            views.everything(carried.map(|(var, _)| var), Layers::default())
        });
        let initial = (0..).zip(&system.variables).map(|(var, variable)| Message {
            var: Var(var),
            value: Some(variable.initial),
            view: View::BOTTOM,
            glued: false,
        });
        Ok(Self {
            setting,
            system,
            budget: setting.budget,
            dead_views: DeadViews::of(setting, &mut views)?,
            views,
            locals: Locals::new(setting, needed.exist()),
            memories: Interner::starting_with(&[]),
            initial: initial.collect(),
            layers,
            masks: vec![[None; 4]; setting.relevance.sets.len()],
            barrier,
        })
    }

    #[inline]
    pub fn history(&self, memory: Memory, var: Var) -> History<'_> {
        History::of(&self.memories[memory], &self.initial, var)
    }

    /// The instruction that a thread is about to run.
    #[inline]
    pub fn op(&self, local: Local) -> &'a Op {
        &self.system.at(self.locals.pc(local)).op
    }

    /// What the access of `local` reads with, if it then `writes` or does not.
    #[inline]
    pub fn read_ordering(&self, local: Local, writes: bool) -> Ordering {
        self.op(local).read_ordering(writes).expect("the thread is about to read")
    }

    #[inline]
    pub fn write_ordering(&self, local: Local) -> Ordering {
        self.op(local).write_ordering().expect("the thread is about to write")
    }

    /// Takes the fences on the way to `local`.
    #[inline]
    pub fn arrive(&mut self, local: Local, view: View) -> (Local, View) {
        match self.locals.arrival(local) {
            (_, Fences::None) => (local, view),
            (local, fences) => (local, self.views.pass(view, fences)),
        }
    }

    /// Drops the entries that no later step can tell apart.
    #[inline]
    pub fn trim(&mut self, view: View, carrier: Carrier) -> View {
        if view == View::BOTTOM {
            return view;
        }
        let (set, layers) = (self.setting.relevance.at(carrier), self.layers_of(carrier));
        let choice = 2 * usize::from(layers.acquire) + usize::from(layers.release);
        let mask = *self.masks[set.index()][choice].get_or_insert_with(|| {
            let relevant = self.setting.relevance.sets.iter(set);
            self.views.everything(relevant.chain([self.setting.mark()]), layers)
        });
        // A fence never lowers the view, so this only gives equal futures one form.
        let view = if layers.acquire { self.views.defer(view, view) } else { view };
        self.views.mask(view, mask)
    }

    #[inline]
    fn layers_of(&self, carrier: Carrier) -> Layers {
        match carrier {
            Carrier::Thread(pc) => self.layers.get(pc.index()).copied().unwrap_or_default(),
            Carrier::Message(_) => Layers::default(),
        }
    }

    /// The view after loading a message of `var`.
    #[inline]
    pub fn observe(&mut self, view: View, var: Var, message: View, ordering: Ordering) -> View {
        if ordering.acquires() {
            return self.views.join(view, message);
        }
        let position = self.views.get(view, var).max(self.views.get(message, var));
        let moved = self.views.set(view, var, position);
        if ordering.is_atomic() { self.views.defer(moved, message) } else { moved }
    }

    /// The view of the message that a thread has written, when it has `view` afterwards. That of a
    /// read-modify-write also carries the one of its `source`, which is the release sequence.
    #[inline]
    pub fn publish(&mut self, view: View, var: Var, ordering: Ordering, source: View) -> View {
        let mut carried = view;
        if !ordering.releases() || source != View::BOTTOM {
            let own = match ordering {
                Ordering::Plain => View::BOTTOM,
                Ordering::Relaxed => self.views.released(view),
                _ => view,
            };
            let joined = self.views.join(own, source);
            carried = self.views.set(joined, var, self.views.get(view, var));
        }
        match self.setting.barrier {
            Some(barrier) if barrier.var == var => self.across_barrier(carried),
            _ => carried,
        }
    }

    /// What is sure to be passed on from `view` by any message, the barrier's too.
    #[inline]
    pub fn across_barrier(&mut self, view: View) -> View {
        self.barrier.map_or(view, |carried| self.views.mask(view, carried))
    }

    /// Whether `view` comes after the marked access.
    pub fn is_marked(&self, view: View) -> bool {
        self.views.get(view, self.setting.mark()) != Position(0)
    }

    pub fn marked(&mut self, view: View) -> View {
        self.views.set(view, self.setting.mark(), Position(1))
    }

    /// Whether `view` lacks the last dis message of `var`.
    pub fn is_stale(&self, memory: Memory, var: Var, view: View) -> bool {
        self.views.get(view, var).index() + 1 < self.history(memory, var).0.len()
    }

    /// The view after an env store to `var`, or after a load of an env message. That load never
    /// blocks: another env thread can repeat the store as late as the reader needs, which is the
    /// paper's infinite supply.
    #[inline]
    pub fn move_to_gap(&mut self, memory: Memory, var: Var, view: View) -> View {
        let gap = self.history(memory, var).first_open_gap(self.views.get(view, var));
        self.views.set(view, var, gap)
    }
}
