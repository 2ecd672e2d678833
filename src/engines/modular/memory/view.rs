//! One entry of an abstract view: what it may have missed of one variable.
//!
//! Every bit says that something *may* be so. Learning is therefore `&`, and so is combining two
//! facts about one state; covering two states with one fact is `|`.

use crate::engines::modular::analysis::Kinds;
use crate::support::arith::{Int, Interval};
use std::ops::{BitAnd, BitOr};

/// A set of classes of one variable's values, by the numbers that [`super::OldValues`] gives them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Olds(pub u32);

impl Olds {
    /// Two sets of this size fit in the word of a [`ViewEntry`], beside its other fields.
    pub const CAPACITY: u32 = 24;

    pub fn members(self) -> impl Iterator<Item = Self> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let lowest = rest & rest.wrapping_neg();
            rest ^= lowest;
            (lowest != 0).then_some(Self(lowest))
        })
    }
}

/// How one value may compare with another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Signs(u8);

impl Signs {
    const BELOW: u8 = 1;
    const EQUAL: u8 = 2;
    const ABOVE: u8 = 4;
    pub const ALL: Self = Self(7);

    /// The signs of the members of `difference`.
    pub fn of(difference: Interval) -> Self {
        let signs = [difference.low < 0, difference.contains(0), difference.high > 0];
        Self(signs.into_iter().rev().fold(0, |bits, sign| bits << 1 | u8::from(sign)))
    }

    /// Bounds the difference. Empty if there is no sign.
    pub fn difference(self) -> Interval {
        let end = |far, sign: Int| match () {
            () if self.0 & far != 0 => sign * Int::MAX,
            () if self.0 & Self::EQUAL != 0 => 0,
            () => -sign,
        };
        Interval::new(end(Self::BELOW, -1), end(Self::ABOVE, 1))
    }

    /// How `a` may compare with `c`, if this is `a` with `b`, and `next` is `b` with `c`.
    fn then(self, next: Self) -> Self {
        let strict = (self.0 | next.0) & !Self::EQUAL;
        let turns = |a, b| self.0 & a != 0 && next.0 & b != 0;
        match () {
            () if self.0 == 0 => self,
            () if turns(Self::BELOW, Self::ABOVE) || turns(Self::ABOVE, Self::BELOW) => Self::ALL,
            () => Self(strict | self.0 & next.0),
        }
    }
}

/// A message, as far as the summary tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// The one in the window with this many after it.
    Age(usize),
    /// One before the window, with a value in these classes.
    Old(Olds),
}

/// A write into the window, directly after the message that had this age.
pub struct Insertion {
    pub age: usize,
    pub depth: usize,
    /// Whether it is a read-modify-write, and so leaves no gap before it.
    pub is_glued: bool,
    /// The message that leaves the window, and how it compares with the last one afterwards.
    pub leaving: (Olds, Signs),
    /// How the last message before compares with the last one afterwards.
    pub trend: Signs,
}

/// The bits of one part of a [`ViewEntry`].
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    width: u32,
}

impl Field {
    const fn after(self, width: u32) -> Self {
        Self { shift: self.shift + self.width, width }
    }

    const fn mask(self) -> u64 {
        ((1 << self.width) - 1) << self.shift
    }
}

/// The messages of age 1, 2 and 3 that may be read. The last always may.
const READABLE: Field = Field { shift: 0, width: 3 };
/// Those of them after which a write may still be placed.
const OPEN: Field = READABLE.after(3);
/// The kinds of access of which one may not happen before this view.
const UNSEEN: Field = OPEN.after(4);
/// How an old message that may be read may compare with the last message.
const SIGNS: Field = UNSEEN.after(3);
const OLD_READABLE: Field = SIGNS.after(Olds::CAPACITY);
const OLD_OPEN: Field = OLD_READABLE.after(Olds::CAPACITY);

/// The default has missed nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ViewEntry(u64);

