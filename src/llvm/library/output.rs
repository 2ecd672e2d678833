//! Output to the standard streams. Nothing is written, but all that would be is read: it may have
//! been freed, may race, or may never have been written.

use super::glibc::INT;
use super::primitives::{Outcome, Primitives};
use super::strings::{BYTE, known_byte, length, position};
use super::table::Format;
use crate::llvm::ir::{Binary, Scalar};

/// Where x86-64's `va_list` points to the arguments, all of which `va_start` has put in memory.
const OVERFLOW_AREA: u64 = 8;

/// The arguments that follow a format.
enum Arguments<V> {
    /// From this index on.
    Listed(usize),
    /// At this offset from this address.
    Stored(V, u64),
}

impl<V: Clone> Arguments<V> {
    /// The next, which has `size` bytes.
    fn next<P: Primitives<Value = V>>(&mut self, p: &mut P, size: u32) -> Outcome<P> {
        match self {
            Self::Listed(index) if p.argument_type(*index).is_none() => {
                Err(p.unmodelled("a format with too few arguments"))
            }
            Self::Listed(index) => Ok(p.argument(std::mem::replace(index, *index + 1))),
            Self::Stored(area, offset) => {
                let slot = u64::from(size.max(8));
                *offset = offset.next_multiple_of(slot) + slot;
                p.get(area, *offset - slot, size)
            }
        }
    }
}

/// `printf` and its kin.
pub fn print<P: Primitives>(p: &mut P, Format { at, is_listed }: Format) -> Outcome<P> {
    if at > 0 {
        stream(p, 0)?;
    }
    let (format, mut index) = (p.argument(at), 0);
    let mut arguments = match is_listed {
        true => Arguments::Listed(at + 1),
        false => Arguments::Stored(p.get(&p.argument(at + 1), OVERFLOW_AREA, 8)?, 0),
    };
    loop {
        let rest = p.offset(&format, index)?;
        index += position(p, &rest, u64::MAX, |p, byte, _| {
            Ok(matches!(p.constant(byte, "a format")? as u8, 0 | b'%'))
        })?;
        if known_byte(p, &format, index)? == 0 {
            break;
        }
        index = convert(p, &format, index + 1, &mut arguments)?;
    }
    match p.is_result_used() {
        true => p.opaque("the number of characters that are printed"),
        false => Ok(P::number(0)),
    }
}

/// Takes the arguments of the conversion that starts at `index`, and gives the index after it.
fn convert<P: Primitives>(
    p: &mut P,
    format: &P::Value,
    mut index: u64,
    arguments: &mut Arguments<P::Value>,
) -> Outcome<P, u64> {
    let (mut precision, mut star, mut modifier) = (None::<u64>, None, 0);
    loop {
        let byte = known_byte(p, format, index)?;
        index += 1;
        match byte {
            b'.' => precision = Some(0),
            b'0'..=b'9' => {
                precision =
                    precision.map(|it| it.saturating_mul(10).saturating_add((byte - b'0').into()));
            }
            b'*' => star = Some(arguments.next(p, 4)?).filter(|_| precision.is_some()),
            b'-' | b'+' | b' ' | b'#' | b'\'' => {}
            b'h' | b'l' | b'L' | b'q' | b'j' | b'z' | b't' => modifier = byte,
            b'%' | b'm' => return Ok(index),
            b's' if modifier == 0 => {
                if let Some(star) = star {
                    precision = u64::try_from(INT.signed(p.constant(&star, "a precision")?)).ok();
                }
                let text = arguments.next(p, 8)?;
                return length(p, &text, precision.unwrap_or(u64::MAX)).map(|_| index);
            }
            b'a' | b'A' | b'e' | b'E' | b'f' | b'F' | b'g' | b'G' if modifier == b'L' => {
                return arguments.next(p, 16).map(|_| index);
            }
            _ if b"aAcdeEfFgGiopuxX".contains(&byte) => return arguments.next(p, 4).map(|_| index),
            _ => return Err(p.unmodelled(&format!("`%{}` in a format", byte.escape_ascii()))),
        }
    }
}

/// `puts`, or else `fputs`, with the results that glibc gives.
pub fn put_string<P: Primitives>(p: &mut P, ends_line: bool) -> Outcome<P> {
    stream(p, 1)?;
    let length = length(p, &p.argument(0), u64::MAX)?;
    Ok(P::number(if ends_line { length + 1 } else { 1 }))
}

pub fn put_character<P: Primitives>(p: &mut P) -> Outcome<P> {
    stream(p, 1)?;
    match p.is_result_used() {
        true => p.binary(Binary::And, INT, &p.argument(0), &P::number(BYTE.mask())),
        false => Ok(P::number(0)),
    }
}

/// `perror`.
pub fn print_error<P: Primitives>(p: &mut P) -> Outcome<P> {
    if p.is_set(0)? {
        length(p, &p.argument(0), u64::MAX)?;
    }
    Ok(P::number(0))
}

/// `fwrite`.
pub fn write_items<P: Primitives>(p: &mut P) -> Outcome<P> {
    stream(p, 3)?;
    let (size, count) = (p.size(1)?, p.size(2)?);
    read(p, &p.argument(0), size.saturating_mul(count))?;
    Ok(P::number(if size == 0 { 0 } else { count.into() }))
}

pub fn write<P: Primitives>(p: &mut P) -> Outcome<P> {
    if !matches!(p.constant(&p.argument(0), "a file descriptor")?, 1 | 2) {
        return Err(p.unmodelled("`write` to a file"));
    }
    let length = p.size(2)?;
    read(p, &p.argument(1), length)?;
    Ok(P::number(length.into()))
}

/// Uses the stream that is the argument at `index`, if the call has one there.
fn stream<P: Primitives>(p: &mut P, index: usize) -> Outcome<P, ()> {
    match p.argument_type(index) {
        Some(Scalar::Pointer) => p.require_stream(&p.argument(index)),
        _ => Ok(()),
    }
}

/// Uses each byte.
fn read<P: Primitives>(p: &mut P, start: &P::Value, length: u64) -> Outcome<P, ()> {
    position(p, start, length, |p, byte, _| p.require_defined(byte).map(|()| false)).map(drop)
}
