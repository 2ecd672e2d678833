//! C11's memory orderings, and the models that give them a meaning.

use serde::{Deserialize, Serialize};

/// A memory model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Model {
    /// Every load acquires and every store releases, whatever is written. There are no races.
    Ra,
    /// RC11, with the release sequences of C++20.
    C11,
}

impl Model {
    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ra => "ra",
            Self::C11 => "c11",
        }
    }
}

/// How an access or a fence synchronizes. `Ord` is for sorting only: see [`Ordering::is_at_least`].
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Ordering {
    /// Not atomic, and so able to race.
    Plain,
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

impl Ordering {
    pub fn is_atomic(self) -> bool {
        self != Self::Plain
    }

    pub fn acquires(self) -> bool {
        matches!(self, Self::Acquire | Self::AcqRel | Self::SeqCst)
    }

    pub fn releases(self) -> bool {
        matches!(self, Self::Release | Self::AcqRel | Self::SeqCst)
    }

    /// What a read-modify-write with this ordering reads with.
    pub fn load_half(self) -> Self {
        match self {
            Self::Release => Self::Relaxed,
            Self::AcqRel => Self::Acquire,
            other => other,
        }
    }

    /// What a read-modify-write with this ordering writes with.
    pub fn store_half(self) -> Self {
        match self {
            Self::Acquire => Self::Relaxed,
            Self::AcqRel => Self::Release,
            other => other,
        }
    }

    /// C11's partial order of strength.
    pub fn is_at_least(self, other: Self) -> bool {
        other <= self && (self, other) != (Self::Release, Self::Acquire)
    }

    /// The spelling in `.ra` programs and traces.
    pub fn name(self) -> &'static str {
        self.into()
    }
}
