//! From a [`State`] to the facts that cover it.

use super::shapes::{Body, Global, Local, Locals, Shape, Shapes, sortings};
use crate::engines::modular::analysis::Cell;
use crate::engines::modular::failure::Failure;
use crate::engines::modular::memory::Signs;
use crate::engines::modular::numbers::{ClassId, Classes, Term, Zone};
use crate::engines::modular::plan::Plan;
use crate::engines::modular::precision::Split;
use crate::engines::modular::state::{Mode, State, Thread};
use crate::support::arith::Interval;
use rustc_hash::FxHasher;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};

/// A state that falls into more shapes than this is beyond any attempt.
const MAX_SHAPES: usize = 1 << 14;

/// A fact that may be new.
pub struct Summary {
    pub shape: Shape,
    pub is_resting: bool,
    /// For each way to order env threads of one shape, a signature and a body. Facts with different
    /// signatures are kept apart.
    pub bodies: SmallVec<[(u64, Body); 2]>,
}

enum Domain {
    Cell(Cell),
    Total { is_token: bool },
}

type Choice = SmallVec<[ClassId; 16]>;

fn registers<'a>(plan: &'a Plan, thread: &'a Thread) -> impl Iterator<Item = (Cell, Term)> + 'a {
    let cells = thread.pc().into_iter().flat_map(|pc| (0..).map(move |nth| (pc, nth)));
    (thread.registers.iter().zip(cells))
        .map(|(&(_, term), (pc, nth))| (plan.analysis.sorts.register(pc, nth), term))
}

pub fn of(
    plan: &Plan,
    classes: &mut Classes,
    shapes: &mut Shapes,
    mut state: State,
) -> Result<SmallVec<[Summary; 1]>, Failure> {
    plan.layout.clear_unused(&mut state.views);
    let mut parts = SmallVec::<[_; 2]>::new();
    parts.push((std::mem::take(&mut state.zone), Choice::new()));
    let cells = plan.layout.values.iter().map(|&(_, cell)| Domain::Cell(cell));
    let totals = plan
        .analysis
        .ghosts
        .iter()
        .map(|ghost| Domain::Total { is_token: ghost.amount().is_none() });
    let memory = cells.chain(totals).zip(state.values.iter().copied());
    let registers = state.threads.iter().flat_map(|thread| registers(plan, thread));
    for (domain, term) in memory.chain(registers.map(|(cell, term)| (Domain::Cell(cell), term))) {
        for index in (0..parts.len()).rev() {
            let found = match domain {
                Domain::Cell(cell) => classes.of(cell, &parts[index].0, term)?,
                Domain::Total { is_token } => classes.of_total(is_token, &parts[index].0, term),
            };
            if let [class] = found[..] {
                parts[index].1.push(class);
                continue;
            }
            let (zone, chosen) = parts.swap_remove(index);
            for class in found {
                let (mut zone, mut chosen) = (zone.clone(), chosen.clone());
                chosen.push(class);
                parts.extend(classes.get(class).confine(&mut zone, term).then_some((zone, chosen)));
            }
        }
        if parts.len() > MAX_SHAPES {
            return Err(Failure::TooLarge);
        }
    }
    let summary = |(zone, chosen): (Zone, Choice)| {
        Part { plan, classes, state: &state, zone: &zone }.summary(shapes, &chosen)
    };
    Ok(parts.into_iter().map(summary).collect())
}

/// A part of a state in which each value has one class.
struct Part<'a> {
    plan: &'a Plan<'a>,
    classes: &'a Classes,
    state: &'a State,
    zone: &'a Zone,
}

impl Part<'_> {
    fn summary(&self, shapes: &mut Shapes, chosen: &[ClassId]) -> Summary {
        let state = self.state;
        let (values, mut rest) = chosen.split_at(state.values.len());
        let mut owned = SmallVec::<[_; 8]>::new();
        let mut locals = Locals::new();
        for &Thread { position, mode, shares, ref registers, ref views, .. } in &state.threads {
            let own = rest.split_off(..registers.len()).expect("each register has a class");
            let (has_views, registers) = (!views.is_empty(), own.into());
            locals.push(shapes.locals.intern(Local {
                position,
                mode,
                shares,
                has_views,
                registers,
            }));
            owned.push(own);
        }
        let is_any = |test: fn(Mode) -> bool| state.threads.iter().any(|thread| test(thread.mode));
        let global = shapes.globals.intern(Global {
            values: values.into(),
            fixed: locals[..state.fixed].into(),
            mark: state.mark,
            active: state.active,
            fresh: state.fresh.filter(|_| is_any(|mode| mode == Mode::Woken)),
        });
        let slots: SmallVec<[_; 4]> = (state.fixed..locals.len()).collect();
        let orders = sortings(&locals, &slots);
        Summary {
            shape: Shape { global, locals: orders[0].iter().map(|&slot| locals[slot]).collect() },
            is_resting: !is_any(|mode| mode != Mode::Resting),
            bodies: orders.iter().map(|order| self.body(values, &owned, order)).collect(),
        }
    }

    fn body(&self, values: &[ClassId], owned: &[&[ClassId]], order: &[usize]) -> (u64, Body) {
        let Self { plan, classes, state, zone } = *self;
        let split = plan.settings.precision.split;
        let is_inexact = |class: ClassId| classes.get(class).exact().is_none();
        let (mut views, mut signature) = (state.views.clone(), FxHasher::default());
        let mut terms = SmallVec::<[_; 12]>::from_elem(Term::exactly(0), 1);
        let (mut ranked, mut guesses) = (SmallVec::<[_; 8]>::new(), SmallVec::new());
        let memory = state.values.iter().zip(values).enumerate();
        for (index, (&term, _)) in memory.filter(|(_, (_, class))| is_inexact(**class)) {
            terms.push(term);
            ranked.extend(plan.layout.values.get(index).map(|(_, cell)| (cell.sort, term)));
        }
        let totals = plan.analysis.ghosts.iter().zip(&state.values[plan.layout.values.len()..]);
        for (ghost, &total) in totals.filter(|(ghost, _)| ghost.amount().is_some()) {
            let unowned = zone.constant(state.value(plan, ghost.var, 0).minus(total));
            unowned.filter(|unowned| unowned.abs() <= 2).hash(&mut signature);
        }
        for thread in (0..state.fixed).chain(order.iter().copied()) {
            views.extend_from_slice(&state.threads[thread].views);
            guesses.push(state.threads[thread].guess);
            let own = registers(plan, &state.threads[thread]).zip(owned[thread]);
            for ((cell, term), _) in own.filter(|it| is_inexact(*it.1)) {
                terms.push(term);
                ranked.push((cell.sort, term));
            }
        }
        for (index, &(id, a)) in ranked.iter().enumerate() {
            let sort = plan.analysis.sorts.get(id);
            for &(_, b) in ranked[..index].iter().filter(|it| it.0 == id && !sort.is_private) {
                let difference = zone.range(a.minus(b));
                match sort.counts || split > Split::Orders {
                    true => Signs::of(difference).hash(&mut signature),
                    false => (difference == Interval::point(0)).hash(&mut signature),
                }
            }
        }
        let history = plan.layout.row(plan.layout.recent_rows).start..state.views.len();
        let recent = views[..history.start].iter().chain(&views[history.end..]);
        match split {
            Split::Orders => {}
            Split::Ages => recent.for_each(|entry| entry.outline().hash(&mut signature)),
            Split::Views => views.hash(&mut signature),
        }
        (signature.finish(), Body { views: views.into(), guesses, bounds: zone.project(&terms) })
    }
}
