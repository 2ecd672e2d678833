//! Instructions, with what they read and write.

use crate::llvm::concrete::Known;
use crate::llvm::ir::{Binary, Call, Callee, Edge, Local, Op, Operand, Pc};
use smallvec::{SmallVec, smallvec};

pub enum Step {
    Skip,
    Run(Op),
    Model(Known, Box<Call>),
}

impl Step {
    /// Whether it can go if its results are dead.
    pub fn is_pure(&self) -> bool {
        use Binary::{SDiv, SRem, UDiv, URem};
        match self {
            Self::Skip => true,
            Self::Model(known, _) => {
                matches!(known, Known::Pure(_) | Known::Nothing | Known::Print(_))
            }
            Self::Run(Op::Binary { operator, .. }) => {
                !matches!(operator, UDiv | SDiv | URem | SRem)
            }
            Self::Run(op) => matches!(
                op,
                Op::Copy { .. }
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

    pub fn edges(&mut self) -> SmallVec<[&mut Edge; 2]> {
        match self {
            Self::Run(Op::Jump(edge)) => smallvec![edge],
            Self::Run(Op::Branch { then, otherwise, .. }) => smallvec![then, otherwise],
            Self::Run(Op::Switch { cases, otherwise, .. }) => {
                cases.iter_mut().map(|(_, edge)| edge).chain([otherwise]).collect()
            }
            _ => SmallVec::new(),
        }
    }

    /// Where it can lead, if it stands at `pc`.
    pub fn successors(&self, pc: Pc) -> SmallVec<[Pc; 2]> {
        match self {
            Self::Run(Op::Jump(edge)) => smallvec![edge.target],
            Self::Run(Op::Branch { then, otherwise, .. }) => {
                smallvec![then.target, otherwise.target]
            }
            Self::Run(Op::Switch { cases, otherwise, .. }) => {
                cases.iter().map(|(_, edge)| edge).chain([otherwise]).map(|it| it.target).collect()
            }
            Self::Run(Op::Return(_) | Op::Unreachable | Op::Unsupported(_)) => SmallVec::new(),
            _ => smallvec![Pc(pc.0 + 1)],
        }
    }
}

/// All that a step reads, but for the moves of its edges.
pub fn operands(step: &mut Step) -> SmallVec<[&mut Operand; 4]> {
    let op = match step {
        Step::Skip => return SmallVec::new(),
        Step::Model(_, call) => return call.arguments.iter_mut().map(|it| &mut it.value).collect(),
        Step::Run(op) => op,
    };
    match op {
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
        Op::Select { condition, then, otherwise, .. } => smallvec![condition, then, otherwise],
        Op::CompareExchange { address, expected, new, .. } => smallvec![address, expected, new],
        Op::Offset { base, indices, .. } => {
            [base].into_iter().chain(indices.iter_mut().map(|it| &mut it.value)).collect()
        }
        Op::Call(call) => {
            let Call { callee, arguments, .. } = &mut **call;
            let pointer = if let Callee::Indirect(pointer) = callee { Some(pointer) } else { None };
            arguments.iter_mut().map(|it| &mut it.value).chain(pointer).collect()
        }
        Op::Return(parts) => parts.iter_mut().collect(),
        Op::Fence(_) | Op::Jump(_) | Op::Unreachable | Op::Unsupported(_) => SmallVec::new(),
    }
}
