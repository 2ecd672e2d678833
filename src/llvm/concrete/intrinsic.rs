//! Functions whose result depends on their arguments alone: LLVM's intrinsics, and libm.

use super::Value;
use super::float::{decode, encode, truncate};
use super::operation::{binary, compare, modify};
use crate::llvm::ir::{Binary, Comparison, Rmw, Scalar};

#[derive(Clone, Copy, Debug)]
pub enum Intrinsic {
    /// Its first argument, as for `llvm.expect`.
    Identity,
    Constant(u64),
    /// `llvm.objectsize`, which may always say that it cannot tell.
    ObjectSize,
    /// An operator over all the arguments: `llvm.umax`, or a reduction of a vector.
    Fold(Rmw),
    Abs,
    CountOnes,
    LeadingZeros,
    TrailingZeros,
    SwapBytes,
    ReverseBits,
    FunnelLeft,
    FunnelRight,
    /// `Add`, `Sub` or `Mul`, and whether it wrapped.
    Overflowing {
        operator: Binary,
        signed: bool,
    },
    /// `Add` or `Sub`.
    Saturating {
        operator: Binary,
        signed: bool,
    },
    /// -1, 0 or 1.
    ThreeWay {
        signed: bool,
    },
    SaturatingCast {
        signed: bool,
    },
    /// The sign bit of each argument.
    SignMask,
    FloatClass,
    FloatPower,
    MultiplyAdd {
        fused: bool,
    },
    OfFloat(fn(f64) -> f64),
    OfFloats(fn(f64, f64) -> f64),
}

impl Intrinsic {
    /// `stem` is a name without `llvm.` and without its types.
    pub fn of_llvm(stem: &str) -> Option<Self> {
        let signed = stem.starts_with('s') || stem.starts_with("fptosi");
        let overflowing = |operator| Self::Overflowing { operator, signed };
        Some(match stem.strip_prefix("vector.reduce.").unwrap_or(stem) {
            "expect"
            | "expect.with.probability"
            | "threadlocal.address"
            | "ptr.annotation"
            | "annotation"
            | "launder.invariant.group"
            | "strip.invariant.group"
            | "ssa.copy" => Self::Identity,
            "is.constant" | "allow.runtime.check" | "allow.ubsan.check" => Self::Constant(0),
            "objectsize" => Self::ObjectSize,
            "add" => Self::Fold(Rmw::Add),
            "and" | "ptrmask" => Self::Fold(Rmw::And),
            "or" => Self::Fold(Rmw::Or),
            "xor" => Self::Fold(Rmw::Xor),
            "smax" => Self::Fold(Rmw::Max),
            "smin" => Self::Fold(Rmw::Min),
            "umax" => Self::Fold(Rmw::UMax),
            "umin" => Self::Fold(Rmw::UMin),
            "maxnum" | "maximumnum" | "fmax" => Self::Fold(Rmw::FMax),
            "minnum" | "minimumnum" | "fmin" => Self::Fold(Rmw::FMin),
            "abs" => Self::Abs,
            "ctpop" => Self::CountOnes,
            "ctlz" => Self::LeadingZeros,
            "cttz" => Self::TrailingZeros,
            "bswap" => Self::SwapBytes,
            "bitreverse" => Self::ReverseBits,
            "fshl" => Self::FunnelLeft,
            "fshr" => Self::FunnelRight,
            "sadd.with.overflow" | "uadd.with.overflow" => overflowing(Binary::Add),
            "ssub.with.overflow" | "usub.with.overflow" => overflowing(Binary::Sub),
            "smul.with.overflow" | "umul.with.overflow" => overflowing(Binary::Mul),
            "sadd.sat" | "uadd.sat" => Self::Saturating { operator: Binary::Add, signed },
            "ssub.sat" | "usub.sat" => Self::Saturating { operator: Binary::Sub, signed },
            "scmp" | "ucmp" => Self::ThreeWay { signed },
            "fptosi.sat" | "fptoui.sat" => Self::SaturatingCast { signed },
            "x86.sse2.pmovmskb.128" | "x86.avx2.pmovmskb" => Self::SignMask,
            "is.fpclass" => Self::FloatClass,
            "powi" => Self::FloatPower,
            "fmuladd" => Self::MultiplyAdd { fused: false },
            _ => return Self::of_libm(stem),
        })
    }

