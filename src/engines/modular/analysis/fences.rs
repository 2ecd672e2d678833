//! When `seq_cst` fences can be taken in the order in which they run.
//!
//! C11 orders these fences, and the later of two cannot read what the earlier knew to be
//! overwritten. But that order may run against a chain of relaxed reads and writes from one fence to
//! the other, which no schedule can do. If every such chain synchronizes, some schedule follows it.

use super::active_code;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::{Op, Ordering, System};

/// How a chain from a `seq_cst` fence may have come to a control point.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Chain {
    exists: bool,
    /// Through a read that has not been acquired.
    unacquired: bool,
    /// From another thread, with no release fence since.
    unreleased: bool,
}

impl Chain {
    const ACQUIRED: Self = Self { exists: true, unacquired: false, unreleased: true };
    const READ: Self = Self { exists: true, unacquired: true, unreleased: false };

    /// Tells whether that changed it.
    fn include(&mut self, other: Self) -> bool {
        let before = *self;
        self.exists |= other.exists;
        self.unacquired |= other.unacquired;
        self.unreleased |= other.unreleased;
        *self != before
    }
}

pub fn can_be_ordered(system: &System, budget: &Budget) -> Result<bool, Stop> {
    let code = active_code(system);
    let any = |test: fn(&Op) -> bool| code.iter().any(|&pc| test(&system.at(pc).op));
    if !any(|op| matches!(op, Op::Fence(Ordering::SeqCst))) {
        return Ok(false);
    }
    let has_joins = any(|op| matches!(op, Op::JoinAll(_)));
    let mut chains = vec![Chain::default(); system.code.len()];
    let mut carries = vec![false; system.variables.len()];
    // The epilogue writes nothing, so it closes no cycle unless it has such a fence itself.
    let mut is_awaited = has_joins;
    if let Some(epilogue) = &system.epilogue {
        is_awaited |=
            system.ops(epilogue.role).any(|(_, op)| matches!(op, Op::Fence(Ordering::SeqCst)));
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &pc in &code {
            let (op, mut chain) = (&system.at(pc).op, chains[pc.index()]);
            budget.spend(op.accesses().map_or(1, |place| place.len as usize))?;
            let synchronizes =
                |it: Ordering, half: fn(Ordering) -> bool| half(it) || !it.is_atomic();
            let (passes_on, releases, acquires) = match *op {
                Op::Load { ordering, .. } => {
                    (false, true, synchronizes(ordering, Ordering::acquires))
                }
                Op::Store { ordering, .. } => {
                    (true, synchronizes(ordering, Ordering::releases), true)
                }
                Op::Update { ordering, failure, .. } => {
                    let always_acquires = failure.acquires() && ordering.acquires();
                    (true, ordering.releases(), always_acquires)
                }
                Op::Spawn(_) => (true, true, true),
                Op::End => (is_awaited, true, true),
                _ => (false, true, true),
            };
            if passes_on && (chain.unacquired || (chain.unreleased && !releases)) {
                return Ok(false);
            }
            for var in op.writes().into_iter().flat_map(|place| place.cells()) {
                changed |= chain.exists && !std::mem::replace(&mut carries[var.index()], true);
            }
            if op.reads().is_some_and(|place| place.cells().any(|var| carries[var.index()])) {
                chain.include(if acquires { Chain::ACQUIRED } else { Chain::READ });
            }
            match *op {
                Op::Fence(ordering) => {
                    chain.unreleased |=
                        ordering.acquires() && std::mem::take(&mut chain.unacquired);
                    chain.unreleased &= !ordering.releases();
                    chain.exists |= ordering == Ordering::SeqCst;
                }
                Op::Spawn(role) if chain.exists => {
                    changed |= chains[system.role(role).entry.index()].include(Chain::ACQUIRED);
                }
                Op::JoinAll(_) => _ = chain.include(Chain::ACQUIRED),
                _ => {}
            }
            op.successors(pc)
                .into_iter()
                .for_each(|it| changed |= chains[it.index()].include(chain));
        }
    }
    Ok(true)
}