impl ViewEntry {
    pub const UNKNOWN: Self = Self(u64::MAX);

    fn get(self, field: Field) -> u32 {
        ((self.0 & field.mask()) >> field.shift) as u32
    }

    fn with(self, field: Field, bits: u32) -> Self {
        Self(self.0 & !field.mask() | u64::from(bits) << field.shift & field.mask())
    }

    pub fn covers(self, other: Self) -> bool {
        self | other == self
    }

    /// What is left if all old messages are taken for one.
    pub fn outline(self) -> Self {
        let is_old = self.get(OLD_READABLE) != 0;
        Self(self.0 & (READABLE.mask() | UNSEEN.mask())).with(OLD_READABLE, is_old.into())
    }

    pub fn unseen(self) -> Kinds {
        Kinds(self.get(UNSEEN) as u8)
    }

    pub fn with_unseen(self, kinds: Kinds) -> Self {
        self.with(UNSEEN, kinds.0.into())
    }

    pub fn signs(self) -> Signs {
        Signs(self.get(SIGNS) as u8)
    }

    fn sources(self, window: Field, old: Field) -> impl Iterator<Item = Source> {
        let ages = Olds(self.get(window) << 1 | 1).members();
        (ages.map(|age| Source::Age(age.0.trailing_zeros() as usize)))
            .chain(Olds(self.get(old)).members().map(Source::Old))
    }

    /// The messages that a load may read.
    pub fn readable(self) -> impl Iterator<Item = Source> {
        self.sources(READABLE, OLD_READABLE)
    }

    /// The messages directly after which a write may be placed.
    pub fn open(self) -> impl Iterator<Item = Source> {
        self.sources(OPEN, OLD_OPEN)
    }

    pub fn old_readable(self) -> Olds {
        Olds(self.get(OLD_READABLE))
    }

    pub fn old_open(self) -> Olds {
        Olds(self.get(OLD_OPEN))
    }

    /// What this entry says of the order of messages, and nothing of what happens before it.
    pub fn order(self) -> Self {
        self | Self(UNSEEN.mask())
    }

    /// This entry once it has reached the message of this age.
    pub fn at(self, age: usize) -> Self {
        let later = (1 << age) - 1;
        self & Self(UNSEEN.mask()).with(READABLE, later).with(OPEN, later)
    }

    /// This entry if `source` may be read too, and compares so with the last message.
    pub fn including(self, source: Source, is_open: bool, signs: Signs) -> Self {
        let none = Self::default();
        self | match source {
            Source::Age(age) => {
                none.with(READABLE, 1 << age >> 1).with(OPEN, u32::from(is_open) << age >> 1)
            }
            Source::Old(Olds(classes)) => (none.with(SIGNS, signs.0.into()))
                .with(OLD_READABLE, classes)
                .with(OLD_OPEN, if is_open { classes } else { 0 }),
        }
    }

    /// This entry after a write that it does not see.
    pub fn after(self, write: &Insertion) -> Self {
        let (age, [readable, open]) = (write.age, [READABLE, OPEN].map(|it| self.get(it) << 1 | 1));
        // Who can read the predecessor can read the new message, which is in an open gap.
        let spread =
            |ages: u32| ages & ((1 << age) - 1) | readable & 1 << age | ages >> age << (age + 1);
        let closed = u32::from(write.is_glued) << (age + 1);
        let (readable, open) = (spread(readable), spread(open) & !closed);
        let window = |ages: u32| (ages & ((1 << write.depth) - 1)) >> 1;
        let entry = (self.with(READABLE, window(readable)).with(OPEN, window(open)))
            .with(SIGNS, self.signs().then(write.trend).0.into());
        let (classes, signs) = write.leaving;
        match readable >> write.depth & 1 {
            0 => entry,
            _ => entry.including(Source::Old(classes), open >> write.depth & 1 == 1, signs),
        }
    }
}

impl BitAnd for ViewEntry {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for ViewEntry {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
