//! The dis messages of each variable, and how a dis write renumbers positions.

use super::view::{Position, View, Views};
use crate::support::intern::{Id, id};
use crate::system::{Value, Var};
use smallvec::SmallVec;
use std::cmp::Ordering;

id!(
    /// The histories of all variables, end to end. A variable with only its initial message is
    /// left out, so the default is the initial memory.
    pub Memory
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Message {
    pub var: Var,
    /// `None` for a first message that every view has passed. It stays to anchor its gap.
    pub value: Option<Value>,
    pub view: View,
    /// Written by a CAS that read the message before it: no gap lies between them.
    pub glued: bool,
}

/// One variable's dis messages, in modification order.
#[derive(Clone, Copy)]
pub struct History<'a>(pub &'a [Message]);

impl<'a> History<'a> {
    pub fn of(memory: &'a [Message], initial: &'a [Message], var: Var) -> Self {
        let rest = &memory[memory.partition_point(|message| message.var < var)..];
        match rest.partition_point(|message| message.var == var) {
            0 => Self(std::slice::from_ref(&initial[var.index()])),
            len => Self(&rest[..len]),
        }
    }

    pub fn is_open_after(self, index: usize) -> bool {
        self.0.get(index + 1).is_none_or(|next| !next.glued)
    }

    /// The messages that are followed by an open gap at or after `from`.
    pub fn open_gaps(self, from: Position) -> impl Iterator<Item = usize> {
        (from.index()..self.0.len()).filter(move |&index| self.is_open_after(index))
    }

    /// Where an env store lands, and where its readers move to. A lower view can do all that a
    /// higher one can, so the first gap that no CAS has closed is the only one worth trying.
    /// The paper takes the next gap, open or not, which raises false alarms.
    pub fn first_open_gap(self, from: Position) -> Position {
        match self.open_gaps(from).next().expect("the last gap is open") {
            // Nobody can tell an unreadable first message from the gap after it.
            0 if self.0[0].value.is_none() => Position::message(0),
            index => Position::gap_after(index),
        }
    }
}

/// Where a dis write goes: after the message with this index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Insertion {
    pub var: Var,
    pub after: usize,
    pub glued: bool,
}

impl Insertion {
    pub fn position(self) -> Position {
        Position::message(self.after + 1)
    }

    /// Whether the gap after message `index` of `var` is open, once `old` has the new message.
    pub fn leaves_open(self, old: History<'_>, var: Var, index: usize) -> bool {
        match index.cmp(&self.after) {
            Ordering::Equal if var == self.var => !self.glued,
            Ordering::Greater if var == self.var => old.is_open_after(index - 1),
            _ => old.is_open_after(index),
        }
    }

    /// Makes room for the new message. A store ends the gap, so what was in the gap stays before
    /// it. A CAS comes directly after what it read, so what was in the gap moves behind it.
    pub fn shift(self, views: &mut Views, view: View) -> View {
        let first_moved =
            if self.glued { Position::gap_after(self.after) } else { self.position() };
        views.lanes(self.var).fold(view, |view, lane| match views.get(view, lane) {
            position if position < first_moved => view,
            position => views.edit(view, [(lane, Position(position.0 + 2))]),
        })
    }
}

/// A view that everything still to act has seen. The messages below it are forgotten.
pub struct Floor(SmallVec<[(Var, Position); 8]>);

impl Floor {
    pub fn new(views: &Views, floor: View) -> Self {
        Self(views.entries(floor).collect())
    }

    pub fn at(&self, var: Var) -> Position {
        self.0.binary_search_by_key(&var, |&(var, _)| var).map_or(Position(0), |at| self.0[at].1)
    }

    /// Joins the floor into `view`, and counts positions from the floor on.
    pub fn raise(&self, views: &mut Views, view: View) -> View {
        if view == View::BOTTOM {
            return view;
        }
        let mut entries = SmallVec::<[_; 8]>::new();
        for &(var, floor) in &self.0 {
            for lane in views.lanes(var) {
                match views.get(view, lane) {
                    Position(0) => {}
                    position if position <= floor => entries.push((lane, Position(0))),
                    position => entries.push((lane, Position(position.0 - 2 * floor.index()))),
                }
            }
        }
        if entries.is_empty() { view } else { views.edit(view, entries) }
    }

    /// The memory after a write. The view of `message` already counts the message itself.
    pub fn rewrite(
        &self,
        views: &mut Views,
        [memory, initial]: [&[Message]; 2],
        insertion: Insertion,
        message: Message,
    ) -> Vec<Message> {
        let mut vars: SmallVec<[Var; 16]> = memory.iter().map(|message| message.var).collect();
        vars.extend(self.0.iter().map(|&(var, _)| var).chain([insertion.var]));
        vars.sort_unstable();
        vars.dedup();
        let mut rewritten = Vec::with_capacity(memory.len() + 2);
        for var in vars {
            let (start, floor) = (rewritten.len(), self.at(var));
            let old = History::of(memory, initial, var).0.iter();
            rewritten
                .extend(old.map(|old| Message { view: insertion.shift(views, old.view), ..*old }));
            if var == insertion.var {
                rewritten.insert(start + insertion.after + 1, message);
            }
            rewritten.drain(start..start + floor.index());
            rewritten[start..].iter_mut().for_each(|kept| kept.view = self.raise(views, kept.view));
            rewritten[start].glued = false;
            if floor.is_gap() {
                (rewritten[start].value, rewritten[start].view) = (None, View::BOTTOM);
            }
            if rewritten[start..] == [initial[var.index()]] {
                rewritten.pop();
            }
        }
        rewritten
    }
}
