//! Who accesses each variable and how, and so which of its accesses can race.
//!
//! Accesses of an inert variable are left out. They can neither race nor change a value that matters,
//! and the views that they would pass on could only rule behaviours out.

use super::{Relevance, active_code};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::{Op, Ordering, RoleId, System, Var};
use std::collections::BTreeSet;

/// What an access is to a race. A read-modify-write that writes is an atomic write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    PlainWrite,
    PlainRead,
    AtomicWrite,
    AtomicRead,
}

impl Kind {
    pub const ALL: [Self; 4] =
        [Self::PlainWrite, Self::PlainRead, Self::AtomicWrite, Self::AtomicRead];

    pub fn read(ordering: Ordering) -> Self {
        if ordering.is_atomic() { Self::AtomicRead } else { Self::PlainRead }
    }

    pub fn write(ordering: Ordering) -> Self {
        if ordering.is_atomic() { Self::AtomicWrite } else { Self::PlainWrite }
    }

    /// The kinds that race with this one, unless they are ordered.
    pub fn conflicts(self) -> Kinds {
        Kinds::of(match self {
            Self::PlainWrite => &Self::ALL,
            Self::PlainRead => &[Self::PlainWrite, Self::AtomicWrite],
            Self::AtomicWrite => &[Self::PlainWrite, Self::PlainRead],
            Self::AtomicRead => &[Self::PlainWrite],
        })
    }
}

/// A set of [`Kind`]s, in the low four bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Kinds(pub u8);

impl Kinds {
    pub fn of(kinds: &[Kind]) -> Self {
        Self(kinds.iter().fold(0, |bits, &kind| bits | 1 << kind as u8))
    }

    pub fn has(self, kind: Kind) -> bool {
        self.meets(Self::of(&[kind]))
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// How one variable is used.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    pub roles: BTreeSet<RoleId>,
    kinds: Kinds,
    /// The kinds of its accesses that can race.
    pub racing: Kinds,
    /// Whether no access needs to be looked at: its value is fixed or does not matter, it cannot
    /// race, and it passes on no view that is worth the cost.
    pub is_inert: bool,
    synchronizes: bool,
}

impl Usage {
    pub fn is_atomic(&self) -> bool {
        self.kinds.meets(Kinds::of(&[Kind::AtomicRead, Kind::AtomicWrite]))
    }
}

pub struct Accesses {
    usages: Vec<Usage>,
    /// Whether every atomic access is `seq_cst`. Then, up to the first race, each reads the last
    /// message and writes after it.
    pub are_sequential: bool,
}

impl Accesses {
    pub fn of(system: &System, relevance: &Relevance, budget: &Budget) -> Result<Self, Stop> {
        let mut usages = vec![Usage::default(); system.variables.len()];
        let mut atomics = BTreeSet::new();
        for pc in active_code(system) {
            let instruction = system.at(pc);
            let (place, kinds, orderings) = match instruction.op {
                Op::Load { place, ordering, .. } => {
                    (place, [Kind::read(ordering); 2], [ordering; 2])
                }
                Op::Store { place, ordering, .. } => {
                    (place, [Kind::write(ordering); 2], [ordering; 2])
                }
                Op::Update { place, ordering, condition, .. }
                    if system.exprs.as_constant(condition).is_some_and(|holds| holds != 0) =>
                {
                    (place, [Kind::AtomicWrite; 2], [ordering; 2])
                }
                Op::Update { place, ordering, failure, .. } => {
                    (place, [Kind::AtomicWrite, Kind::AtomicRead], [ordering, failure])
                }
                _ => continue,
            };
            budget.spend(place.len as usize)?;
            atomics.extend(orderings.into_iter().filter(|ordering| ordering.is_atomic()));
            for var in place.cells() {
                let usage = &mut usages[var.index()];
                usage.roles.insert(instruction.role);
                usage.kinds.0 |= Kinds::of(&kinds).0;
                usage.synchronizes |= orderings.iter().any(|it| it.acquires() || it.releases());
            }
        }
        for (var, usage) in (0..).map(Var).zip(&mut usages) {
            let threads: usize = usage.roles.iter().map(|&role| threads_in(system, role)).sum();
            let races = |kind: &Kind| usage.kinds.has(*kind) && kind.conflicts().meets(usage.kinds);
            let racing: Vec<_> =
                Kind::ALL.into_iter().filter(races).filter(|_| threads > 1).collect();
            usage.racing = Kinds::of(&racing);
            let is_written = usage.kinds.meets(Kinds::of(&[Kind::PlainWrite, Kind::AtomicWrite]));
            let is_idle = !relevance.matters(var) && racing.is_empty() && !usage.synchronizes;
            usage.is_inert = !is_written || is_idle;
        }
        Ok(Self { usages, are_sequential: atomics.into_iter().eq([Ordering::SeqCst]) })
    }

    pub fn usage(&self, var: Var) -> &Usage {
        &self.usages[var.index()]
    }
}

/// How many threads may run `role`, where 2 stands for any number.
pub fn threads_in(system: &System, role: RoleId) -> usize {
    let dis = system.threads.iter().filter(|thread| thread.roles().contains(&role)).count();
    let epilogue = system.epilogue.as_ref().is_some_and(|epilogue| epilogue.role == role);
    dis + usize::from(epilogue) + 2 * usize::from(system.env_roles().any(|env| env == role))
}
