//! Where a state keeps each variable's values, messages and entries of views.

use crate::engines::modular::analysis::{Analysis, Cell, active_code};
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

    pub fn new(system: &System, analysis: &Analysis, depth: usize) -> Self {
        let (mut windows, mut values) = (Vec::new(), Vec::new());
        let (mut width, mut memory_rows, mut thread_rows) = (0, 1, 1);
        for var in (0..system.variables.len()).map(Var::new) {
            let usage = analysis.accesses.usage(var);
            let (is_atomic, matters) =
                (usage.is_atomic() && !usage.is_inert, analysis.relevance.matters(var));
            let is_weak = is_atomic && !analysis.accesses.are_sequential;
            let depth = if is_weak && matters { depth } else { 1 };
            let start = (matters && !usage.is_inert).then_some(values.len());
            values.extend(
                start.iter().flat_map(|_| vec![(var, analysis.sorts.variable(var)); depth]),
            );
            windows.push(Window {
                depth,
                values: start,
                messages: reserve(&mut memory_rows, depth, is_atomic),
                column: reserve(&mut width, 1, is_weak || usage.racing.0 != 0),
                is_weak,
            });
        }
        let code = active_code(system);
        let has_fence = |test: fn(Ordering) -> bool| {
            code.iter().any(|&pc| matches!(system.at(pc).op, Op::Fence(it) if test(it)))
        };
        Self {
            fenced: reserve(&mut memory_rows, 1, analysis.orders_fences),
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

    /// The rows of a thread that hold all that it has seen.
    pub fn seeing(&self) -> impl Iterator<Item = usize> + use<> {
        [Self::CURRENT].into_iter().chain(self.acquirable)
    }
}
