//! The tables that dis and env threads share, and the rules for views that both follow.

use super::env::hopeless::Hopeless;
use super::memory::history::{History, Memory, Message};
use super::memory::view::{Position, View, Views};
use super::thread::locals::Locals;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, Interner};
use crate::system::flow::{Carrier, Relevance};
use crate::system::{System, Var};

pub struct World<'a> {
    pub system: &'a System,
    pub budget: &'a Budget,
    pub views: Views,
    pub locals: Locals<'a>,
    pub memories: Interner<Memory, Message>,
    pub initial: Vec<Message>,
    pub hopeless: Hopeless,
    relevance: Relevance,
    /// The mask for each set of relevant variables, made when first needed.
    masks: Vec<Option<View>>,
}

impl<'a> World<'a> {
    pub fn new(system: &'a System, budget: &'a Budget, mut views: Views) -> Result<Self, Stop> {
        let relevance = Relevance::of(system, budget)?;
        let initial = (0..).zip(&system.variables).map(|(var, variable)| Message {
            var: Var(var),
            value: Some(variable.initial),
            view: View::BOTTOM,
            glued: false,
        });
        Ok(Self {
            system,
            budget,
            hopeless: Hopeless::of(system, &relevance, &mut views, budget)?,
            views,
            locals: Locals::new(system, budget)?,
            memories: Interner::starting_with(&[]),
            initial: initial.collect(),
            masks: vec![None; relevance.sets.len()],
            relevance,
        })
    }

    #[inline]
    pub fn history(&self, memory: Memory, var: Var) -> History<'_> {
        History::of(&self.memories[memory], &self.initial, var)
    }

    /// Drops the entries that no later step can tell apart.
    #[inline]
    pub fn trim(&mut self, view: View, carrier: Carrier) -> View {
        if view == View::BOTTOM {
            return view;
        }
        let set = self.relevance.at(carrier);
        let mask = *self.masks[set.index()].get_or_insert_with(|| {
            let full: Vec<(Var, Position)> =
                self.relevance.sets.iter(set).map(|var| (var, self.views.highest(var))).collect();
            self.views.edit(View::BOTTOM, full)
        });
        self.views.mask(view, mask)
    }

    /// The view after an env store to `var`.
    #[inline]
    pub fn move_to_gap(&mut self, memory: Memory, var: Var, view: View) -> View {
        let gap = self.history(memory, var).first_open_gap(self.views.get(view, var));
        self.views.set(view, var, gap)
    }

    /// The view after loading an env message. The load never blocks: another env thread can
    /// repeat the store as late as the reader needs, which is the paper's infinite supply.
    #[inline]
    pub fn read_env(&mut self, memory: Memory, var: Var, view: View, message: View) -> View {
        let joined = self.views.join(view, message);
        self.move_to_gap(memory, var, joined)
    }
}
