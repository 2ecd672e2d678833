//! The common instructions once more, decoded for the common case: each operand is a known number of
//! at most 64 bits, and memory is the thread's own. In any other case the [`Step`] itself runs.

use super::step::Step;
use crate::llvm::concrete::Intrinsic;
use crate::llvm::ir::{
    Argument, Binary, Call, Callee, Cast, Comparison, Edge, FunctionId, Local, Op, Operand, Pc,
    Scalar,
};
use crate::llvm::library::Known;

/// Stands for a value that is undefined, abstract or wide. Programs seldom hold this number.
pub const NO_WORD: u64 = 0x9d3c_71e5_b4a8_f26b;
/// Few functions take more.
pub const MAX_ARGUMENTS: usize = 8;

/// An operand, as the sum of a register and a constant, so that reading it takes no branch.
#[derive(Clone, Copy)]
pub struct Source {
    /// The register's number plus 1. Slot 0 holds 0.
    pub slot: u32,
    pub constant: u64,
}

impl From<Operand> for Source {
    fn from(operand: Operand) -> Self {
        match operand {
            Operand::Local(local) => Self { slot: local.0 + 1, constant: 0 },
            Operand::Bits(bits) => Self { slot: 0, constant: bits.try_into().unwrap_or(NO_WORD) },
            Operand::Address(_) | Operand::Undefined => Self { slot: 0, constant: NO_WORD },
        }
    }
}

/// An integer type of at most 64 bits, in a form from which the compiler can tell that.
#[derive(Clone, Copy)]
pub struct Width(u8);

impl Width {
    fn of(ty: Scalar) -> Option<Self> {
        matches!(ty, Scalar::Int(..=64) | Scalar::Pointer).then(|| Self(ty.bits() as u8 - 1))
    }

    #[inline]
    pub fn ty(self) -> Scalar {
        Scalar::Int(self.0 % 64 + 1)
    }
}

pub enum FastOp {
    /// There is no such form.
    None,
    Nothing,
    /// Only requires that the value is defined.
    Use(Source),
    Copy {
        to: Local,
        value: Source,
        mask: u64,
    },
    Binary {
        to: Local,
        operator: Binary,
        width: Width,
        left: Source,
        right: Source,
    },
    Compare {
        to: Local,
        comparison: Comparison,
        width: Width,
        left: Source,
        right: Source,
    },
    Select {
        to: Local,
        condition: Source,
        then: Source,
        otherwise: Source,
    },
    Offset {
        to: Local,
        base: Source,
        offset: i64,
    },
    Index {
        to: Local,
        base: Source,
        index: Source,
        width: Width,
        scale: i64,
    },
    Load {
        to: Local,
        width: Width,
        address: Source,
        may_be_added: bool,
    },
    Store {
        width: Width,
        is_pointer: bool,
        address: Source,
        value: Source,
    },
    /// Rotates to the left by less than the width.
    Rotate {
        to: Local,
        width: Width,
        value: Source,
        by: u32,
    },
    /// `memmove`
    Move {
        to: Source,
        from: Source,
        length: Source,
    },
    /// If the condition does not hold, the next instruction follows.
    Branch {
        condition: Source,
        then: Pc,
    },
    Switch {
        value: Source,
        mask: u64,
        cases: Box<[(u64, Pc)]>,
    },
    /// Each argument has the mask of its type.
    Call {
        function: FunctionId,
        arguments: Box<[(Source, u64)]>,
    },
    Return(Box<[Operand]>),
}

pub struct Fast {
    pub op: FastOp,
    /// The next instruction that does something.
    pub next: Pc,
}

/// One for each step.
pub fn decode(steps: &[Step], locals: &[Scalar]) -> Box<[Fast]> {
    // A step back must look for a cycle, so it is not fast.
    let forward = |pc: usize, edge: &Edge| {
        (edge.target.index() > pc && edge.moves.is_empty()).then_some(edge.target.index())
    };
    let mut landings: Vec<_> = (0..=steps.len() as u32).map(Pc).collect();
    for (pc, step) in steps.iter().enumerate().rev() {
        let onward = match step {
            Step::Skip => Some(pc + 1),
            Step::Run(Op::Jump(edge)) => forward(pc, edge),
            _ => None,
        };
        landings[pc] = landings[onward.unwrap_or(pc)];
    }
    let decode = |(pc, step): (usize, &Step)| {
        let landing = |edge| forward(pc, edge).map(|target| landings[target]);
        let (op, next) = match step {
            _ if landings[pc].index() != pc => (FastOp::Nothing, landings[pc]),
            Step::Run(Op::Branch { condition, then, otherwise }) => {
                let (condition, then) = ((*condition).into(), landing(then)?);
                (FastOp::Branch { condition, then }, landing(otherwise)?)
            }
            Step::Run(Op::Switch { ty, value, cases, otherwise }) => {
                let cases = cases.iter().map(|it| Some((it.0.try_into().ok()?, landing(&it.1)?)));
                let (value, cases) = ((*value).into(), cases.collect::<Option<_>>()?);
                (FastOp::Switch { value, mask: mask(*ty), cases }, landing(otherwise)?)
            }
            &Step::Assign { to, value, .. } => {
                (copy(to, value, mask(locals[to.index()])), landings[pc + 1])
            }
            Step::Run(op) => (operation(op)?, landings[pc + 1]),
            Step::Model(known, call) => (model(*known, call, locals)?, landings[pc + 1]),
            Step::Skip | Step::Forget(_) => return None,
        };
        Some(Fast { op, next })
    };
    let none = || Fast { op: FastOp::None, next: Pc(0) };
    steps.iter().enumerate().map(|it| decode(it).unwrap_or_else(none)).collect()
}

