//! C's integer types, with the sizes that they have on x86-64 Linux.

use super::unsupported;
use crate::frontend::{Name, Parsed};
use crate::support::arith::{Int, Interval};
use std::fmt;

/// `bool` has one bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integer {
    pub bits: u32,
    pub signed: bool,
}

impl Integer {
    pub const BOOL: Self = Self { bits: 1, signed: false };
    pub const INT: Self = Self { bits: 32, signed: true };
    pub const LONG: Self = Self { bits: 64, signed: true };

    /// Of 128 unsigned bits, only the lower half.
    pub fn range(self) -> Interval {
        let high = Int::MAX >> (Int::BITS - 1).saturating_sub(self.bits - u32::from(self.signed));
        Interval::new(if self.signed { !high } else { 0 }, high)
    }

    /// C computes in nothing narrower than `int`.
    pub fn promoted(self) -> Self {
        if self.bits < Self::INT.bits { Self::INT } else { self }
    }

    /// C's usual arithmetic conversions: the wider type wins, and then the unsigned one.
    pub fn common(self, other: Self) -> Self {
        std::cmp::max_by_key(self.promoted(), other.promoted(), |it| (it.bits, !it.signed))
    }

    /// The first type that holds `value`, of those that C allows a literal with this spelling.
    pub fn of_literal(text: &str, value: Int) -> Option<Self> {
        let suffix = match text.starts_with(|c: char| c.is_ascii_digit()) {
            true => &text[text.trim_end_matches(['u', 'U', 'l', 'L']).len()..],
            false => "",
        };
        let (unsigned, long) = (suffix.contains(['u', 'U']), suffix.contains(['l', 'L']));
        let decimal = !text.starts_with('0');
        [(32, true), (32, false), (64, true), (64, false)]
            .into_iter()
            .filter(|&(bits, _)| bits == 64 || !long)
            .filter(|&(_, signed)| if signed { !unsigned } else { unsigned || !decimal })
            .map(|(bits, signed)| Self { bits, signed })
            .find(|it| it.range().contains(value))
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.bits {
            1 => return f.write_str("bool"),
            8 => "char",
            16 => "short",
            32 => "int",
            64 => "long",
            _ => "__int128",
        };
        write!(f, "{}{name}", if self.signed { "" } else { "unsigned " })
    }
}

/// A type as it is written. The default is `int`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Type<'a> {
    bits: Option<u32>,
    unsigned: bool,
    void: bool,
    atomic: bool,
    /// A word that names no integer type. It matters only if a value of this type is used.
    unknown: Option<Name<'a>>,
    pointers: usize,
}

/// Whether a word can only be a part of a type.
pub fn is_type_word(word: &str) -> bool {
    matches!(word, "float" | "double") || Type::default().with_known(word).is_some()
}

/// The width of a name such as `uint8_t` or `atomic_long`, and whether it is unsigned.
fn width(name: &str) -> Option<(u32, bool)> {
    Some(match name {
        "bool" | "_Bool" | "atomic_bool" | "atomic_flag" => (1, true),
        "char" | "s8" | "atomic_char" | "atomic_schar" => (8, false),
        "u8" | "atomic_uchar" => (8, true),
        "short" | "s16" | "atomic_short" => (16, false),
        "u16" | "atomic_ushort" => (16, true),
        "s32" | "atomic_int" | "atomic_t" => (32, false),
        "u32" | "atomic_uint" => (32, true),
        "long" | "s64" | "atomic_long" | "atomic_llong" | "atomic64_t" | "atomic_long_t" => {
            (64, false)
        }
        "u64" | "atomic_ulong" | "atomic_ullong" => (64, true),
        "__int128" | "__int128_t" => (128, false),
        "__uint128_t" => (128, true),
        _ => return standard_typedef(name.trim_start_matches("atomic_").strip_suffix("_t")?),
    })
}

fn standard_typedef(stem: &str) -> Option<(u32, bool)> {
    let bits = match stem {
        "size" => return Some((64, true)),
        "ssize" | "ptrdiff" => 64,
        _ => match stem.strip_prefix('u').unwrap_or(stem).strip_prefix("int")? {
            "8" | "_least8" => 8,
            "16" | "_least16" => 16,
            "32" | "_least32" => 32,
            "64" | "_least64" | "ptr" | "max" => 64,
            "128" => 128,
            _ => return None,
        },
    };
    Some((bits, stem.starts_with('u')))
}

impl<'a> Type<'a> {
    /// This type with one more word.
    pub fn with(self, word: Name<'a>) -> Self {
        self.with_known(word.text).unwrap_or(Self { unknown: Some(word), ..self })
    }

    fn with_known(self, word: &str) -> Option<Self> {
        Some(match word {
            "int" | "signed" | "const" | "volatile" | "register" | "static" | "restrict" => self,
            "unsigned" => Self { unsigned: true, ..self },
            "void" => Self { void: true, ..self },
            "_Atomic" => self.atomic(),
            _ => {
                let (bits, unsigned) = width(word)?;
                let atomic =
                    word.starts_with("atomic_") && !matches!(word, "atomic_t" | "atomic_long_t");
                Self {
                    bits: Some(bits),
                    unsigned: unsigned | self.unsigned,
                    atomic: atomic | self.atomic,
                    ..self
                }
            }
        })
    }

    pub fn atomic(self) -> Self {
        Self { atomic: true, ..self }
    }

    pub fn with_pointers(self, pointers: usize) -> Self {
        Self { pointers, ..self }
    }

    pub fn pointer(self) -> Self {
        self.with_pointers(self.pointers + 1)
    }

    /// What a pointer of this type points to, if the type says.
    pub fn pointee(self) -> Option<Self> {
        Some(self.with_pointers(self.pointers.checked_sub(1)?)).filter(|it| !it.is_void())
    }

    pub fn is_void(self) -> bool {
        self.void && self.pointers == 0
    }

    /// Whether this is one of C11's atomic types.
    pub fn is_atomic(self) -> bool {
        self.atomic && self.pointers == 0
    }

    /// No address is ever a value, so a pointer holds numbers as a `long` does.
    pub fn integer(self) -> Parsed<Integer> {
        match self.unknown {
            _ if self.pointers > 0 => Ok(Integer::LONG),
            Some(word) => Err(unsupported(word.span, &format!("the type `{}` is", word.text))),
            None => Ok(Integer { bits: self.bits.unwrap_or(32), signed: !self.unsigned }),
        }
    }
}
