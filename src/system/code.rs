//! Instructions. Each is a node of its role's control-flow graph, and falls through to the next.

use super::{ExprId, Ordering, Reg, RoleId, Var};
use crate::support::arith::Interval;
use crate::support::intern::id;
use crate::support::source::Span;
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

id!(
    /// A control point: the address of an instruction.
    pub Pc
);

impl Pc {
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// A variable, or a cell of an array. A [`Check::Index`] before the access keeps it in bounds.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub base: Var,
    pub len: u32,
    pub index: Option<ExprId>,
}

impl Place {
    pub fn fixed(var: Var) -> Self {
        Self { base: var, len: 1, index: None }
    }

    /// The variables that this may name.
    pub fn cells(self) -> impl Iterator<Item = Var> + Clone {
        (self.base.0..self.base.0 + self.len).map(Var)
    }
}

/// What an [`Op::Assert`] guards against.
#[derive(Clone, Debug)]
pub enum Check {
    /// The user's `assert`, with the names of the values that it looks at.
    Assertion(Arc<[(String, ExprId)]>),
    Index,
    Divisor,
    /// What a compiled program must not do, such as "a use after free".
    Fault(&'static str),
    Shift,
    /// The condition of a litmus test, with the names of its locations.
    Condition(Arc<[(String, ExprId)]>),
}

impl Check {
    pub fn failure(&self) -> &'static str {
        match self {
            Self::Assertion(_) => "assertion failed",
            Self::Index => "index out of bounds",
            Self::Divisor => "division by zero",
            Self::Fault(what) => what,
            Self::Shift => "shift count out of range",
            Self::Condition(_) => "the test's condition is witnessed",
        }
    }

    pub fn operands(&self) -> &[(String, ExprId)] {
        match self {
            Self::Assertion(operands) | Self::Condition(operands) => operands,
            Self::Index | Self::Divisor | Self::Shift | Self::Fault(_) => &[],
        }
    }
}

#[derive(Clone, Debug)]
pub enum Op {
    Assign {
        reg: Reg,
        value: ExprId,
    },
    Any {
        reg: Reg,
        range: Interval,
    },
    Assume(ExprId),
    Assert {
        holds: ExprId,
        check: Check,
    },
    Jump(Pc),
    Branch {
        condition: ExprId,
        otherwise: Pc,
    },
    /// The paper's ⊕: falls through, or jumps.
    Fork(Pc),
    Load {
        reg: Reg,
        place: Place,
        ordering: Ordering,
    },
    Store {
        place: Place,
        value: ExprId,
        ordering: Ordering,
    },
    /// Loads into `reg`; then, if `condition` holds, stores `value` directly after the message
    /// that it read. Both expressions see the new `reg`.
    Update {
        reg: Reg,
        place: Place,
        condition: ExprId,
        value: ExprId,
        ordering: Ordering,
        /// The ordering of the load if `condition` does not hold.
        failure: Ordering,
    },
    /// C11's fence. RA's `fence;` is an [`Op::Update`] of a hidden variable.
    Fence(Ordering),
    /// Starts one more thread of this env role, with the view of this thread.
    Spawn(RoleId),
    /// Waits until every thread that was spawned in this env role has ended, and joins their views.
    JoinAll(RoleId),
    /// Records values as an outcome of the program.
    Report(Vec<ExprId>),
    End,
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub op: Op,
    pub span: Span,
    pub role: RoleId,
}

impl Op {
    /// A load as RA has it.
    pub fn load(reg: Reg, place: Place) -> Self {
        Self::Load { reg, place, ordering: Ordering::Acquire }
    }

    /// A store as RA has it.
    pub fn store(place: Place, value: ExprId) -> Self {
        Self::Store { place, value, ordering: Ordering::Release }
    }

    /// Whether this means the same under C11 as under RA.
    pub fn is_release_acquire(&self) -> bool {
        match *self {
            Self::Load { ordering, .. } => ordering == Ordering::Acquire,
            Self::Store { ordering, .. } => ordering == Ordering::Release,
            Self::Update { ordering, failure, .. } => {
                (ordering, failure) == (Ordering::AcqRel, Ordering::Acquire)
            }
            Self::Fence(_) => false,
            _ => true,
        }
    }

