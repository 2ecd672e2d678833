//! The part of a fact that a real state decides, and the way from shapes back to a [`State`].

use crate::engines::modular::analysis::{Kind, Shares};
use crate::engines::modular::memory::{Olds, Source, ViewEntry};
use crate::engines::modular::numbers::{ClassId, Classes, Dim, Term, Zone};
use crate::engines::modular::plan::Plan;
use crate::engines::modular::state::{AbstractView, Mode, Position, State, Thread, learn};
use crate::support::arith::Int;
use crate::support::intern::{Table, id};
use crate::system::Var;
use smallvec::SmallVec;
use std::ops::Range;

id!(pub LocalId);
id!(pub GlobalId);

/// The shape of one thread.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Local {
    pub position: Position,
    pub mode: Mode,
    pub shares: Shares,
    pub has_views: bool,
    pub registers: SmallVec<[ClassId; 4]>,
}

/// The shape of all but the env threads that take turns in a fact.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Global {
    pub values: SmallVec<[ClassId; 8]>,
    pub fixed: SmallVec<[LocalId; 4]>,
    pub mark: Option<(Var, Kind)>,
    pub active: u64,
    pub fresh: Option<(Var, Source)>,
}

pub type Locals = SmallVec<[LocalId; 4]>;

/// The shape of a fact. Its env threads are in order.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Shape {
    pub global: GlobalId,
    pub locals: Locals,
}

/// What a fact says beside its shape.
pub struct Body {
    /// Those of the memory, and then those of each thread.
    pub views: Box<[ViewEntry]>,
    /// That of each thread.
    pub guesses: SmallVec<[Olds; 6]>,
    /// A zone over 0, and the inexact values: those in memory, the totals, and the registers.
    pub bounds: Box<[Int]>,
}

#[derive(Default)]
pub struct Shapes {
    pub globals: Table<GlobalId, Global>,
    pub locals: Table<LocalId, Local>,
}

/// Which unknowns of an assembled state are whose.
pub struct Frame {
    global: usize,
    slots: SmallVec<[Range<usize>; 4]>,
}

impl Shapes {
    /// The state of which nothing is known but these shapes.
    pub fn assemble(
        &self,
        plan: &Plan,
        classes: &Classes,
        global: GlobalId,
        slots: &[LocalId],
    ) -> (State, Frame) {
        let (layout, global) = (&plan.layout, &self.globals[global]);
        let mut unknowns = SmallVec::<[_; 12]>::new();
        let term = |unknowns: &mut SmallVec<[_; 12]>, class: ClassId| {
            let class = classes.get(class);
            class.exact().map(Term::exactly).unwrap_or_else(|| {
                unknowns.push((class.range, class.stride));
                Term { dim: Zone::dim(unknowns.len() - 1), offset: 0 }
            })
        };
        let values: Vec<_> = global.values.iter().map(|&it| term(&mut unknowns, it)).collect();
        let mut frame = Frame { global: unknowns.len(), slots: SmallVec::new() };
        let mut threads = Vec::with_capacity(global.fixed.len() + slots.len());
        for &id in global.fixed.iter().chain(slots) {
            let (&Local { position, mode, shares, has_views, .. }, start) =
                (&self.locals[id], unknowns.len());
            let entries = if has_views { layout.thread_rows * layout.width } else { 0 };
            let views = AbstractView::from_elem(ViewEntry::UNKNOWN, entries);
            let mut thread = Thread {
                position,
                mode,
                shares,
                registers: SmallVec::new(),
                views,
                guess: Olds(u32::MAX),
            };
            let live = thread.pc().map_or(&[][..], |pc| plan.analysis.relevance.live(pc));
            for (&reg, &class) in live.iter().zip(&self.locals[id].registers) {
                thread.registers.push((reg, term(&mut unknowns, class)));
            }
            match threads.len() < global.fixed.len() {
                true => frame.global = unknowns.len(),
                false => frame.slots.push(start..unknowns.len()),
            }
            threads.push(thread);
        }
        let state = State {
            threads,
            fixed: global.fixed.len(),
            values,
            views: vec![ViewEntry::UNKNOWN; layout.memory_rows * layout.width],
            zone: Zone::of(&unknowns),
            mark: global.mark,
            active: global.active,
            fresh: global.fresh,
        };
        (state, frame)
    }
}

impl Frame {
    /// Keeps the part of `state` that `body` allows, if its env threads are those in `slots`.
    pub fn restrict(&self, state: &mut State, slots: &[usize], body: &Body) {
        let own = slots.iter().flat_map(|&slot| self.slots[slot].clone());
        let dims: SmallVec<[_; 16]> =
            [Dim::ZERO].into_iter().chain((0..self.global).chain(own).map(Zone::dim)).collect();
        state.zone.meet(&dims, &body.bounds);
        learn(&mut state.views, &body.views);
        let mut rest = &body.views[state.views.len()..];
        let threads = (0..state.fixed).chain(slots.iter().map(|slot| state.fixed + slot));
        for (thread, known) in threads.zip(&body.guesses) {
            let Thread { views, guess, .. } = &mut state.threads[thread];
            guess.0 &= known.0;
            learn(views, rest);
            rest = &rest[views.len()..];
        }
    }
}

/// The orders of `slots` in which their shapes are in order.
pub fn sortings(shapes: &[LocalId], slots: &[usize]) -> SmallVec<[SmallVec<[usize; 4]>; 2]> {
    let Some(least) = slots.iter().map(|&slot| shapes[slot]).min() else {
        return [SmallVec::new()].into_iter().collect();
    };
    let mut orders = SmallVec::new();
    for &first in slots.iter().filter(|&&slot| shapes[slot] == least) {
        let others: SmallVec<[_; 4]> = slots.iter().copied().filter(|&it| it != first).collect();
        for mut order in sortings(shapes, &others) {
            order.insert(0, first);
            orders.push(order);
        }
    }
    orders
}