/// The bits of a word that fit `ty`.
#[inline]
pub fn mask(ty: Scalar) -> u64 {
    u64::MAX >> 64_u32.saturating_sub(ty.bits())
}

fn copy(to: Local, value: Operand, mask: u64) -> FastOp {
    FastOp::Copy { to, value: value.into(), mask }
}

fn operation(op: &Op) -> Option<FastOp> {
    Some(match *op {
        Op::Copy { to, value } => copy(to, value, u64::MAX),
        Op::Freeze { to, ty, value } => copy(to, value, mask(ty)),
        Op::Cast { to, cast: Cast::Resize, from, into, value } => {
            copy(to, value, mask(from) & mask(into))
        }
        Op::Binary { to, operator, ty, left, right } => {
            let (left, right) = (left.into(), right.into());
            FastOp::Binary { to, operator, width: Width::of(ty)?, left, right }
        }
        Op::Compare { to, comparison, ty, left, right } => {
            let (left, right) = (left.into(), right.into());
            FastOp::Compare { to, comparison, width: Width::of(ty)?, left, right }
        }
        Op::Select { to, condition, then, otherwise, .. } => {
            let [condition, then, otherwise] = [condition, then, otherwise].map(Source::from);
            FastOp::Select { to, condition, then, otherwise }
        }
        Op::Offset { to, base, offset, ref indices } => match **indices {
            [] => FastOp::Offset { to, base: base.into(), offset },
            [it] if offset == 0 => {
                let (base, index, width) = (base.into(), it.value.into(), Width::of(it.ty)?);
                FastOp::Index { to, base, index, width, scale: it.scale }
            }
            _ => return None,
        },
        Op::Load { to, ty, address, volatile, noundef, .. } => {
            let may_be_added = !noundef && !volatile;
            FastOp::Load { to, width: Width::of(ty)?, address: address.into(), may_be_added }
        }
        Op::Store { ty, address, value, .. } => {
            let (address, value, width) = (address.into(), value.into(), Width::of(ty)?);
            FastOp::Store { width, is_pointer: ty == Scalar::Pointer, address, value }
        }
        Op::Call(ref call)
            if let Callee::Direct(function) = call.callee
                && call.arguments.len() <= MAX_ARGUMENTS
                && call.arguments.iter().all(|it| it.by_value.is_none()) =>
        {
            let arguments = call.arguments.iter().map(|it| (it.value.into(), mask(it.ty)));
            FastOp::Call { function, arguments: arguments.collect() }
        }
        Op::Return(ref parts) => FastOp::Return(parts.clone()),
        _ => return None,
    })
}

fn model(known: Known, call: &Call, locals: &[Scalar]) -> Option<FastOp> {
    let is_constant = |it: &Argument| matches!(it.value, Operand::Bits(_));
    Some(match (known, &*call.arguments, call.results.count) {
        (Known::Nothing, [only], 0) => FastOp::Use(only.value.into()),
        (Known::Pure(Intrinsic::Identity), [first, rest @ ..], 1)
            if Width::of(first.ty).is_some() && rest.iter().all(is_constant) =>
        {
            let to = Local(call.results.first);
            copy(to, first.value, mask(first.ty) & mask(locals[to.index()]))
        }
        // Hashing is mostly this.
        (Known::Pure(Intrinsic::FunnelLeft), [high, low, by], 1)
            if let (to, Operand::Bits(bits)) = (Local(call.results.first), by.value)
                && high.value == low.value
                && [low.ty, by.ty, locals[to.index()]] == [high.ty; 3]
                && bits < high.ty.bits().into() =>
        {
            FastOp::Rotate {
                to,
                width: Width::of(high.ty)?,
                value: high.value.into(),
                by: bits as u32,
            }
        }
        (Known::Copy, [to, from, length, rest @ ..], 0)
            if [to, from, length].iter().all(|it| it.ty.bits() == 64)
                && rest.iter().all(is_constant) =>
        {
            let [to, from, length] = [to, from, length].map(|it| it.value.into());
            FastOp::Move { to, from, length }
        }
        _ => return None,
    })
}
