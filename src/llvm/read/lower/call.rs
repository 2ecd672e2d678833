//! Calls, and the intrinsics on vectors.

use super::builder::Builder;
use super::{arithmetic, assembly};
use crate::llvm::ir::{Address, Argument, Call, Callee, Locals, Op, Operand, Symbol};
use crate::llvm::read::flaw::Read;
use crate::llvm::read::layout::{Layout, Shape};

/// The intrinsics that do to each lane of a vector what they do to a scalar.
const LANEWISE: [&str; 26] = [
    "abs",
    "bitreverse",
    "bswap",
    "ceil",
    "copysign",
    "ctlz",
    "ctpop",
    "cttz",
    "fabs",
    "floor",
    "fma",
    "fmuladd",
    "fshl",
    "fshr",
    "maxnum",
    "minnum",
    "sadd",
    "smax",
    "smin",
    "sqrt",
    "ssub",
    "trunc",
    "uadd",
    "umax",
    "umin",
    "usub",
];

pub fn callee(value: Operand) -> Callee {
    match value {
        Operand::Address(Address { symbol: Symbol::Function(id), offset: 0 }) => Callee::Direct(id),
        _ => Callee::Indirect(value),
    }
}

pub struct Site<'a> {
    pub callee: Callee,
    /// What follows `llvm.` in the callee's name.
    pub intrinsic: Option<&'a str>,
    /// The parts of each.
    pub arguments: Vec<Vec<Argument>>,
    pub result: Layout,
    pub noundef: bool,
}

impl<'a> Site<'a> {
    pub fn lower(self, builder: &mut Builder<'a>) -> Read<Locals> {
        let Self { callee, intrinsic, arguments, result, noundef } = self;
        let results = builder.results(&result.parts()?)?;
        if let (Callee::Assembly { text, constraints }, 0) = (&callee, results.count)
            && let Some(fence) = assembly::Fence::parse(text, constraints, &arguments.concat())
        {
            return fence.lower(builder).map(|()| results);
        }
        let mut words = intrinsic.unwrap_or("").split('.');
        let words = [(); 3].map(|()| words.next().unwrap_or(""));
        match (words, &result.shape, &arguments[..]) {
            (
                ["vector", "reduce", name @ ("add" | "mul" | "and" | "or" | "xor")],
                &Shape::Scalar(ty),
                [lanes],
            ) if !lanes.is_empty() && lanes.iter().all(|lane| lane.ty == ty) => {
                let (operator, mut value) = (arithmetic::operator(name, ty)?, lanes[0].value);
                for lane in &lanes[1..] {
                    value = builder.binary(operator, ty, value, lane.value)?;
                }
                builder.copy(results, &[value]);
            }
            ([family, ..], Shape::Vector(..), ..)
                if LANEWISE.contains(&family) && arguments.len() <= 3 =>
            {
                for (lane, to) in results.iter().enumerate() {
                    // Flags are scalars, which all lanes share.
                    let share = |parts: &Vec<Argument>| parts.get(lane).or(parts.first()).copied();
                    let (callee, arguments) =
                        (callee.clone(), arguments.iter().filter_map(share).collect());
                    let results = Locals { first: to.0, count: 1 };
                    builder.emit(Op::Call(Box::new(Call { callee, arguments, results, noundef })));
                }
            }
            _ => {
                let arguments = arguments.concat().into();
                builder.emit(Op::Call(Box::new(Call { callee, arguments, results, noundef })));
            }
        }
        Ok(results)
    }
}
