//! Which accesses can be part of a data race, as far as the text tells.

use super::{Op, Ordering, System, Var};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;

/// How a variable can be raced on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hazard {
    /// Its accesses are all atomic, or all reads.
    None,
    /// Every write is plain, so until there is a race all accesses come after the last write.
    Plain,
    /// It has an atomic write and a plain access.
    Mixed,
}

/// What decides whether two accesses conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Touch {
    pub var: Var,
    pub writes: bool,
    pub plain: bool,
}

impl Touch {
    pub fn new(var: Var, writes: bool, ordering: Ordering) -> Self {
        Self { var, writes, plain: !ordering.is_atomic() }
    }

    pub fn conflicts_with(self, other: Self) -> bool {
        self.var == other.var && (self.writes || other.writes) && (self.plain || other.plain)
    }
}

/// The [`Hazard`] of each variable. Empty if no variable has one.
pub struct Hazards(Vec<Hazard>);

impl Hazards {
    pub fn of(system: &System, budget: &Budget) -> Result<Self, Stop> {
        if !system.code.iter().any(|it| it.op.is_plain()) {
            return Ok(Self(Vec::new()));
        }
        // Whether each variable has a plain access, a write, and an atomic write.
        let mut uses = vec![[false; 3]; system.variables.len()];
        for op in system.active_ops() {
            let Some(place) = op.accesses() else { continue };
            budget.spend(1 + place.len as usize / 4)?;
            let (plain, writes) = (op.is_plain(), op.writes().is_some());
            for var in place.cells() {
                let own = [plain, writes, writes && !plain];
                uses[var.index()].iter_mut().zip(own).for_each(|(known, own)| *known |= own);
            }
        }
        let hazard = |uses: [bool; 3]| match uses {
            [true, true, false] => Hazard::Plain,
            [true, true, true] => Hazard::Mixed,
            _ => Hazard::None,
        };
        let hazards: Vec<_> = uses.into_iter().map(hazard).collect();
        Ok(Self(if hazards.iter().all(|&it| it == Hazard::None) { Vec::new() } else { hazards }))
    }

    pub fn exist(&self) -> bool {
        !self.0.is_empty()
    }

    #[inline]
    pub fn on(&self, var: Var) -> Hazard {
        self.0.get(var.index()).copied().unwrap_or(Hazard::None)
    }

    #[inline]
    pub fn threaten(&self, var: Var) -> bool {
        self.on(var) != Hazard::None
    }

    /// Whether the instruction may access a variable that can be raced on.
    pub fn concern(&self, op: &Op) -> bool {
        self.exist() && op.accesses().is_some_and(|it| it.cells().any(|var| self.threaten(var)))
    }
}
