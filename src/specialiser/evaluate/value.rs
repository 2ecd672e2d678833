//! What evaluation knows of a register or of some bytes.

use crate::llvm::ir::{Binary, FunctionId};
use crate::specialiser::residual::graph::Origin;
use crate::specialiser::residual::term::{Term, Terms, mask};
use crate::support::intern::id;
use std::rc::Rc;

id!(
    /// A variable or an allocation.
    pub Object
);
id!(
    /// A slot of the state, at a point where paths meet.
    pub Merge
);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// Only zero may be longer than 16 bytes.
    Known(u128),
    Symbolic(Term),
    Pointer(Object, i64),
    Function(FunctionId),
    /// The difference of pointers into two objects. Read without a sign, it is at least this.
    Distance(u32),
    Thread(ThreadId),
    /// Two or more pieces, none of which has parts itself.
    Parts(Rc<[Piece]>),
    /// Some of its bits may never have been written.
    Undefined,
    /// It can be copied, but to use it is out of reach. The text says what it is.
    Opaque(&'static str),
    /// Paths that held different things here were merged. To use it is to learn to keep them apart.
    Merged(Merge),
    /// Of one of any number of Rust threads.
    Handle(Origin),
    SealedVec(Rc<SealedVec>),
}

/// A `pthread_t` or a `thrd_t`. Nothing is known of it but which others it equals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ThreadId {
    /// Of the fixed thread with this number. The main thread has 0.
    Fixed(u32),
    /// Of the first of the copies that the spawn with this number starts, under `--replicate`.
    Replicated(u32),
    /// Of the env thread that holds the value.
    Own,
    /// Of an env thread that the holder has started there, and has neither joined nor detached. The
    /// number only tells apart those that it holds at one time.
    Child(Origin, u32),
    /// Of some env thread other than the holder.
    Other,
}

/// A vector of handles or its iterator, in which one element stands for any number.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct SealedVec {
    pub bytes: Value,
    /// What has last been pushed.
    pub last: Vec<Value>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Piece {
    pub len: u32,
    pub value: Value,
}

impl Value {
    pub const NULL: Self = Self::Known(0);
    pub const ADDRESS: Self = Self::Opaque("a number that is computed from an address");
    pub const HANDLE: Self = Self::Opaque("the handle of one of any number of threads");
    pub const THREAD: Self = Self::Opaque("a thread's id as a number");
    const SEALED: Self =
        Self::Opaque("a `Vec` of threads' handles, except to push, pop or loop over it by value,");

    pub fn pointee(&self) -> Option<Object> {
        if let Self::Pointer(object, _) = *self { Some(object) } else { None }
    }

    /// The origin of the first handle in it.
    pub fn handle(&self) -> Option<Origin> {
        match self {
            Self::Handle(origin) => Some(*origin),
            Self::Parts(parts) => parts.iter().find_map(|part| part.value.handle()),
            _ => None,
        }
    }

    pub fn of(terms: &Terms, term: Term) -> Self {
        terms.as_known(term).map_or(Self::Symbolic(term), Self::Known)
    }

    pub fn is_integer(&self) -> bool {
        !self.contains(&|it| !matches!(it, Self::Known(_) | Self::Symbolic(_)))
    }

    /// Whether it, or else one of its parts, passes `test`.
    pub fn contains(&self, test: &dyn Fn(&Self) -> bool) -> bool {
        match self {
            Self::Parts(parts) => parts.iter().any(|part| test(&part.value)),
            _ => test(self),
        }
    }

    /// It, with `change` applied to it or else to each of its parts.
    pub fn map(&self, change: &mut dyn FnMut(&Self) -> Self) -> Self {
        let Self::Parts(parts) = self else { return change(self) };
        Self::Parts(
            parts.iter().map(|it| Piece { len: it.len, value: change(&it.value) }).collect(),
        )
    }

    pub fn pieces(&self, len: u32) -> Vec<Piece> {
        match self {
            Self::Parts(parts) => parts.to_vec(),
            _ => vec![Piece { len, value: self.clone() }],
        }
    }

    pub fn assemble(pieces: impl IntoIterator<Item = Piece>) -> Self {
        let mut parts = Vec::<Piece>::new();
        for piece in pieces.into_iter().flat_map(|it| it.value.pieces(it.len)) {
            match (parts.last_mut(), &piece.value) {
                (Some(last), Self::Undefined) if last.value == piece.value => last.len += piece.len,
                _ => parts.push(piece),
            }
        }
        let known = parts.iter().try_fold((0, 0), |(bits, len), part| match part.value {
            Self::Known(more) if len + part.len <= 16 => {
                Some((bits | more << (8 * len), len + part.len))
            }
            _ => None,
        });
        match (known, &parts[..]) {
            (_, [only]) => only.value.clone(),
            (Some((bits, _)), _) => Self::Known(bits),
            _ => Self::Parts(parts.into()),
        }
    }

    /// As an integer of `width` bits, if it is one.
    pub fn term(&self, terms: &mut Terms, width: u32) -> Option<Term> {
        match self {
            Self::Known(bits) => Some(terms.known(*bits, width)),
            Self::Symbolic(term) => Some(terms.resize(*term, width)),
            Self::Parts(parts) => {
                let (mut sum, mut shift) = (terms.known(0, width), 0);
                for part in parts.iter() {
                    if shift < width {
                        let term = part.value.term(terms, width)?;
                        let term = terms.with_constant(Binary::Shl, term, shift.into());
                        sum = terms.binary(Binary::Or, sum, term);
                    }
                    shift += 8 * part.len;
                }
                Some(sum)
            }
            _ => None,
        }
    }

    /// It as one value of `width` bits, with no parts.
    pub fn whole(&self, terms: &mut Terms, width: u32) -> Self {
        if let Self::Known(bits) = self {
            return Self::Known(bits & mask(width));
        }
        match (self.term(terms, width), self) {
            (Some(term), _) => Self::of(terms, term),
            (None, Self::Parts(parts)) => {
                let mut values = parts.iter().map(|part| &part.value);
                let merged = values.clone().find(|it| matches!(it, Self::Merged(_)));
                merged
                    .or(values.find(|it| **it == Self::Undefined))
                    .cloned()
                    .unwrap_or(Self::ADDRESS)
            }
            (None, Self::Pointer(..) | Self::Function(_)) if width != 64 => Self::ADDRESS,
            (None, Self::Distance(_)) => Self::ADDRESS,
            (None, Self::Thread(_)) if width != 64 => Self::THREAD,
            (None, Self::Handle(_)) => Self::HANDLE,
            (None, Self::SealedVec(_)) => Self::SEALED,
            _ => self.clone(),
        }
    }
}

impl Piece {
    /// Its `len` bytes from `offset` on. It has no parts.
    pub fn slice(&self, terms: &mut Terms, offset: u32, len: u32) -> Self {
        let value = match self.value {
            _ if len == self.len => self.value.clone(),
            Value::Known(0) => Value::NULL,
            Value::Known(bits) => Value::Known(bits >> (8 * offset) & mask(8 * len)),
            Value::Symbolic(term) => {
                let term = terms.resize(term, 8 * self.len);
                let shifted = terms.with_constant(Binary::LShr, term, (8 * offset).into());
                let term = terms.resize(shifted, 8 * len);
                Value::of(terms, term)
            }
            Value::Pointer(..) | Value::Function(_) | Value::Distance(_) => Value::ADDRESS,
            Value::Thread(_) => Value::THREAD,
            Value::Handle(_) => Value::HANDLE,
            Value::SealedVec(_) => Value::SEALED,
            _ => self.value.clone(),
        };
        Self { len, value }
    }
}
