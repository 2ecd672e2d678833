//! Reading and writing the summary of memory.

use super::Stepper;
use super::successors::{DeadEnd, Next};
use crate::engines::modular::failure::Failure;
use crate::engines::modular::memory::{Insertion, Layout, Olds, Signs, Source, ViewEntry, Window};
use crate::engines::modular::numbers::{Linear, Term};
use crate::engines::modular::state::{AbstractView, State, learn};
use crate::system::{Ordering, Var};

/// One thread's access of one variable.
#[derive(Clone, Copy)]
pub struct Access {
    pub thread: usize,
    pub var: Var,
    /// The message that it reads, or directly after which it writes.
    pub source: Source,
}

/// The value that `access` reads, if there is such a message.
pub fn value(stepper: &Stepper, state: &mut State, access: Access) -> Next<Term> {
    let (plan, var) = (stepper.plan, access.var);
    let member = match access.source {
        Source::Age(age) => return Ok(state.value(plan, var, age)),
        Source::Old(member) => member,
    };
    let last = state.value(plan, var, 0);
    let class =
        stepper.olds.class(stepper.classes, (var, plan.analysis.sorts.variable(var)), member);
    let value = state.zone.add(class.range, class.stride);
    let difference = state.threads[access.thread].entry(&plan.layout, var).signs().difference();
    state.zone.within(value.minus(last), difference).then_some(value).ok_or(DeadEnd::Impossible)
}

/// What a read does to the views of its thread.
pub fn observe(layout: &Layout, state: &mut State, access: Access, ordering: Ordering) {
    let Some(row) = layout.message(access.var, access.source) else { return };
    let (message, thread) = (&state.views[layout.row(row)], &mut state.threads[access.thread]);
    if let Some(column) = layout.window(access.var).column {
        thread.update(layout, column, |entry| match access.source {
            Source::Age(age) => entry.at(age),
            Source::Old(_) => entry & message[column].order(),
        });
    }
    for row in layout.seeing().filter(|_| ordering.is_atomic()) {
        if row != Layout::CURRENT || ordering.acquires() {
            learn(&mut thread.views[layout.row(row)], message);
        }
    }
}

/// How an access writes.
#[derive(Clone, Copy)]
pub struct Write {
    pub value: Term,
    pub ordering: Ordering,
    /// Whether it is a read-modify-write.
    pub is_glued: bool,
}

/// Gives the message that the write has become.
pub fn write(
    stepper: &mut Stepper,
    state: &mut State,
    access: Access,
    mut write: Write,
) -> Result<Source, Failure> {
    let (plan, var) = (stepper.plan, access.var);
    let (layout, window) = (&plan.layout, plan.layout.window(var));
    write.value = window.values.map_or(state.value(plan, var, 0), |_| write.value);

    let age = match access.source {
        Source::Old(after) => return write_old(stepper, state, access, after, write),
        Source::Age(age) => age,
    };
    if window.is_weak {
        make_room(stepper, state, access, age, write)?;
    }
    if let Some(start) = window.values {
        let values = &mut state.values[start + age..start + window.depth];
        values.rotate_right(1);
        values[0] = write.value;
    }
    if let Some(first) = window.messages {
        let view = carried(layout, state, access, write);
        let rows = layout.row(first + age).start..layout.row(first + window.depth).start;
        state.views[rows].rotate_right(layout.width);
        state.views[layout.row(first + age)].copy_from_slice(&view);
    }
    Ok(access.source)
}