    /// What this reads with, if it then `writes` or does not.
    #[inline]
    pub fn read_ordering(&self, writes: bool) -> Option<Ordering> {
        match *self {
            Self::Load { ordering, .. } => Some(ordering),
            Self::Update { ordering, .. } if writes => Some(ordering.load_half()),
            Self::Update { failure, .. } => Some(failure),
            _ => None,
        }
    }

    #[inline]
    pub fn write_ordering(&self) -> Option<Ordering> {
        match *self {
            Self::Store { ordering, .. } => Some(ordering),
            Self::Update { ordering, .. } => Some(ordering.store_half()),
            _ => None,
        }
    }

    pub fn has_relaxed_read(&self) -> bool {
        [true, false].map(|writes| self.read_ordering(writes)).contains(&Some(Ordering::Relaxed))
    }

    pub fn has_relaxed_write(&self) -> bool {
        self.write_ordering() == Some(Ordering::Relaxed)
    }

    pub fn successors(&self, pc: Pc) -> SmallVec<[Pc; 2]> {
        match *self {
            Self::End => smallvec![],
            Self::Jump(target) => smallvec![target],
            Self::Branch { otherwise: other, .. } | Self::Fork(other) => {
                smallvec![pc.next(), other]
            }
            _ => smallvec![pc.next()],
        }
    }

    pub fn target_mut(&mut self) -> Option<&mut Pc> {
        match self {
            Self::Jump(target) | Self::Fork(target) | Self::Branch { otherwise: target, .. } => {
                Some(target)
            }
            _ => None,
        }
    }

    /// The head of the loop that this instruction closes, if it stands at `pc`.
    pub fn jumps_back(&self, pc: Pc) -> Option<Pc> {
        match *self {
            Self::Jump(target) if target <= pc => Some(target),
            _ => None,
        }
    }

    pub fn assigns(&self) -> Option<Reg> {
        match *self {
            Self::Assign { reg, .. }
            | Self::Any { reg, .. }
            | Self::Load { reg, .. }
            | Self::Update { reg, .. } => Some(reg),
            _ => None,
        }
    }

    pub fn reads(&self) -> Option<Place> {
        match *self {
            Self::Load { place, .. } | Self::Update { place, .. } => Some(place),
            _ => None,
        }
    }

    pub fn writes(&self) -> Option<Place> {
        match *self {
            Self::Store { place, .. } | Self::Update { place, .. } => Some(place),
            _ => None,
        }
    }

    pub fn accesses(&self) -> Option<Place> {
        self.access().map(|(place, _)| place)
    }

    /// The place that this accesses, and its ordering if it succeeds.
    pub fn access(&self) -> Option<(Place, Ordering)> {
        match *self {
            Self::Load { place, ordering, .. }
            | Self::Store { place, ordering, .. }
            | Self::Update { place, ordering, .. } => Some((place, ordering)),
            _ => None,
        }
    }

    pub fn is_plain(&self) -> bool {
        matches!(*self, Self::Load { ordering, .. } | Self::Store { ordering, .. } if !ordering.is_atomic())
    }

    /// Whether this is a `seq_cst` fence or access, if only when it fails.
    pub fn is_seq_cst(&self) -> bool {
        matches!(
            self,
            Self::Fence(Ordering::SeqCst) | Self::Update { failure: Ordering::SeqCst, .. }
        ) || matches!(self.access(), Some((_, Ordering::SeqCst)))
    }

    /// Whether an access reads and writes with no less than `least` does, whether it succeeds or not.
    pub fn is_at_least(&self, least: Ordering) -> bool {
        match *self {
            Self::Load { ordering, .. } => ordering.is_at_least(least.load_half()),
            Self::Store { ordering, .. } => ordering.is_at_least(least.store_half()),
            Self::Update { ordering, failure, .. } => {
                ordering.is_at_least(least) && failure.is_at_least(least.load_half())
            }
            _ => true,
        }
    }

    /// Whether reaching this instruction can change the answer of a search.
    pub fn is_goal(&self) -> bool {
        matches!(self, Self::Assert { .. } | Self::Report(_))
    }
}
