//! Instructions, with what they read and write.

use crate::llvm::ir::{Binary, Call, Callee, Edge, Local, Op, Operand, Pc};
use crate::llvm::library::Known;
use smallvec::{SmallVec, smallvec};

/// The operands of a step, by shared or by unique reference.
macro_rules! operands {
    ($step:expr, $iter:ident $(, $mutable:tt)?) => {{
        let all: SmallVec<[&$($mutable)? Operand; 4]> = match $step {
            Step::Model(_, call) | Step::Run(Op::Call(call)) => {
                let Call { callee, arguments, .. } = &$($mutable)? **call;
                let pointer = if let Callee::Indirect(it) = callee { Some(it) } else { None };
                arguments.$iter().map(|it| &$($mutable)? it.value).chain(pointer).collect()
            }
            Step::Skip | Step::Forget(_) => SmallVec::new(),
            Step::Assign { value, .. } => smallvec![value],
            Step::Run(op) => match op {
                Op::Copy { value, .. }
                | Op::Freeze { value, .. }
                | Op::Cast { value, .. }
                | Op::Switch { value, .. }
                | Op::Alloca { count: value, .. }
                | Op::Load { address: value, .. }
                | Op::Branch { condition: value, .. } => smallvec![value],
                Op::Binary { left, right, .. }
                | Op::Compare { left, right, .. }
                | Op::CompareFloats { left, right, .. } => smallvec![left, right],
                Op::Store { address, value, .. } | Op::Rmw { address, value, .. } => {
                    smallvec![address, value]
                }
                Op::Select { condition, then, otherwise, .. } => {
                    smallvec![condition, then, otherwise]
                }
                Op::CompareExchange { address, expected, new, .. } => {
                    smallvec![address, expected, new]
                }
                Op::Offset { base, indices, .. } => {
                    let indices = indices.$iter().map(|it| &$($mutable)? it.value);
                    [base].into_iter().chain(indices).collect()
                }
                Op::Return(parts) => parts.$iter().collect(),
                Op::Call(_)
                | Op::BeginScope { .. }
                | Op::EndScope { .. }
                | Op::Fence(_)
                | Op::Jump(_)
                | Op::Unreachable
                | Op::Unsupported(_) => SmallVec::new(),
            },
        };
        all
    }};
}

pub enum Step {
    Skip,
    /// Makes these registers undefined, as their variable's scope begins.
    Forget(Box<[Local]>),
    /// A copy out of a variable that must have been written.
    Assign {
        to: Local,
        value: Operand,
        /// Whether every bit must have been, and not just one.
        is_whole: bool,
    },
    Run(Op),
    Model(Known, Box<Call>),
}

impl Step {
    /// Whether it can go if its results are dead.
    pub fn is_pure(&self) -> bool {
        use Binary::{SDiv, SRem, UDiv, URem};
        match self {
            Self::Skip | Self::Forget(_) => true,
            Self::Assign { .. } => false,
            Self::Model(Known::Nothing, call) => call.arguments.is_empty(),
            Self::Model(known, _) => matches!(known, Known::Pure(_)),
            Self::Run(Op::Binary { operator: UDiv | SDiv | URem | SRem, ty, right, .. }) => {
                matches!(*right, Operand::Bits(divisor) if divisor != 0 && divisor != ty.mask())
            }
            Self::Run(op) => matches!(
                op,
                Op::Copy { .. }
                    | Op::Binary { .. }
                    | Op::Freeze { .. }
                    | Op::Compare { .. }
                    | Op::CompareFloats { .. }
                    | Op::Cast { .. }
                    | Op::Select { .. }
                    | Op::Offset { .. }
            ),
        }
    }

    pub fn results(&self) -> SmallVec<[Local; 2]> {
        match self {
            Self::Model(_, call) | Self::Run(Op::Call(call)) => call.results.iter().collect(),
            Self::Forget(locals) => locals.iter().copied().collect(),
            Self::Assign { to, .. } | Self::Run(Op::BeginScope { local: to, .. }) => smallvec![*to],
            Self::Run(Op::CompareExchange { to, succeeded, .. }) => smallvec![*to, *succeeded],
            Self::Run(
                Op::Copy { to, .. }
                | Op::Freeze { to, .. }
                | Op::Binary { to, .. }
                | Op::Compare { to, .. }
                | Op::CompareFloats { to, .. }
                | Op::Cast { to, .. }
                | Op::Select { to, .. }
                | Op::Offset { to, .. }
                | Op::Alloca { to, .. }
                | Op::Load { to, .. }
                | Op::Rmw { to, .. },
            ) => smallvec![*to],
            _ => SmallVec::new(),
        }
    }

    pub fn edges_mut(&mut self) -> SmallVec<[&mut Edge; 2]> {
        match self {
            Self::Run(Op::Jump(edge)) => smallvec![edge],
            Self::Run(Op::Branch { then, otherwise, .. }) => smallvec![then, otherwise],
            Self::Run(Op::Switch { cases, otherwise, .. }) => {
                cases.iter_mut().map(|(_, edge)| edge).chain([otherwise]).collect()
            }
            _ => SmallVec::new(),
        }
    }

    pub fn edges(&self) -> impl Iterator<Item = &Edge> {
        let op = if let Self::Run(op) = self { Some(op) } else { None };
        op.into_iter().flat_map(Op::edges)
    }

    /// Where it can lead, if it stands at `pc`.
    pub fn successors(&self, pc: Pc) -> SmallVec<[Pc; 2]> {
        match self {
            Self::Run(Op::Return(_) | Op::Unreachable | Op::Unsupported(_)) => SmallVec::new(),
            _ if self.edges().next().is_none() => smallvec![Pc(pc.0 + 1)],
            _ => self.edges().map(|edge| edge.target).collect(),
        }
    }

    /// The registers that it reads, but for the moves of its edges.
    pub fn reads(&self) -> SmallVec<[Local; 4]> {
        match self {
            Self::Run(Op::EndScope { local }) => smallvec![*local],
            _ => operands!(self, iter).into_iter().filter_map(|it| it.local()).collect(),
        }
    }

    /// Its operands, but for the moves of its edges.
    pub fn operands_mut(&mut self) -> SmallVec<[&mut Operand; 4]> {
        operands!(self, iter_mut, mut)
    }
}
