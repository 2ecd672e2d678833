//! The tokens of LLVM IR.

use crate::llvm::ir::{Binary, Scalar};
use std::borrow::Cow;

/// Names and strings are as written, without their sigil and quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Token<'a> {
    Local(&'a str),
    Global(&'a str),
    Label(&'a str),
    /// A flag or an attribute, with whatever it has in parentheses.
    Word(&'a str),
    /// A type or a constant that is not modelled.
    Exotic(&'a str),
    /// What follows `!`: a number, a name or a whole node.
    Metadata(&'a str),
    /// What follows `#` in `#dbg_declare` and the like.
    Record(&'a str),
    String(&'a str),
    Bytes(&'a str),
    /// In two's complement.
    Integer(u128),
    Float(&'a str),
    Scalar(Scalar),
    /// An integer type of more than 128 bits.
    Wide(u32),
    Align(u64),
    Binary(&'a str),
    Cast(&'a str),
    /// An instruction that takes only flags and typed operands.
    Simple(&'a str),
    /// `constant` if true, else `global`.
    Variable(bool),
    Key(Key),
    Mark(char),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Key {
    Alloca,
    Asm,
    AtomicRmw,
    Br,
    ByVal,
    #[strum(serialize = "call", serialize = "invoke")]
    Call,
    #[strum(serialize = "}>")]
    ClosePacked,
    #[strum(serialize = "icmp", serialize = "fcmp")]
    Compare,
    Define,
    #[strum(serialize = "...")]
    Ellipsis,
    ExtractValue,
    Fence,
    GetElementPtr,
    InsertValue,
    Label,
    Load,
    #[strum(serialize = "<{")]
    OpenPacked,
    Phi,
    Ret,
    Splat,
    Switch,
    To,
    Type,
    #[strum(serialize = "undef", serialize = "poison")]
    Undef,
    Unreachable,
    Unwind,
    Void,
    X,
    #[strum(serialize = "null", serialize = "zeroinitializer")]
    Zero,
}

impl<'a> Token<'a> {
    /// `None` for a word that changes nothing for us, wherever it stands.
    pub fn of_word(word: &'a str) -> Option<Self> {
        Some(match word {
            "tail" | "musttail" | "notail" | "dso_local_equivalent" | "no_cfi" | "inrange" => {
                return None;
            }
            _ if word.parse::<Binary>().is_ok() => Self::Binary(word),
            "trunc" | "zext" | "sext" | "fptrunc" | "fpext" | "fptoui" | "fptosi" | "uitofp"
            | "sitofp" | "ptrtoint" | "ptrtoaddr" | "inttoptr" | "bitcast" => Self::Cast(word),
            "store" | "cmpxchg" | "select" | "freeze" | "fneg" | "extractelement"
            | "insertelement" | "shufflevector" => Self::Simple(word),
            "metadata" | "token" | "none" | "vscale" | "opaque" | "x86_amx" | "x86_mmx"
            | "ppc_fp128" | "addrspace" | "addrspacecast" | "blockaddress" | "target"
            | "ptrauth" | "inalloca" | "preallocated" => Self::Exotic(word),
            "ptr" => Self::Scalar(Scalar::Pointer),
            "float" => Self::Scalar(Scalar::Float),
            "double" => Self::Scalar(Scalar::Double),
            "half" | "bfloat" => Self::Scalar(Scalar::OtherFloat(16)),
            "x86_fp80" => Self::Scalar(Scalar::OtherFloat(80)),
            "fp128" => Self::Scalar(Scalar::OtherFloat(128)),
            "true" => Self::Integer(1),
            "false" => Self::Integer(0),
            "global" => Self::Variable(false),
            "constant" => Self::Variable(true),
            _ if let Ok(key) = word.parse() => Self::Key(key),
            _ => match word.strip_prefix('i').and_then(|bits| bits.parse::<u32>().ok()) {
                Some(bits @ 1..=128) => Self::Scalar(Scalar::Int(bits as u8)),
                Some(bits @ 129..) => Self::Wide(bits),
                _ => Self::Word(word),
            },
        })
    }

    /// 1 for an opening bracket, -1 for a closing one.
    pub fn nesting(self) -> i32 {
        match self {
            Self::Mark('(' | '[' | '{' | '<') | Self::Key(Key::OpenPacked) => 1,
            Self::Mark(')' | ']' | '}' | '>') | Self::Key(Key::ClosePacked) => -1,
            _ => 0,
        }
    }
}

/// The bytes that a string stands for.
pub fn unescape(text: &str) -> Vec<u8> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16).map(|digit| digit as u8);
    let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text.as_bytes());
    while let [first, after @ ..] = rest {
        let (byte, length) = match (first, after) {
            (b'\\', [b'\\', ..]) => (b'\\', 2),
            (b'\\', [high, low, ..]) => {
                digit(high).zip(digit(low)).map_or((b'\\', 1), |(high, low)| (high << 4 | low, 3))
            }
            _ => (*first, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    bytes
}

/// The text that a name or a string stands for.
pub fn unescape_text(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return Cow::Borrowed(text);
    }
    // A first byte 1 only tells the back end to leave the name alone.
    String::from_utf8_lossy(&unescape(text.strip_prefix("\\01").unwrap_or(text)))
        .into_owned()
        .into()
}