/// Brings all views up to date with a write into the window, which the oldest message leaves.
fn make_room(
    stepper: &mut Stepper,
    state: &mut State,
    Access { thread, var, .. }: Access,
    age: usize,
    Write { value, is_glued, .. }: Write,
) -> Result<(), Failure> {
    let (plan, layout) = (stepper.plan, &stepper.plan.layout);
    let Window { depth, column: Some(column), messages: Some(first), .. } = *layout.window(var)
    else {
        unreachable!("a weak variable has messages, and an entry in every view")
    };
    let (last, oldest) = (state.value(plan, var, 0), state.value(plan, var, depth - 1));
    let newest = if age == 0 { value } else { last };
    let classes = old_classes(stepper, state, var, oldest)?;
    let leaving = (classes, signs(stepper, state, var, oldest.minus(newest)));
    let trend = signs(stepper, state, var, last.minus(newest));
    let insertion = Insertion { age, depth, is_glued, leaving, trend };
    let bottom = state.views[layout.row(Layout::BOTTOM)][column];
    state.update(layout, column, |entry| entry.after(&insertion));
    state.threads[thread].update(layout, column, |entry| entry.at(age));
    // At first the window is filled with copies of the initial message, which nobody can read.
    if bottom.readable().any(|source| source == Source::Age(depth - 1)) {
        let view = AbstractView::from_slice(&state.views[layout.row(first + depth - 1)]);
        remember(layout, state, (var, classes), bottom.old_readable(), &view);
    }
    Ok(())
}

/// A write before the window, after a message in one of the classes `after`.
fn write_old(
    stepper: &mut Stepper,
    state: &mut State,
    access @ Access { var, .. }: Access,
    after: Olds,
    write: Write,
) -> Result<Source, Failure> {
    let (plan, layout) = (stepper.plan, &stepper.plan.layout);
    let column = layout.window(var).column.expect("only an entry of a view has old messages");
    let classes = old_classes(stepper, state, var, write.value)?;
    let signs = signs(stepper, state, var, write.value.minus(state.value(plan, var, 0)));
    let used = state.views[layout.row(Layout::BOTTOM)][column].old_readable();
    state.update(layout, column, |entry| match entry.old_open().0 & after.0 {
        0 => entry,
        _ => entry.including(Source::Old(classes), true, signs),
    });

    let view = carried(layout, state, access, write);
    remember(layout, state, (var, classes), used, &view);
    Ok(Source::Old(classes))
}

/// Adds a message with this view to the old ones of `classes`. Only those in `used` had any.
fn remember(
    layout: &Layout,
    state: &mut State,
    (var, classes): (Var, Olds),
    used: Olds,
    view: &[ViewEntry],
) {
    for member in classes.members() {
        let Some(row) = layout.message(var, Source::Old(member)) else { continue };
        for (entry, &new) in state.views[layout.row(row)].iter_mut().zip(view) {
            *entry = if used.0 & member.0 == 0 { new } else { *entry | new };
        }
    }
}

fn old_classes(
    stepper: &mut Stepper,
    state: &State,
    var: Var,
    value: Term,
) -> Result<Olds, Failure> {
    let cell = stepper.plan.analysis.sorts.variable(var);
    stepper.olds.of(stepper.classes, (var, cell), &state.zone, value)
}

fn signs(stepper: &Stepper, state: &State, var: Var, difference: Linear) -> Signs {
    match stepper.classes.is_exact(stepper.plan.analysis.sorts.variable(var)) {
        true => Signs::ALL,
        false => Signs::of(state.zone.range(difference)),
    }
}

/// The view of a new message.
fn carried(layout: &Layout, state: &State, access: Access, write: Write) -> AbstractView {
    let thread = &state.threads[access.thread];
    let mut view = AbstractView::from_slice(match layout.released {
        _ if write.ordering.releases() => &thread.views[layout.row(Layout::CURRENT)],
        Some(row) if write.ordering.is_atomic() => &thread.views[layout.row(row)],
        _ => &state.views[layout.row(Layout::BOTTOM)],
    });
    // A release sequence goes on through a read-modify-write.
    if let Some(row) = layout.message(access.var, access.source).filter(|_| write.is_glued) {
        learn(&mut view, &state.views[layout.row(row)]);
    }
    if let Some(column) = layout.window(access.var).column {
        view[column] = view[column] & thread.entry(layout, access.var).order();
    }
    view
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
        let order: AbstractView = fenced.iter().map(|entry| entry.order()).collect();
        layout.seeing().for_each(|row| learn(&mut views[layout.row(row)], &order));
    }
    if let Some(row) = layout.released.filter(|_| ordering.releases()) {
        views.copy_within(current, layout.row(row).start);
    }
}
