//! Instructions.

use super::{
    Binary, Cast, Comparison, FloatComparison, FunctionId, Local, Locals, Operand, Place, Rmw,
    Scalar,
};
use crate::system::Ordering;

/// An index into [`Body::code`](super::Body::code).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pc(pub u32);

impl Pc {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub op: Op,
    pub place: Option<Place>,
}

/// `to` is the register that gets the result. `ty` is the type of the operands.
#[derive(Clone, Debug)]
pub enum Op {
    /// Also what is left of `bitcast`, `extractvalue`, `insertvalue` and `shufflevector`.
    Copy {
        to: Local,
        value: Operand,
    },
    /// A copy in which undefined bits become defined.
    Freeze {
        to: Local,
        ty: Scalar,
        value: Operand,
    },
    Binary {
        to: Local,
        operator: Binary,
        ty: Scalar,
        left: Operand,
        right: Operand,
    },
    Compare {
        to: Local,
        comparison: Comparison,
        ty: Scalar,
        left: Operand,
        right: Operand,
    },
    CompareFloats {
        to: Local,
        comparison: FloatComparison,
        ty: Scalar,
        left: Operand,
        right: Operand,
    },
    Cast {
        to: Local,
        cast: Cast,
        from: Scalar,
        into: Scalar,
        value: Operand,
    },
    Select {
        to: Local,
        ty: Scalar,
        condition: Operand,
        then: Operand,
        otherwise: Operand,
    },
    /// `getelementptr`: `base + offset + Σ indices`, wrapping.
    Offset {
        to: Local,
        base: Operand,
        offset: i64,
        indices: Box<[Index]>,
    },
    /// `size * count` bytes that live until the function returns. `count` is an `i64`.
    Alloca {
        to: Local,
        size: u64,
        count: Operand,
        align: u64,
    },
    /// The variable of the [`Op::Alloca`] at `alloca` is a new object from here on, whose address
    /// `local` gets again. Before the first of these it has no object.
    BeginScope {
        local: Local,
        alloca: Pc,
    },
    /// Ends the life of the variable whose address is in `local`, if it has one.
    EndScope {
        local: Local,
    },
    /// With `noundef`, to load undefined bits is already a use of them. With `assigned`, it is if
    /// all the bits are undefined.
    Load {
        to: Local,
        ty: Scalar,
        address: Operand,
        ordering: Ordering,
        volatile: bool,
        noundef: bool,
        assigned: bool,
    },
    Store {
        ty: Scalar,
        address: Operand,
        value: Operand,
        ordering: Ordering,
    },
    /// `atomicrmw`. The result is the old value.
    Rmw {
        to: Local,
        operator: Rmw,
        ty: Scalar,
        address: Operand,
        value: Operand,
        ordering: Ordering,
    },
    /// `cmpxchg`. `to` gets the old value, and `succeeded` an `i1`.
    CompareExchange {
        to: Local,
        succeeded: Local,
        ty: Scalar,
        address: Operand,
        expected: Operand,
        new: Operand,
        ordering: Ordering,
        failure: Ordering,
        weak: bool,
    },
    /// A fence between threads. One for signal handlers alone leaves no instruction.
    Fence(Ordering),
    /// Nothing unwinds, so `invoke` is a call and a jump. Calls of `llvm.dbg.*` are gone.
    Call(Box<Call>),
    Jump(Edge),
    Branch {
        condition: Operand,
        then: Edge,
        otherwise: Edge,
    },
    Switch {
        ty: Scalar,
        value: Operand,
        cases: Box<[(u128, Edge)]>,
        otherwise: Edge,
    },
    /// The parts of the result: none for `void`.
    Return(Box<[Operand]>),
    Unreachable,
    /// What cannot be read or is not modelled, as a phrase such as "the instruction `va_arg`". A
    /// run that gets here has no verdict. It may end a block.
    Unsupported(Box<str>),
}

impl Op {
    /// Where it can jump to.
    pub fn edges(&self) -> impl Iterator<Item = &Edge> {
        let (cases, others): (&[_], _) = match self {
            Self::Jump(edge) => (&[], [Some(edge), None]),
            Self::Branch { then, otherwise, .. } => (&[], [Some(then), Some(otherwise)]),
            Self::Switch { cases, otherwise, .. } => (cases, [Some(otherwise), None]),
            _ => (&[], [None; 2]),
        };
        cases.iter().map(|(_, edge)| edge).chain(others.into_iter().flatten())
    }
}

/// `value`, sign-extended from `ty`, times `scale`.
#[derive(Clone, Copy, Debug)]
pub struct Index {
    pub value: Operand,
    pub ty: Scalar,
    pub scale: i64,
}

/// A way into a block.
#[derive(Clone, Debug)]
pub struct Edge {
    pub target: Pc,
    /// The block's `phi`s. All the operands are read before any register is written.
    pub moves: Box<[(Local, Operand)]>,
}

/// A call through a pointer, or in old C, may not fit its callee in arguments or in results.
#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    /// An aggregate or a vector gives an argument for each part. An intrinsic that works on each
    /// lane of a vector, such as `llvm.umax.v4i32`, is called once for each lane.
    pub arguments: Box<[Argument]>,
    /// The parts of the result. Their types are in [`Body::locals`](super::Body::locals).
    pub results: Locals,
    /// Whether the result must be defined.
    pub noundef: bool,
}

#[derive(Clone, Debug)]
pub enum Callee {
    Direct(FunctionId),
    Indirect(Operand),
    /// Inline assembly.
    Assembly {
        text: Box<str>,
        constraints: Box<str>,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Argument {
    pub value: Operand,
    pub ty: Scalar,
    /// Whether to pass undefined bits is a use of them.
    pub noundef: bool,
    /// `byval`: the callee gets a pointer to its own copy of this many bytes. `sret` needs nothing.
    pub by_value: Option<u64>,
}