    pub fn of_libc(name: &str) -> Option<Self> {
        match name {
            "abs" | "labs" | "llabs" => Some(Self::Abs),
            "htonl" | "htons" | "ntohl" | "ntohs" => Some(Self::SwapBytes),
            _ => Self::of_libm(name).or_else(|| Self::of_libm(name.strip_suffix('f')?)),
        }
    }

    fn of_libm(name: &str) -> Option<Self> {
        Some(match name {
            "fma" => Self::MultiplyAdd { fused: true },
            "fmax" => Self::Fold(Rmw::FMax),
            "fmin" => Self::Fold(Rmw::FMin),
            "fabs" => Self::OfFloat(f64::abs),
            "sqrt" => Self::OfFloat(f64::sqrt),
            "cbrt" => Self::OfFloat(f64::cbrt),
            "floor" => Self::OfFloat(f64::floor),
            "ceil" => Self::OfFloat(f64::ceil),
            "trunc" => Self::OfFloat(f64::trunc),
            "round" => Self::OfFloat(f64::round),
            "rint" | "nearbyint" | "roundeven" => Self::OfFloat(f64::round_ties_even),
            "exp" => Self::OfFloat(f64::exp),
            "exp2" => Self::OfFloat(f64::exp2),
            "log" => Self::OfFloat(f64::ln),
            "log2" => Self::OfFloat(f64::log2),
            "log10" => Self::OfFloat(f64::log10),
            "sin" => Self::OfFloat(f64::sin),
            "cos" => Self::OfFloat(f64::cos),
            "tan" => Self::OfFloat(f64::tan),
            "atan" => Self::OfFloat(f64::atan),
            "atan2" => Self::OfFloats(f64::atan2),
            "hypot" => Self::OfFloats(f64::hypot),
            "pow" => Self::OfFloats(f64::powf),
            "fmod" => Self::OfFloats(|a, b| a % b),
            "copysign" => Self::OfFloats(f64::copysign),
            _ => return None,
        })
    }

