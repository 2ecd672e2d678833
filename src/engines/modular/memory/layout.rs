//! Where a state keeps each variable's values, messages and entries of views.

use super::{Olds, Source, ViewEntry};
use crate::engines::modular::analysis::{Analysis, Cell, active_code};
use crate::engines::modular::precision::{Precision, Split};
use crate::support::intern::Id;
use crate::system::{Op, Ordering, System, Var};
use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub struct Window {
    /// The messages that are kept, the last one first.
    pub depth: usize,
    /// Where their values start, if those matter.
    pub values: Option<usize>,
    /// The row of the first one's view, if the variable is atomic.
    pub messages: Option<usize>,
    /// The first of [`Layout::HISTORY`] rows, if old messages have views: for one class each, what
    /// all its old messages have seen.
    pub history: Option<usize>,
    /// Its entry in every view, if it needs one.
    pub column: Option<usize>,
    /// Whether a thread may read a message other than the last.
    pub is_weak: bool,
}

pub struct Layout {
    windows: Vec<Window>,
    /// The variable of each value in memory.
    pub values: Vec<(Var, Cell)>,
    /// The entries of one view.
    pub width: usize,
    /// The views that no thread owns. The first is [`Layout::BOTTOM`].
    pub memory_rows: usize,
    /// How many of them come before those of old messages.
    pub recent_rows: usize,
    /// All that `seq_cst` fences have seen, if they are taken in order.
    pub fenced: Option<usize>,
    /// The views of one thread. The first is [`Layout::CURRENT`].
    pub thread_rows: usize,
    /// What an acquire fence will make current, if there is one.
    pub acquirable: Option<usize>,
    /// What was current at the last release fence, if there is one.
    pub released: Option<usize>,
}

/// Reserves `count` places, if they are `wanted`.
fn reserve(used: &mut usize, count: usize, wanted: bool) -> Option<usize> {
    wanted.then(|| std::mem::replace(used, *used + count))
}

impl Layout {
    /// The view that has seen nothing.
    pub const BOTTOM: usize = 0;
    pub const CURRENT: usize = 0;
    /// The classes of one variable whose old messages have a view. Each adds a row to every fact, and
    /// a lock word has no more states than this.
    pub const HISTORY: usize = 4;

    pub fn new(system: &System, analysis: &Analysis, precision: Precision) -> Self {
        let (mut windows, mut values) = (Vec::new(), Vec::new());
        let (mut width, mut memory_rows, mut thread_rows) = (0, 1, 1);
        for var in (0..system.variables.len()).map(Var::new) {
            let usage = analysis.accesses.usage(var);
            let (is_atomic, matters) =
                (usage.is_atomic() && !usage.is_inert, analysis.relevance.matters(var));
            let is_weak = is_atomic && !analysis.accesses.are_sequential;
            let depth = if is_weak && matters { precision.depth } else { 1 };
            let start = (matters && !usage.is_inert).then_some(values.len());
            values.extend(
                start.iter().flat_map(|_| vec![(var, analysis.sorts.variable(var)); depth]),
            );
            windows.push(Window {
                depth,
                values: start,
                messages: reserve(&mut memory_rows, depth, is_atomic),
                column: reserve(&mut width, 1, is_weak || usage.racing.0 != 0),
                history: None,
                is_weak,
            });
        }
        let code = active_code(system);
        let has_fence = |test: fn(Ordering) -> bool| {
            code.iter().any(|&pc| matches!(system.at(pc).op, Op::Fence(it) if test(it)))
        };
        let fenced = reserve(&mut memory_rows, 1, analysis.orders_fences);
        let recent_rows = memory_rows;
        for window in windows.iter_mut().filter(|window| window.is_weak) {
            window.history =
                reserve(&mut memory_rows, Self::HISTORY, precision.split >= Split::Ages);
        }
        Self {
            fenced,
            recent_rows,
            acquirable: reserve(&mut thread_rows, 1, has_fence(Ordering::acquires)),
            released: reserve(&mut thread_rows, 1, has_fence(Ordering::releases)),
            windows,
            values,
            width,
            memory_rows,
            thread_rows,
        }
    }

    pub fn window(&self, var: Var) -> &Window {
        &self.windows[var.index()]
    }

    /// Where the entries of a view are, among those of its owner.
    pub fn row(&self, row: usize) -> Range<usize> {
        row * self.width..(row + 1) * self.width
    }

    /// The row of the view that is known for `source`, if it is one message or one class.
    pub fn message(&self, var: Var, source: Source) -> Option<usize> {
        match source {
            Source::Age(age) => Some(self.window(var).messages? + age),
            Source::Old(Olds(member)) => {
                let number = member.trailing_zeros() as usize;
                self.window(var)
                    .history
                    .filter(|_| number < Self::HISTORY)
                    .map(|first| first + number)
            }
        }
    }

    /// Clears the views of classes that have no old message, so that they weaken no other fact.
    pub fn clear_unused(&self, views: &mut [ViewEntry]) {
        for window in &self.windows {
            let Some((first, column)) = window.history.zip(window.column) else { continue };
            let Olds(used) = views[self.row(Self::BOTTOM)][column].old_readable();
            for number in (0..Self::HISTORY).filter(|number| used >> number & 1 == 0) {
                views[self.row(first + number)].fill(ViewEntry::default());
            }
        }
    }

    /// The rows of a thread that hold all that it has seen.
    pub fn seeing(&self) -> impl Iterator<Item = usize> + use<> {
        [Self::CURRENT].into_iter().chain(self.acquirable)
    }
}
