//! The contents of memory.

use crate::llvm::concrete::Value;
use smallvec::{SmallVec, smallvec};
use std::ops::Range;

/// Most variables are no larger.
const INLINE: usize = 32;

/// Bytes, each with the mask of its undefined bits.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Bytes {
    bits: SmallVec<[u8; INLINE]>,
    undefined: SmallVec<[u8; INLINE]>,
    /// Which of the first 64 aligned words were written as pointers.
    pointers: u64,
}

impl Bytes {
    /// `length` copies of the low byte of `byte`.
    #[inline]
    pub fn filled(length: usize, byte: Value) -> Self {
        let fill = |byte: u8| match length {
            ..=INLINE => SmallVec::from_buf_and_len([byte; INLINE], length),
            _ => vec![byte; length].into(),
        };
        Self { bits: fill(byte.bits as u8), undefined: fill(byte.undefined as u8), pointers: 0 }
    }

    pub fn defined(bytes: &[u8]) -> Self {
        Self {
            bits: SmallVec::from_slice(bytes),
            undefined: smallvec![0; bytes.len()],
            pointers: 0,
        }
    }

    pub fn of(value: Value, size: usize) -> Self {
        let mut bytes = Self::filled(size, Value::ZERO);
        bytes.set(0, size, value);
        bytes
    }

    pub fn len(&self) -> usize {
        self.bits.len()
    }

    /// At most 16 bytes.
    #[inline]
    pub fn get(&self, offset: usize, size: usize) -> Value {
        let number = |bytes: &[u8]| match bytes[offset..offset + size] {
            [a] => a.into(),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]).into(),
            ref other => other.iter().rev().fold(0, |high, &low| high << 8 | u128::from(low)),
        };
        Value { bits: number(&self.bits), undefined: number(&self.undefined) }
    }

    /// At most 8 bytes, if they are in bounds and defined.
    #[inline(always)]
    pub fn word(&self, offset: usize, size: usize) -> Option<u64> {
        let number = |bytes: &[u8]| {
            Some(match *bytes.get(offset..offset + size)? {
                [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
                [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
                [a] => a.into(),
                ref other => other.iter().rev().fold(0, |high, &low| high << 8 | u64::from(low)),
            })
        };
        if number(&self.undefined)? == 0 { number(&self.bits) } else { None }
    }

    #[inline(always)]
    pub fn set(&mut self, offset: usize, size: usize, value: Value) {
        // A copy of a constant size is no call.
        let put = |bytes: &mut [u8], number: u128| match &mut bytes[offset..offset + size] {
            [byte] => *byte = number as u8,
            part @ [_, _, _, _] => part.copy_from_slice(&(number as u32).to_le_bytes()),
            part if size == 8 => part.copy_from_slice(&(number as u64).to_le_bytes()),
            part => part.copy_from_slice(&number.to_le_bytes()[..size]),
        };
        put(&mut self.bits, value.bits);
        put(&mut self.undefined, value.undefined);
        self.pointers &= !words(offset / 8..(offset + size).div_ceil(8));
    }

    /// Notes that the word at `offset` is a pointer.
    #[inline]
    pub fn mark_pointer(&mut self, offset: usize) {
        self.pointers |= words(offset.div_ceil(8)..offset / 8 + 1);
    }

    pub fn pointers(&self) -> u64 {
        self.pointers
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        Self {
            pointers: match range.start % 8 {
                0 => {
                    (self.pointers & words(0..range.end / 8)).unbounded_shr(range.start as u32 / 8)
                }
                _ => 0,
            },
            bits: SmallVec::from_slice(&self.bits[range.clone()]),
            undefined: SmallVec::from_slice(&self.undefined[range]),
        }
    }

    pub fn paste(&mut self, offset: usize, bytes: &Self) {
        self.bits[offset..offset + bytes.len()].copy_from_slice(&bytes.bits);
        self.undefined[offset..offset + bytes.len()].copy_from_slice(&bytes.undefined);
        self.pointers &= !words(offset / 8..(offset + bytes.len()).div_ceil(8));
        if offset.is_multiple_of(8) {
            self.pointers |= bytes.pointers.unbounded_shl(offset as u32 / 8);
        }
    }

    /// The aligned words, and then what is left over.
    pub fn words(&self) -> impl Iterator<Item = Value> {
        (0..self.len()).step_by(8).map(|offset| self.get(offset, (self.len() - offset).min(8)))
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bits).into_owned()
    }
}

/// The mask of these words.
#[inline]
fn words(range: Range<usize>) -> u64 {
    u64::MAX.unbounded_shl(range.start as u32) & !u64::MAX.unbounded_shl(range.end as u32)
}

/// `SmallVec` would clone byte by byte.
impl Clone for Bytes {
    fn clone(&self) -> Self {
        self.slice(0..self.len())
    }
}
