//! `<string.h>`, a byte at a time.

use super::glibc::{INT, LONG};
use super::primitives::{Outcome, Primitives};
use crate::llvm::ir::{Binary, Comparison, Scalar};

pub const BYTE: Scalar = Scalar::Int(8);

/// A byte that the definition must know.
pub fn known_byte<P: Primitives>(p: &mut P, text: &P::Value, index: u64) -> Outcome<P, u8> {
    let byte = p.get(text, index, 1)?;
    Ok(p.constant(&byte, "a string")? as u8)
}

/// The index of the first of `bound` bytes that passes `test`, or else `bound`.
pub fn position<P: Primitives>(
    p: &mut P,
    text: &P::Value,
    bound: u64,
    mut test: impl FnMut(&mut P, &P::Value, u64) -> Outcome<P, bool>,
) -> Outcome<P, u64> {
    let found = p.scan(|p, index| {
        let is_it =
            index == bound || p.get(text, index, 1).and_then(|byte| test(p, &byte, index))?;
        Ok(is_it.then(|| P::number(index.into())))
    })?;
    Ok(p.constant(&found, "an index")? as u64)
}

pub fn length<P: Primitives>(p: &mut P, text: &P::Value, bound: u64) -> Outcome<P, u128> {
    position(p, text, bound, |p, byte, _| p.is(BYTE, byte, 0)).map(u128::from)
}

/// The difference of the first bytes that differ, as glibc gives it.
fn difference<P: Primitives>(p: &mut P, bound: u64, stops_at_zero: bool) -> Outcome<P> {
    let (left, right) = (p.argument(0), p.argument(1));
    p.scan(|p, index| {
        if index == bound {
            return Ok(Some(P::number(0)));
        }
        let (a, b) = (p.get(&left, index, 1)?, p.get(&right, index, 1)?);
        let ends = p.holds(Comparison::Ne, BYTE, &a, &b)? || stops_at_zero && p.is(BYTE, &a, 0)?;
        ends.then(|| p.binary(Binary::Sub, INT, &a, &b)).transpose()
    })
}

pub fn compare<P: Primitives>(p: &mut P, bounded: bool) -> Outcome<P> {
    let bound = if bounded { p.size(2)? } else { u64::MAX };
    difference(p, bound, true)
}

/// `memcmp` may read all its bytes, wherever the first difference is.
pub fn compare_bytes<P: Primitives>(p: &mut P) -> Outcome<P> {
    let length = p.size(2)?;
    let result = difference(p, length, false)?;
    if !p.is(INT, &result, 0)? {
        for side in [0, 1] {
            position(p, &p.argument(side), length, |_, _, _| Ok(false))?;
        }
    }
    Ok(result)
}

/// `memchr`, or with no bound `strchr`.
pub fn find<P: Primitives>(p: &mut P, bound: Option<u64>) -> Outcome<P> {
    let text = p.argument(0);
    let wanted = p.binary(Binary::And, INT, &p.argument(1), &P::number(BYTE.mask()))?;
    p.scan(|p, index| {
        if Some(index) == bound {
            return Ok(Some(P::number(0)));
        }
        let byte = p.get(&text, index, 1)?;
        if p.holds(Comparison::Eq, INT, &byte, &wanted)? {
            return p.offset(&text, index).map(Some);
        }
        Ok((bound.is_none() && p.is(BYTE, &byte, 0)?).then(|| P::number(0)))
    })
}

/// `strrchr`.
pub fn find_last<P: Primitives>(p: &mut P) -> Outcome<P> {
    let (text, wanted) = (p.argument(0), p.argument(1));
    let end = length(p, &text, u64::MAX)? as u64;
    p.scan(|p, back| {
        let Some(index) = end.checked_sub(back) else { return Ok(Some(P::number(0))) };
        let (byte, wanted) = (
            p.get(&text, index, 1)?,
            p.binary(Binary::And, INT, &wanted, &P::number(BYTE.mask()))?,
        );
        p.holds(Comparison::Eq, INT, &byte, &wanted)?.then(|| p.offset(&text, index)).transpose()
    })
}

/// `strcpy`, or `strncpy`, which fills what is left with zeros.
pub fn copy<P: Primitives>(p: &mut P, bounded: bool) -> Outcome<P> {
    let (to, from) = (p.argument(0), p.argument(1));
    let bound = if bounded { p.size(2)? } else { u64::MAX };
    let length = length(p, &from, bound)? as u64;
    p.copy(&to, &from, length)?;
    let end = p.offset(&to, length)?;
    p.fill(&end, &P::number(0), if bounded { bound - length } else { 1 })?;
    Ok(to)
}

pub fn append<P: Primitives>(p: &mut P) -> Outcome<P> {
    let (to, from) = (p.argument(0), p.argument(1));
    let (kept, added) = (length(p, &to, u64::MAX)?, length(p, &from, u64::MAX)?);
    let end = p.offset(&to, kept as u64)?;
    p.copy(&end, &from, added as u64 + 1)?;
    Ok(to)
}

pub fn duplicate<P: Primitives>(p: &mut P) -> Outcome<P> {
    let from = p.argument(0);
    let size = length(p, &from, u64::MAX)? as u64 + 1;
    let to = p.allocate(size, 0, P::undefined())?;
    p.copy(&to, &from, size)?;
    Ok(to)
}

/// `atoi` and `atol`, which saturate as `strtol` does.
pub fn parse_integer<P: Primitives>(p: &mut P) -> Outcome<P> {
    let text = p.argument(0);
    let mut index = position(p, &text, u64::MAX, |p, byte, _| {
        Ok(!matches!(p.constant(byte, "a string")? as u8, b' ' | b'\t'..=b'\r'))
    })?;
    let sign = known_byte(p, &text, index)?;
    index += u64::from(matches!(sign, b'-' | b'+'));
    let (mut number, most) = (0, LONG.mask() / 2 + u128::from(sign == b'-'));
    while let digit @ b'0'..=b'9' = known_byte(p, &text, index)? {
        (number, index) = ((number * 10 + u128::from(digit - b'0')).min(most), index + 1);
    }
    Ok(P::number(if sign == b'-' { number.wrapping_neg() } else { number }))
}