    /// `ty` is the type of the first argument, and `into` that of the first result. Only
    /// [`Self::Overflowing`] has a second. `None` if the types are not modelled.
    pub fn evaluate(self, arguments: &[Value], ty: Scalar, into: Scalar) -> Option<[Value; 2]> {
        if matches!(ty, Scalar::OtherFloat(_)) {
            return None;
        }
        let at = |index: usize| arguments.get(index).copied().unwrap_or(Value::UNDEFINED);
        let (a, b, c) = (at(0).fit(ty), at(1), at(2));
        let width = ty.bits();
        let whole = |count: usize, bits: u128| {
            let defined = (0..count).all(|index| at(index).undefined == 0);
            if defined { Value::fitted(into, bits, 0) } else { Value::poison(into) }
        };
        let permuted = |permute: fn(u128) -> u128| {
            Value::fitted(
                ty,
                permute(a.bits) >> (128 - width),
                permute(a.undefined) >> (128 - width),
            )
        };
        // The zeros before the first one count only if they are all defined.
        let zeros = |count: fn(u128, u32) -> u32| match count(a.bits, width) {
            zeros if zeros == count(a.bits | a.undefined, width) => Value::new(zeros),
            _ => Value::poison(into),
        };
        let [x, y, z] = [a, b, c].map(|value| decode(ty, value.bits));
        let first = match self {
            Self::Identity => a,
            Self::Constant(bits) => Value::fitted(into, bits.into(), 0),
            Self::ObjectSize => Value::new(if b.bits == 0 { into.mask() } else { 0 }),
            Self::Fold(operator) => {
                arguments.iter().copied().reduce(|a, b| modify(operator, ty, a, b))?
            }
            Self::Abs => whole(1, ty.signed(a.bits).unsigned_abs()),
            Self::CountOnes => whole(1, a.bits.count_ones().into()),
            Self::LeadingZeros => zeros(|bits, width| bits.leading_zeros() - (128 - width)),
            Self::TrailingZeros => zeros(|bits, width| bits.trailing_zeros().min(width)),
            Self::SwapBytes => permuted(u128::swap_bytes),
            Self::ReverseBits => permuted(u128::reverse_bits),
            Self::FunnelLeft | Self::FunnelRight => {
                let shift = c.bits % u128::from(width);
                let is_left = matches!(self, Self::FunnelLeft);
                let up = if is_left { shift } else { u128::from(width) - shift };
                match shift {
                    _ if c.undefined != 0 => Value::poison(ty),
                    0 if is_left => a,
                    0 => b,
                    _ => {
                        let high = binary(Binary::Shl, ty, a, Value::new(up))?;
                        let low = binary(Binary::LShr, ty, b, Value::new(u128::from(width) - up))?;
                        binary(Binary::Or, ty, high, low)?
                    }
                }
            }
            Self::Overflowing { operator, signed } => {
                let wraps = whole(2, overflows(operator, signed, ty, a.bits, b.bits).into());
                return Some([binary(operator, ty, a, b)?, wraps.fit(Scalar::BOOL)]);
            }
            Self::Saturating { operator, signed } => {
                let limit = match signed {
                    true => (ty.mask() >> 1) + u128::from(ty.signed(a.bits) < 0),
                    false if operator == Binary::Add => ty.mask(),
                    false => 0,
                };
                let wraps = overflows(operator, signed, ty, a.bits, b.bits);
                whole(2, if wraps { limit } else { binary(operator, ty, a, b)?.bits })
            }
            Self::ThreeWay { signed } => {
                let less = if signed { Comparison::Slt } else { Comparison::Ult };
                whole(2, compare(less, ty, b, a).bits.wrapping_sub(compare(less, ty, a, b).bits))
            }
            Self::SaturatingCast { signed } => whole(1, truncate(x, into, signed).0),
            Self::SignMask => arguments.iter().rev().fold(Value::ZERO, |mask, lane| {
                let next = |mask: u128, lane: u128| mask << 1 | lane >> (width - 1) & 1;
                Value::fitted(
                    into,
                    next(mask.bits, lane.bits),
                    next(mask.undefined, lane.undefined),
                )
            }),
            Self::FloatClass => whole(2, b.bits >> class(ty, a.bits) & 1),
            Self::FloatPower => whole(2, encode(ty, x.powi(b.bits as i32))),
            Self::MultiplyAdd { fused: false } => {
                binary(Binary::FAdd, ty, binary(Binary::FMul, ty, a, b)?, c)?
            }
            Self::MultiplyAdd { fused: true } if ty == Scalar::Float => {
                whole(3, (x as f32).mul_add(y as f32, z as f32).to_bits().into())
            }
            Self::MultiplyAdd { fused: true } => whole(3, encode(ty, x.mul_add(y, z))),
            Self::OfFloat(function) => whole(1, encode(ty, function(x))),
            Self::OfFloats(function) => whole(2, encode(ty, function(x, y))),
        };
        Some([first, Value::ZERO])
    }
}

fn overflows(operator: Binary, signed: bool, ty: Scalar, a: u128, b: u128) -> bool {
    if signed {
        let (a, b) = (ty.signed(a), ty.signed(b));
        let exact = match operator {
            Binary::Add => a.checked_add(b),
            Binary::Sub => a.checked_sub(b),
            _ => a.checked_mul(b),
        };
        exact.is_none_or(|exact| ty.signed(exact.cast_unsigned()) != exact)
    } else {
        let exact = match operator {
            Binary::Add => a.checked_add(b),
            Binary::Sub => a.checked_sub(b),
            _ => a.checked_mul(b),
        };
        exact.is_none_or(|exact| exact > ty.mask())
    }
}

/// The bit of `llvm.is.fpclass`'s mask that stands for this float.
fn class(ty: Scalar, bits: u128) -> u32 {
    use std::num::FpCategory::{Infinite, Nan, Normal, Subnormal, Zero};
    let (category, quiet) = match ty {
        Scalar::Float => (f32::from_bits(bits as u32).classify(), bits >> 22 & 1),
        _ => (f64::from_bits(bits as u64).classify(), bits >> 51 & 1),
    };
    let magnitude = match category {
        Nan => return quiet as u32,
        Zero => 0,
        Subnormal => 1,
        Normal => 2,
        Infinite => 3,
    };
    if ty.signed(bits) < 0 { 5 - magnitude } else { 6 + magnitude }
}
