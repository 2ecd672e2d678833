//! C11's fences. No other thread can observe one, so they are folded into the access that follows.

use crate::system::Ordering;

/// What a fence is made of.
#[derive(Clone, Copy)]
pub enum Half {
    /// Makes current what relaxed loads have read.
    Acquire,
    /// Lets relaxed stores carry what is current.
    Release,
}

/// What any run of fences comes to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Fences {
    #[default]
    None,
    Acquire,
    Release,
    ReleaseThenAcquire,
    AcquireThenRelease,
}

impl Fences {
    /// These fences, and one more after them.
    pub fn then(self, ordering: Ordering) -> Self {
        let acquired = match self {
            Self::None if ordering.acquires() => Self::Acquire,
            Self::Release if ordering.acquires() => Self::ReleaseThenAcquire,
            same => same,
        };
        match acquired {
            _ if !ordering.releases() => acquired,
            Self::None | Self::Release => Self::Release,
            _ => Self::AcquireThenRelease,
        }
    }

    pub fn halves(self) -> &'static [Half] {
        match self {
            Self::None => &[],
            Self::Acquire => &[Half::Acquire],
            Self::Release => &[Half::Release],
            Self::ReleaseThenAcquire => &[Half::Release, Half::Acquire],
            Self::AcquireThenRelease => &[Half::Acquire, Half::Release],
        }
    }
}
