//! `<string.h>`, a byte at a time.

use super::invocation::{Invocation, Outcome};
use crate::interpreter::event::Flow;
use crate::interpreter::memory::{Bus, access, life};
use crate::interpreter::state::{Bytes, Kind};
use crate::llvm::concrete::Value;
use crate::system::Ordering;

/// The longest message that is shown.
const MAX_TEXT: u64 = 4096;

/// A byte of the string that the argument at `index` points to.
fn byte(call: &mut Invocation<'_, '_>, index: usize, offset: u64) -> Flow<u8> {
    call.bus.context.budget.spend(1)?;
    let address = call.word(index)?.wrapping_add(offset);
    Ok(Bus::word(access::load(call.bus, address, 1, Ordering::Plain)?)? as u8)
}

/// Without its terminator.
fn string(call: &mut Invocation<'_, '_>, index: usize, bound: u64) -> Flow<Vec<u8>> {
    let bytes = (0..bound).map(|offset| byte(call, index, offset));
    bytes.take_while(|byte| !matches!(byte, Ok(0))).collect()
}

fn terminated(call: &mut Invocation<'_, '_>, index: usize) -> Flow<Bytes> {
    let mut bytes = string(call, index, u64::MAX)?;
    bytes.push(0);
    Ok(Bytes::defined(&bytes))
}

pub fn text(call: &mut Invocation<'_, '_>, index: usize) -> Flow<String> {
    Ok(Bytes::defined(&string(call, index, MAX_TEXT)?).text())
}

/// The text of which the arguments are the address and the length.
pub fn counted_text(call: &mut Invocation<'_, '_>) -> Flow<String> {
    Ok(access::read(call.bus, call.word(0)?, call.word(1)?.min(MAX_TEXT))?.text())
}

pub fn length(call: &mut Invocation<'_, '_>, bound: u64) -> Flow<Outcome> {
    Outcome::number(string(call, 0, bound)?.len() as u64)
}

pub fn compare(call: &mut Invocation<'_, '_>, bound: u64, stops_at_zero: bool) -> Flow<Outcome> {
    for offset in 0..bound {
        let (left, right) = (byte(call, 0, offset)?, byte(call, 1, offset)?);
        if left != right || stops_at_zero && left == 0 {
            return Outcome::number((i128::from(left) - i128::from(right)).cast_unsigned());
        }
    }
    Outcome::SUCCESS
}

pub fn find(call: &mut Invocation<'_, '_>, bound: u64, stops_at_zero: bool) -> Flow<Outcome> {
    let wanted = call.word(1)? as u8;
    for offset in 0..bound {
        match byte(call, 0, offset)? {
            found if found == wanted => return Outcome::number(call.word(0)? + offset),
            0 if stops_at_zero => break,
            _ => {}
        }
    }
    Outcome::number(0_u8)
}

pub fn copy(call: &mut Invocation<'_, '_>, bounded: bool) -> Flow<Outcome> {
    let bytes = if bounded {
        let mut padded = life::filling(call.bus, call.word(2)?, Value::ZERO)?;
        padded.paste(0, &Bytes::defined(&string(call, 1, call.word(2)?)?));
        padded
    } else {
        terminated(call, 1)?
    };
    access::write(call.bus, call.word(0)?, &bytes)?;
    Ok(Outcome::Return(call.value(0)))
}

pub fn append(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let (length, bytes) = (string(call, 0, u64::MAX)?.len() as u64, terminated(call, 1)?);
    access::write(call.bus, call.word(0)? + length, &bytes)?;
    Ok(Outcome::Return(call.value(0)))
}

pub fn duplicate(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let bytes = terminated(call, 0)?;
    Outcome::number(life::allocate(call.bus, Kind::Heap, bytes)?.address())
}

pub fn parse_integer(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let bytes = string(call, 0, u64::MAX)?;
    let (sign, digits) = match bytes.trim_ascii_start() {
        [b'-', rest @ ..] => (-1_i128, rest),
        [b'+', rest @ ..] | rest => (1, rest),
    };
    let digits = digits.iter().take_while(|it| it.is_ascii_digit()).map(|it| i128::from(it - b'0'));
    let number = digits.fold(0, |high, low| (high * 10 + low).min(i64::MAX.into()));
    Outcome::number((sign * number).cast_unsigned())
}
