//! The orderings of an instruction.

use crate::system::{Op, Ordering, Place};

/// The place that `op` accesses, and its ordering if it succeeds.
pub fn access(op: &Op) -> Option<(Place, Ordering)> {
    match *op {
        Op::Load { place, ordering, .. }
        | Op::Store { place, ordering, .. }
        | Op::Update { place, ordering, .. } => Some((place, ordering)),
        _ => None,
    }
}

/// Whether an access reads and writes with no less than `least` does, whether it succeeds or not.
pub fn is_at_least(op: &Op, least: Ordering) -> bool {
    match *op {
        Op::Load { ordering, .. } => ordering.is_at_least(least.load_half()),
        Op::Store { ordering, .. } => ordering.is_at_least(least.store_half()),
        Op::Update { ordering, failure, .. } => {
            ordering.is_at_least(least) && failure.is_at_least(least.load_half())
        }
        _ => true,
    }
}

pub fn is_seq_cst(op: &Op) -> bool {
    matches!(op, Op::Fence(Ordering::SeqCst) | Op::Update { failure: Ordering::SeqCst, .. })
        || access(op).is_some_and(|(_, ordering)| ordering == Ordering::SeqCst)
}
