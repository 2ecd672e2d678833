//! The states in which a thread has been at the heads of loops, since it last changed the memory.

use crate::system::{Pc, Value};
use std::rc::Rc;

/// Rounds that are longer than this many visits are found through the anchor, a little late.
const RECENT: usize = 16;

struct Mark {
    head: Pc,
    summary: Vec<Value>,
    actions: u32,
}

#[derive(Clone, Default)]
pub struct Marks {
    recent: Vec<Rc<Mark>>,
    /// Brent's: the mark of the last visit whose number is a power of two.
    anchor: Option<Rc<Mark>>,
    visits: u64,
}

impl Marks {
    pub fn is_empty(&self) -> bool {
        self.recent.is_empty()
    }

    /// Records a visit after `actions` actions. Gives those since an equal one, if there was one.
    pub fn visit(&mut self, head: Pc, summary: Vec<Value>, actions: u32) -> Option<u32> {
        let mut known = self.recent.iter().rev().chain(&self.anchor);
        if let Some(equal) = known.find(|mark| mark.head == head && mark.summary == summary) {
            let round = actions - equal.actions;
            *self = Self::default();
            return Some(round);
        }
        let mark = Rc::new(Mark { head, summary, actions });
        self.visits += 1;
        if self.visits.is_power_of_two() {
            self.anchor = Some(mark.clone());
        }
        if self.recent.len() == RECENT {
            self.recent.remove(0);
        }
        self.recent.push(mark);
        None
    }
}
