//! A set of states of the memory and some threads, in the form in which steps are computed.

use super::analysis::{Kind, Shares};
use super::memory::{Layout, Olds, Source, ViewEntry};
use super::numbers::{Cases, Linear, Term, Zone};
use super::plan::Plan;
use crate::support::arith::{Int, Interval};
use crate::system::{Pc, Reg, RoleId, Var};
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Default)]
pub enum Position {
    /// Not spawned, or an epilogue that has not started.
    #[default]
    Unborn,
    At(Pc),
    /// It will never rest again: an assumption is false, or it loops on its own.
    Halted(RoleId),
}

/// What a thread may do before the next effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Default)]
pub enum Mode {
    #[default]
    Resting,
    /// It may read the message that has just been written, or rest on.
    Woken,
    /// It runs, and if it cannot come to rest, other facts cover all that has happened.
    Running,
    /// It runs after an effect, which must not be lost with it.
    Committed,
    /// It is committed, and has jumped back once.
    Looping,
}

pub type AbstractView = SmallVec<[ViewEntry; 8]>;

#[derive(Clone, Debug, Default)]
pub struct Thread {
    pub position: Position,
    pub mode: Mode,
    pub shares: Shares,
    /// Those that are live, in order.
    pub registers: SmallVec<[(Reg, Term); 2]>,
    /// Row by row. Empty if the thread has no use for views.
    pub views: AbstractView,
    /// The classes of the value that it expects, if it rests at a CAS and has forgotten that.
    pub guess: Olds,
}

impl Thread {
    pub fn unborn() -> Self {
        Self::default()
    }

    /// A thread that has seen `view`, and has had no fence.
    pub fn starting(plan: &Plan, role: RoleId, view: &[ViewEntry], bottom: &[ViewEntry]) -> Self {
        let (entry, layout) = (plan.system.role(role).entry, &plan.layout);
        let row = |row| if Some(row) == layout.released { bottom } else { view };
        let registers = plan.analysis.relevance.live(entry).iter();
        Self {
            position: Position::At(entry),
            mode: Mode::Running,
            registers: registers.map(|&reg| (reg, Term::exactly(0))).collect(),
            views: (0..layout.thread_rows).flat_map(row).copied().collect(),
            ..Self::default()
        }
    }

    pub fn pc(&self) -> Option<Pc> {
        match self.position {
            Position::At(pc) => Some(pc),
            _ => None,
        }
    }

    pub fn assign(&mut self, reg: Reg, value: Term) {
        match self.registers.binary_search_by_key(&reg, |&(reg, _)| reg) {
            Ok(at) => self.registers[at].1 = value,
            Err(at) => self.registers.insert(at, (reg, value)),
        }
    }

    pub fn go_to(&mut self, plan: &Plan, pc: Pc) {
        (self.position, self.guess) = (Position::At(pc), Olds::default());
        self.registers.retain(|&mut (reg, _)| plan.analysis.relevance.is_live(pc, reg));
    }

    pub fn halt(&mut self, role: RoleId) {
        *self = Self { position: Position::Halted(role), shares: self.shares, ..Self::unborn() };
    }

    /// The entry of its current view for `var`.
    pub fn entry(&self, layout: &Layout, var: Var) -> ViewEntry {
        layout.window(var).column.map_or(ViewEntry::default(), |column| self.views[column])
    }

    /// Changes what the thread itself has seen of one variable.
    pub fn update(
        &mut self,
        layout: &Layout,
        column: usize,
        change: impl Fn(ViewEntry) -> ViewEntry,
    ) {
        for row in layout.seeing() {
            let entry = &mut self.views[layout.row(row).start + column];
            *entry = change(*entry);
        }
    }
}

/// Adds to `view` all that `other` has seen.
pub fn learn(view: &mut [ViewEntry], other: &[ViewEntry]) {
    view.iter_mut().zip(other).for_each(|(entry, &other)| *entry = *entry & other);
}

#[derive(Clone, Debug)]
pub struct State {
    /// The dis threads, the epilogue, the env thread that has made the mark, and other env threads.
    pub threads: Vec<Thread>,
    /// How many of the threads are in every fact: all but the other env threads.
    pub fixed: usize,
    /// The values in the windows, and then the totals of the ghosts.
    pub values: Vec<Term>,
    /// The views that no thread owns, row by row.
    pub views: Vec<ViewEntry>,
    pub zone: Zone,
    /// The access whose races are looked for.
    pub mark: Option<(Var, Kind)>,
    /// The joinable roles in which threads have been spawned since the last join.
    pub active: u64,
    /// The message that woken threads may read.
    pub fresh: Option<(Var, Source)>,
}

impl State {
    /// The value of the message of this age.
    pub fn value(&self, plan: &Plan, var: Var, age: usize) -> Term {
        let initial = Term::exactly(plan.system.variable(var).initial.into());
        plan.layout.window(var).values.map_or(initial, |start| self.values[start + age])
    }

    pub fn total(&mut self, layout: &Layout, ghost: usize) -> &mut Term {
        &mut self.values[layout.values.len() + ghost]
    }

    /// Changes one entry of every view.
    pub fn update(
        &mut self,
        layout: &Layout,
        column: usize,
        change: impl Fn(ViewEntry) -> ViewEntry,
    ) {
        let threads = self.threads.iter_mut().map(|thread| &mut thread.views[..]);
        for views in threads.chain([&mut self.views[..]]) {
            views.iter_mut().skip(column).step_by(layout.width).for_each(|it| *it = change(*it));
        }
    }

    /// For two states of one shape.
    pub fn covers(&self, other: &Self) -> bool {
        let covers = |a: &[ViewEntry], b: &[ViewEntry]| a.iter().zip(b).all(|(a, &b)| a.covers(b));
        let mut threads = self.threads.iter().zip(&other.threads);
        covers(&self.views, &other.views)
            && threads.all(|(a, b)| covers(&a.views, &b.views) && b.guess.0 & !a.guess.0 == 0)
            && self.zone.covers(&other.zone)
    }

    /// A copy for each case, with the case's zone.
    pub fn in_cases(mut self, cases: Cases) -> impl Iterator<Item = (Self, Linear)> {
        self.zone = Zone::default();
        let copies = std::iter::repeat_n(self, cases.len());
        copies.zip(cases).map(|(state, (zone, value))| (Self { zone, ..state }, value))
    }

    /// Parts that cover this state, in each of which it is known whether `value` is `constant`.
    pub fn split(self, value: Linear, constant: Int) -> SmallVec<[(Self, bool); 1]> {
        let range = self.zone.range(value);
        if !range.contains(constant) || range.low == range.high {
            return smallvec![(self, range.contains(constant))];
        }
        let parts = [(range.low, constant - 1), (constant, constant), (constant + 1, range.high)];
        let parts = parts.into_iter().filter_map(|(low, high)| {
            let zone = self.zone.with(value, Interval::new(low, high))?;
            Some((Self { zone, ..self.clone() }, low == constant))
        });
        parts.collect()
    }
}
