//! Reading and writing the summary of memory.

use super::Stepper;
use crate::engines::modular::memory::{Insertion, Lag, Layout, Olds, Signs, Source};
use crate::engines::modular::numbers::Term;
use crate::engines::modular::setback::Setback;
use crate::engines::modular::state::{Lags, State, Thread, learn};
use crate::system::{Ordering, Var};

/// One thread's access of one variable.
#[derive(Clone, Copy)]
pub struct Access {
    pub thread: usize,
    pub var: Var,
    /// The message that it reads, or directly after which it writes.
    pub source: Source,
}

/// The value that `access` reads, or `None` if there is no such message.
pub fn value(stepper: &Stepper, state: &mut State, access: Access) -> Option<Term> {
    let (plan, var) = (stepper.plan, access.var);
    let member = match access.source {
        Source::Age(age) => return Some(state.value(plan, var, age)),
        Source::Old(member) => member,
    };
    let last = state.value(plan, var, 0);
    let class =
        stepper.olds.class(stepper.classes, (var, plan.analysis.sorts.variable(var)), member);
    let value = state.zone.add(class.range, class.stride);
    let difference = state.threads[access.thread].lag(&plan.layout, var).signs().difference();
    state.zone.within(value.minus(last), difference).then_some(value)
}

/// What a read does to the views of its thread. An old message teaches nothing.
pub fn observe(layout: &Layout, state: &mut State, access: Access, ordering: Ordering) {
    let Source::Age(age) = access.source else { return };
    let (window, thread) = (layout.window(access.var), &mut state.threads[access.thread]);
    if let Some(column) = window.column {
        thread.update(layout, column, |lag| lag.at(age));
    }
    if let Some(messages) = window.messages.filter(|_| ordering.is_atomic()) {
        let message = &state.views[layout.row(messages + age)];
        for row in layout.seeing().filter(|&row| row != Layout::CURRENT || ordering.acquires()) {
            learn(&mut thread.views[layout.row(row)], message);
        }
    }
}

/// Writes `value`, and gives the message that it has become.
pub fn write(
    stepper: &mut Stepper,
    state: &mut State,
    access: Access,
    value: Term,
    (ordering, is_glued): (Ordering, bool),
) -> Result<Source, Setback> {
    let (plan, Access { thread, var, source }) = (stepper.plan, access);
    let (layout, window) = (&plan.layout, plan.layout.window(var));
    let last = state.value(plan, var, 0);
    let value = window.values.map_or(last, |_| value);
    let cell = plan.analysis.sorts.variable(var);
    let signs =
        |stepper: &Stepper, state: &State, a: Term, b: Term| match stepper.classes.is_exact(cell) {
            true => Signs::ALL,
            false => Signs::of(state.zone.range(a.minus(b))),
        };
    let age = match (source, window.column) {
        (Source::Old(after), Some(column)) => {
            let classes = stepper.olds.of(stepper.classes, (var, cell), &state.zone, value)?;
            let signs = signs(stepper, state, value, last);
            state.update(layout, column, |lag| match lag.old_open().0 & after.0 {
                0 => lag,
                _ => lag.including(Source::Old(classes), true, signs),
            });
            return Ok(Source::Old(classes));
        }
        (Source::Age(age), _) => age,
        (Source::Old(_), None) => unreachable!("only an entry of a view has old messages"),
    };
    if let Some(column) = window.column.filter(|_| window.is_weak) {
        let (depth, newest) = (window.depth, if age == 0 { value } else { last });
        let leaving = state.value(plan, var, depth - 1);
        let classes: Olds = stepper.olds.of(stepper.classes, (var, cell), &state.zone, leaving)?;
        let leaving = (classes, signs(stepper, state, leaving, newest));
        let trend = signs(stepper, state, last, newest);
        let insertion = Insertion { age, depth, is_glued, leaving, trend };
        state.update(layout, column, |lag| lag.after(&insertion));
        state.threads[thread].update(layout, column, |lag| lag.at(age));
    }
    if let Some(start) = window.values {
        let values = &mut state.values[start + age..start + window.depth];
        values.rotate_right(1);
        values[0] = value;
    }
    if let Some(first) = window.messages {
        let mut view = released(layout, state, &state.threads[thread], ordering);
        if is_glued {
            // A release sequence goes on through a read-modify-write.
            learn(&mut view, &state.views[layout.row(first + age)]);
        }
        let rows = layout.row(first + age).start..layout.row(first + window.depth).start;
        state.views[rows].rotate_right(layout.width);
        state.views[layout.row(first + age)].copy_from_slice(&view);
    }
    Ok(Source::Age(age))
}

/// The view that a write with this ordering carries.
fn released(layout: &Layout, state: &State, thread: &Thread, ordering: Ordering) -> Lags {
    Lags::from_slice(match layout.released {
        _ if ordering.releases() => &thread.views[layout.row(Layout::CURRENT)],
        Some(row) if ordering.is_atomic() => &thread.views[layout.row(row)],
        _ => &state.views[layout.row(Layout::BOTTOM)],
    })
}

pub fn fence(layout: &Layout, state: &mut State, thread: usize, ordering: Ordering) {
    let (views, current) = (&mut state.threads[thread].views, layout.row(Layout::CURRENT));
    if let Some(row) = layout.acquirable.filter(|_| ordering.acquires()) {
        views.copy_within(layout.row(row), current.start);
    }
    if let Some(fenced) = layout.fenced.filter(|_| ordering == Ordering::SeqCst) {
        // The order of these fences limits what can be read, but nothing happens before by it.
        let fenced = &mut state.views[layout.row(fenced)];
        learn(fenced, &views[current.clone()]);
        let order: Lags = fenced.iter().map(|it| it.with_unseen(Lag::UNKNOWN.unseen())).collect();
        layout.seeing().for_each(|row| learn(&mut views[layout.row(row)], &order));
    }
    if let Some(row) = layout.released.filter(|_| ordering.releases()) {
        views.copy_within(current, layout.row(row).start);
    }
}
